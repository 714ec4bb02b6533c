#include "legato/live/output/diagnostics.h"
#include "legato/live/robot_frames.h"
#include "live/robot.h"

namespace legato::testing {
namespace {

constexpr size_t kLidarInput = 0, kImuInput = 1;
constexpr double kWallEpoch = 1.8e9;

/// Feeds an ArrivalClock, and keeps what it passes on.
struct ClockRun {
  void add(size_t input, double stamp, double wall) {
    const live::Arrival arrival{.input = input, .stamp = from_seconds(stamp), .wall = from_seconds(kWallEpoch + wall)};
    std::ranges::move(clock.add(arrival, true), std::back_inserter(passed));
  }
  /// An IMU at 100 Hz and a lidar at 10 Hz, whose clock is `lidar_offset` ahead.
  void play(double stamp, double wall, double seconds, double speed = 1, double lidar_offset = 0) {
    for (int i = 0; i < 100 * seconds; ++i) {
      add(kImuInput, stamp + i / 100., wall + i / 100. / speed);
      if (i % 10 == 9) add(kLidarInput, stamp + lidar_offset + (i - 9) / 100., wall + i / 100. / speed);
    }
  }
  std::vector<double> jumps() const {
    std::vector<double> all;
    for (const live::Arrival& one : passed) {
      if (one.jump != Time(0)) all.push_back(std::round(to_seconds(one.jump)));
    }
    return all;
  }
  /// How much the receive time minus the stamp varies.
  double spread(size_t input) const {
    Interval range{Time::max(), Time::min()};
    for (const live::Arrival& one : passed) {
      const Time latency = one.received - *one.stamp;
      if (one.input == input) range = {std::min(range.begin, latency), std::max(range.end, latency)};
    }
    return to_seconds(range.end - range.begin);
  }

