#include "legato/odometry/health/scan_log.h"

#include <gmock/gmock.h>

namespace legato {
namespace {

using namespace std::chrono_literals;

TEST(ScanLog, ScansWithoutPointTimesAreLostUntilTheNext) {
  ScanLog log;
  for (int i = 0; i < 30; ++i) {
    const Interval instant{i * 400ms, i * 400ms};
    log.arrive(instant);
    log.finish(instant, {.status = i >= 20 && i < 23 ? Status::kLost : Status::kGood});
  }
  std::vector<Warning> warnings;
  log.warn(Time(0), "", warnings);
  ASSERT_EQ(warnings.size(), 1);
  EXPECT_THAT(warnings[0].message, ::testing::StartsWith("Tracking was lost for 1.2 s from 8.0 s."));
}

TEST(Spans, NeverLastZeroSeconds) {
  Spans spans;
  spans.add({2s, 2s});
  EXPECT_EQ(spans.describe(1s), "at 1.0 s");
  spans.add({3s, 3s});
  EXPECT_EQ(spans.describe(1s), "2 times, first at 1.0 s");
  spans.add({4s, 4015ms});
  EXPECT_EQ(spans.describe(1s), "3 times, for 15 ms in all, first at 1.0 s");
  spans.add({5s, 6s});
  EXPECT_EQ(spans.describe(1s), "4 times, for 1.0 s in all, first at 1.0 s");
}

}  // namespace
}  // namespace legato
