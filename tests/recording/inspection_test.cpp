#include "legato/recording/inspection.h"

#include "support/reading.h"

namespace legato::testing {
namespace {

TEST(Inspect, FindsRatesAndGapsBeyondWhatItDecodes) {
  Log log = clean_log(10, {.beams = 2, .columns = 10});
  std::erase_if(
      log, [](const Logged& logged) { return logged.topic == "/imu" && abs(logged.received - kEpoch - 8s) < 500ms; });
  const TemporaryFolder folder;
  write_sqlite_bag(folder / "a.db3", log);
  for (const auto& path :
       {folder.write("a.bag", ros1_bag(log, Compression::kLz4)), folder.write("a.mcap", mcap(log)), folder / "a.db3"}) {
    const recording::Inspection inspection = recording::inspect({path}, {}, false);
    const recording::TopicFacts& imu = inspection.topics.at(1);
    EXPECT_EQ(imu.role, "imu");
    EXPECT_NEAR(*imu.rate, 100, 1e-6);
    EXPECT_THAT(inspection.notes, ::testing::Contains(::testing::HasSubstr("\"imu\", in rad/s")));
    EXPECT_THAT(inspection.notes, ::testing::Each(::testing::Not(::testing::HasSubstr(" Hz"))));
    EXPECT_NEAR(*imu.latency, 0.001, 1e-9);
    ASSERT_EQ(imu.gaps.size(), 1);
    EXPECT_NEAR(imu.gaps[0].first, 7.491, 1e-6);
    EXPECT_EQ(inspection.decoded_seconds, 5);
    EXPECT_EQ(inspection.warnings.at(0).code, "imu-gap");
  }
}

}  // namespace
}  // namespace legato::testing