  live::ArrivalClock clock{2};
  std::vector<live::Arrival> passed;
};

TEST(ArrivalClock, FollowsTheStampsAtAnySpeedAndThroughAPause) {
  for (const double lidar_offset : {0., -5000.}) {
    ClockRun run;
    run.play(9000, 0, 3, 0.2, lidar_offset);
    run.play(9003, 60, 3, 30, lidar_offset);
    EXPECT_EQ(run.passed.size(), 660);
    EXPECT_TRUE(run.jumps().empty());
    EXPECT_LT(run.spread(kImuInput), 1e-5);
    EXPECT_LT(run.spread(kLidarInput), 1e-5);
  }
}

TEST(ArrivalClock, TellsATopicThatIsTakenLateFromOneOnAnotherClock) {
  // Five seconds of samples come first, in a burst or in real time. Then come scans that are stamped at their start.
  for (const double speed : {100., 1.}) {
    ClockRun run;
    for (int i = 0; i <= 500; ++i) run.add(kImuInput, 9000 + i / 100., i / 100. / speed);
    run.add(kLidarInput, 9000, 5 / speed);
    EXPECT_NEAR(to_seconds(run.passed.back().received - run.passed.front().received), speed == 1 ? 5 : 0, 1e-3);
  }
}

TEST(ArrivalClock, FindsJumpsButNotOutages) {
  ClockRun run;
  run.play(9000, 0, 3);
  run.play(9010, 10, 3);
  run.play(9000, 13, 3);
  run.play(9103, 16, 3);
  EXPECT_THAT(run.jumps(), ::testing::ElementsAre(-13, 100));
  EXPECT_EQ(run.passed.size(), 4 * 330);
}

TEST(ArrivalClock, FindsAJumpOfOneSensor) {
  ClockRun run;
  run.play(9000, 0, 3, 1, -8000);
  run.play(9003, 3, 3);
  EXPECT_THAT(run.jumps(), ::testing::ElementsAre(8000));
}

TEST(ArrivalClock, OneBadStampIsNoJump) {
  for (const double bad : {0., 99999.}) {
    ClockRun run;
    run.play(9000, 0, 1);
    run.add(kImuInput, bad, 1);
    run.play(9001, 1, 1);
    EXPECT_TRUE(run.jumps().empty());
    EXPECT_EQ(run.passed.size(), 221);
    EXPECT_NEAR(to_seconds(run.passed.back().received - run.passed.front().received), 1.9, 1e-3);
  }
}

TEST(ArrivalClock, StampsThatStandStillGetTheWallClock) {
  ClockRun run;
  for (int i = 0; i <= 30; ++i) run.add(kLidarInput, 0, i / 10.);
  EXPECT_NEAR(to_seconds(run.passed.back().received), kWallEpoch + 3, 1e-3);
}

TEST(LossCounter, CountsGapsInEachPublishersSequence) {
  live::LossCounter counter;
  for (const auto& [publisher, number] : {std::pair(1, 40), {1, 41}, {2, 7}, {1, 44}, {2, 8}, {3, 1}, {2, 10}})
    counter.add({.message = {.type = "", .data = {}, .publisher = uint64_t(publisher), .sequence = number}});
  EXPECT_EQ(counter.losses().count, 3);
  EXPECT_TRUE(counter.losses().certain);
}

TEST(LossCounter, FallsBackOnTheStamps) {
  live::LossCounter counter;
  for (const double stamp : {0.0, 0.1, 0.23, 0.3, 0.4, 0.5, 0.6, 0.9, 1.0, 1.1, 9.0, 9.1, 9.3})
    counter.add({.stamp = from_seconds(stamp)});
  EXPECT_EQ(counter.losses().count, 3);
  EXPECT_FALSE(counter.losses().certain);
}

TEST(Diagnostics, BlameTheSocketBufferOnlyForLargeClouds) {
  const Listener listener;
  const live::Settings settings({}, listener);
  const auto text = [&](size_t bytes) {
    return live::transport_warnings(settings, {{.received = 7, .lost = {3, bytes}}}).at(0).message;
  };
  EXPECT_THAT(text(3'000'000), ::testing::ContainsRegex("3 of the 10 clouds on /points.*net.core.rmem_max"));
  EXPECT_THAT(text(30'000), ::testing::Not(::testing::HasSubstr("socket")));
}

TEST(Inbox, IsBoundedWhenNothingIsTaken) {
  const Listener listener;
  const live::Settings settings({}, listener);
  live::Inbox inbox(settings);
  // Scans whose stamps stand still are not limited by their age.
  live::Message scan = to_message(io::encode(io::RawCloud{}, io::Encoding::kRos1));
  scan.size = live::Inbox::kMaxScanBytes / 4;
  for (int i = 0; i < 10; ++i) inbox.add(kLidarInput, scan);
  EXPECT_GE(inbox.counts()[kLidarInput].dropped, 6);

  const live::Message sample = to_message(io::encode(io::RawImu{}, io::Encoding::kRos1));
  for (size_t i = 0; i < live::Inbox::kMaxSamples + 5; ++i) inbox.add(kImuInput, sample);
  EXPECT_EQ(inbox.counts()[kImuInput].dropped, 5);
}

TEST(RobotFrames, FollowsAChangeOfParentAndLeavesOutTheWorld) {
  const live::NodeOptions options;
  live::RobotFrames frames(options);
  frames.add({{"mast", "lidar"}, {"base_link", "mast"}, {"odom", "base_link"}});
  EXPECT_EQ(frames.root_of("lidar"), "base_link");
  EXPECT_TRUE(frames.is_pinned("base_link"));
  EXPECT_FALSE(frames.a_from_b("odom", "lidar"));
  EXPECT_EQ(frames.add({{"mast", "lidar"}, {"trailer", "mast"}}).size(), 1);
  EXPECT_FALSE(frames.a_from_b("base_link", "lidar"));
  EXPECT_EQ(live::choose_base("", {"lidar", ""}, frames).name, "trailer");
}

}  // namespace
}  // namespace legato::testing
