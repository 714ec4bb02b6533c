#include <random>

#include "legato/ingest/clocks/jitter.h"
#include "legato/recording/inspection.h"
#include "support/reading.h"

namespace legato::testing {
namespace {

/// Replaces the stamp of each message on the topics, given its time since kEpoch.
void restamp(Log& log, const std::vector<std::string>& topics, const std::function<Time(Time)>& change) {
  for (Logged& logged : log) {
    if (std::ranges::count(topics, logged.topic) == 0) continue;
    auto* cloud = std::get_if<Cloud>(&logged.message);
    Time& stamp = cloud ? cloud->layout.stamp : std::get<io::RawImu>(logged.message).stamp;
    stamp = kEpoch + change(stamp - kEpoch);
  }
}

/// Each message is received up to `most` later, in the same order.
void delay_at_random(Log& log, Time most) {
  std::mt19937 random(1);
  std::map<std::string, Time> last;
  for (Logged& logged : log) {
    logged.received += Time(random() % most.count());
    logged.received = last[logged.topic] = std::max(logged.received, last[logged.topic] + 1us);
  }
  std::ranges::stable_sort(log, {}, &Logged::received);
}

double worst_sample_time(const Reading& got, const Reading& expected) {
  EXPECT_EQ(got.samples.size(), expected.samples.size());
  double worst = 0;
  for (size_t i = 0; i < std::min(got.samples.size(), expected.samples.size()); ++i)
    worst = std::max(worst, std::abs(to_seconds(got.samples[i].stamp - expected.samples[i].stamp)));
  return worst;
}

TEST(ClockSteps, AreTakenOutWhicheverSensorsTheyStrike) {
  const Reading expected = read_log(clean_log(4));
  for (const auto& topics : {std::vector<std::string>{"/imu"}, {"/points"}, {"/imu", "/points"}}) {
    for (const Time step : {Time(60s), Time(-1s), Time(253ms), Time(-73ms), Time(-kEpoch)}) {
      SCOPED_TRACE(topics.back() + std::to_string(topics.size()) + " by " + std::to_string(step.count()));
      Log log = clean_log(4);
      restamp(log, topics, [&](Time time) { return time + (time > 2s ? step : 0s); });
      delay_at_random(log, 3ms);
      for (const Reading& got : {read_log(log), stream(log)}) {
        expect_same_scans(got, expected);
        EXPECT_LT(worst_sample_time(got, expected), 1e-6);
        EXPECT_EQ(got.codes, std::vector<std::string>(topics.size(), "clock-step")) << got.text;
      }
    }
  }
}

TEST(ClockSteps, OneJustAfterTheStartIsMendedButAStaleFirstMessageIsNoStep) {
  Log log = clean_log(2);
  const Reading expected = read_log(log);
  restamp(log, {"/imu", "/points"}, [](Time time) { return time + (time > 250ms ? 60s : 0s); });
  expect_same_scans(read_log(log), expected);
  expect_same_samples(read_log(log), expected);

  log = clean_log(2);
  restamp(log, {"/points"}, [](Time time) { return time == 0s ? -5s : time; });
  EXPECT_EQ(read_log(log).scans.back().stamp, expected.scans.back().stamp);
}

TEST(ClockSteps, InspectFindsOneBeyondWhatItDecodes) {
  Log log = clean_log(20);
  restamp(log, {"/imu"}, [](Time time) { return time - (time > 13s ? 1s : 0s); });
  const TemporaryFolder folder;
  const recording::Inspection inspection = recording::inspect({folder.write("a.bag", ros1_bag(log))}, {}, false);
  ASSERT_EQ(inspection.warnings.size(), 1);
  EXPECT_THAT(inspection.warnings[0].message, HasSubstr("/imu jumped 1.000 s back at 13.0 s"));
}

TEST(ClockSteps, LostMessagesAndAStepTogetherKeepTheirGap) {
  Log log = clean_log(4);
  std::erase_if(log, [](const Logged& logged) { return std::chrono::abs(logged.received - kEpoch - 2s) < 500ms; });
  const Reading expected = read_log(log);
  restamp(log, {"/points"}, [](Time time) { return time > 2s ? time - kEpoch : time; });  // The lidar restarted.
  expect_same_scans(read_log(log), expected);
}

TEST(ClockSteps, StartCountsOnTheMendedClock) {
  Log log = clean_log(8);
  restamp(log, {"/imu", "/points"}, [](Time time) { return time + (time > 1s ? 60s : 0s); });
  expect_same_scans(read_log(log, {.start = 6}), read_log(clean_log(8), {.start = 6}));
  EXPECT_EQ(read_log(log, {.mend_clock_steps = false}).scans.back().stamp, kEpoch + 67900ms);
}

TEST(ClockSteps, FaultsOfTheRecorderAreNotSteps) {
  const std::function<Time(Time)> recorders[] = {
      [](Time time) { return time > 2s && time < 3s ? 3s + (time - 3s) / 1000 : time; },  // It stalls.
      [](Time time) { return time > 2s ? time + 30s : time; },                            // Its own clock leaps.
      [](Time time) { return time < 700ms ? 700ms + (time - 700ms) / 1000 : time; },      // It starts late.
      [](Time time) { return time * 2; },                                                 // A slow replay.
      [](Time time) { return time / 2; }};
  Log gapped = clean_log(6);
  std::erase_if(gapped, [](const Logged& logged) { return std::chrono::abs(logged.received - kEpoch - 4s) < 300ms; });
  const Reading expected = read_log(gapped);
  for (const auto& recorder : recorders) {
    SCOPED_TRACE(&recorder - recorders);
    Log log = gapped;
    for (Logged& logged : log) logged.received = kEpoch + recorder(logged.received - kEpoch);
    const Reading got = read_log(log);
    expect_same_scans(got, expected);
    expect_same_samples(got, expected);
    EXPECT_THAT(got.codes, IsEmpty()) << got.text;
  }
}

TEST(ClockSteps, AQueueThatFillsAndIsDroppedIsAGap) {
  Log log = clean_log(6);
  for (Logged& logged : log) {
    const Time time = logged.received - kEpoch;
    if (logged.topic == "/points" && time > 1s && time < 3s) logged.received += time - 1s;
  }
  std::erase_if(log, [](const Logged& logged) {
    const auto* cloud = std::get_if<Cloud>(&logged.message);
    return cloud && cloud->layout.stamp > kEpoch + 2850ms && cloud->layout.stamp < kEpoch + 4850ms;
  });
  std::ranges::stable_sort(log, {}, &Logged::received);
  const Reading got = read_log(log);
  EXPECT_EQ(got.scans.back().stamp, kEpoch + 5900ms);
  EXPECT_THAT(got.codes, IsEmpty()) << got.text;
}

TEST(ClockSteps, AFutureStampNearTheEndCostsOnlyItself) {
  Log log = clean_log(1);
  std::get<Cloud>(log[places_of(log, "/points")[7]].message).layout.stamp += 1000s;
  const Reading got = read_log(log);
  ASSERT_EQ(got.scans.size(), 9);
  EXPECT_EQ(got.scans.back().stamp, kEpoch + 900ms);
  EXPECT_THAT(got.codes, ElementsAre("out-of-order"));
}

TEST(ClockRates, AWrongRateIsCorrectedInStampsAndPointTimes) {
  const Reading expected = read_log(clean_log(6));
  for (const auto& [lidar, imu] : {std::pair{0.5, 0.5}, {2., 2.}, {1.03, 1.03}, {1., 1.01}, {0.8, 1.}}) {
    SCOPED_TRACE(std::to_string(lidar) + " " + std::to_string(imu));
    Log log = clean_log(6);
    std::vector<Ray> rays = sweep();
    for (Ray& ray : rays) ray.time *= lidar;
    replace_clouds(log, [&](Time stamp) { return make_cloud(stamp, rays); });
    restamp(log, {"/points"}, [rate = lidar](Time time) { return from_seconds(to_seconds(time) * rate); });
    restamp(log, {"/imu"}, [rate = imu](Time time) { return from_seconds(to_seconds(time) * rate); });
    const Reading got = read_log(log);
    expect_same_scans(got, expected);
    EXPECT_LT(worst_sample_time(got, expected), 1e-6);
    EXPECT_EQ(got.codes, std::vector<std::string>((lidar != 1) + (imu != 1), "clock-rate")) << got.text;
    const Reading again = read_log(log, got.options);
    expect_same_scans(again, got, 0);
    EXPECT_THAT(again.codes, IsEmpty());
  }
}

TEST(ClockRates, TheImuTellsASlowReplayOfAFastLidarFromASlowClock) {
  Log log = clean_log(6);  // By the stamps, 20 Hz and an IMU that rocks twice as fast.
  restamp(log, {"/imu", "/points"}, [](Time time) { return time / 2; });
  std::vector<Ray> rays = sweep();
  for (Ray& ray : rays) ray.time /= 2;
  replace_clouds(log, [&](Time stamp) { return make_cloud(stamp, rays); });
  change_imu(log, [](io::RawImu& imu) { imu.angular_velocity[0] *= 2; });
  const Reading got = read_log(log);
  EXPECT_EQ(got.scans.back().stamp, kEpoch + 2950ms);
  EXPECT_THAT(got.codes, IsEmpty());
  EXPECT_THAT(got.text, HasSubstr("as in a replay"));
}

TEST(Jitter, ScansArePutOnTheirSteadyRate) {
  Log log = clean_log(10);
  std::mt19937 random(3);
  std::uniform_real_distribution<double> error(-0.01, 0.01);
  restamp(log, {"/points"}, [&](Time time) { return time + from_seconds(error(random)); });
  const Reading got = read_log(log);
  expect_same_scans(got, read_log(clean_log(10)), 0.0025);
  EXPECT_THAT(got.codes, IsEmpty());
}

TEST(Jitter, ARateThatWandersIsLeftAlone) {
  std::vector<Time> stamps;
  for (int i = 0; i < 100; ++i) stamps.push_back(kEpoch + i * 100ms + from_seconds(0.01 * std::sin(i / 8.)));
  EXPECT_FALSE(ingest::SteadyRate::fit(stamps));
}

TEST(Jitter, SamplesThatComeInBurstsAreSpreadOut) {
  Log log = clean_log(6);
  restamp(log, {"/imu"}, [](Time time) { return (time + 43ms - 1ns) / 43ms * 43ms; });  // A burst shares one stamp.
  for (const size_t place : places_of(log, "/imu"))
    log[place].received = std::get<io::RawImu>(log[place].message).stamp;
  std::ranges::stable_sort(log, {}, &Logged::received);
  Reading got = read_log(log), expected = read_log(clean_log(6));
  ASSERT_EQ(got.samples.size(), expected.samples.size());
  got.samples.resize(550), expected.samples.resize(550);  // The last have too few bursts after them.
  EXPECT_LT(worst_sample_time(got, expected), 1e-3);
  EXPECT_THAT(got.codes, IsEmpty());
  EXPECT_EQ(stream(log).samples.size(), 602);
}

}  // namespace
}  // namespace legato::testing
