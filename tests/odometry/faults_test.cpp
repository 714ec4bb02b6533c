#include <gmock/gmock.h>

#include "legato/core/lie.h"
#include "legato/evaluation/trajectory_error.h"
#include "support/simulated_run.h"

namespace legato {
namespace {

using testing::Codes;
using testing::expect_holds;
using testing::Outcome;
using testing::run;

TEST(Faults, RidesOutAGapAndClippingTogether) {
  const Outcome outcome = run({.scene = SceneKind::kSpin,
                               .duration = 1.5,
                               .rest = 0.3,
                               .lidar_density = 0.1,
                               .lidar_gap = {0.9, 0.3},
                               .imus = 2,
                               .gyro_limit = 0.35},
                              {.matched_points = 800, .inserted_points = 1500});
  EXPECT_LT(outcome.error(), 0.02);
  EXPECT_THAT(outcome.codes, ::testing::Contains("lidar-gap"));
}

TEST(SlowFaults, FindsThatScansAreDeskewedAlready) {
  // A walk is told by how its scans fit each other, and an open road by its rings. One is deskewed to its scans' ends.
  for (const auto& [kind, reference] : {std::pair(SceneKind::kWalk, 0.), std::pair(SceneKind::kDrive, 0.1)}) {
    const SimulationOptions scene{.scene = kind, .seed = 3, .duration = 5};
    const Simulation truth(scene);
    const Pose body_from_lidar = truth.rig().imus[0].imu_from_lidar;
    const auto deskew = [&, reference = reference](Scan& scan) {
      const auto lidar_at = [&](double time) {
        return truth.state_at(scan.stamp + from_seconds(time)).world_from_body * body_from_lidar;
      };
      const Pose from_world = lidar_at(reference).inverse();
      scan.reference = from_seconds(reference);
      std::map<float, Pose> moves;
      for (Point& point : scan.points) {
        if (!moves.contains(point.time)) moves[point.time] = from_world * lidar_at(point.time);
        Eigen::Vector3f::Map(&point.x) = (moves[point.time] * Vector3(point.x, point.y, point.z)).cast<float>();
      }
    };
    const Outcome outcome = run(scene, {}, {.scan = deskew});
    EXPECT_EQ(outcome.codes, Codes{"already-deskewed"});
    EXPECT_LT(outcome.error(), 0.005);
    EXPECT_TRUE(outcome.results[0].already_deskewed);
    const Outcome live = run(scene, {.single_pass = true}, {.scan = deskew});
    EXPECT_THAT(live.codes, ::testing::Contains("already-deskewed"));
    EXPECT_TRUE(!live.results[0].already_deskewed && live.results.back().already_deskewed);
  }
}

TEST(SlowFaults, CarriesOnWithoutTheImu) {
  expect_holds({.scene = SceneKind::kSpin, .seed = 4, .duration = 6, .imu_gap = {2, 2.5}}, 0.008, {"imu-gap"});
  expect_holds({.scene = SceneKind::kDrive, .seed = 4, .duration = 6, .imu_gap = {1, 99}}, 0.005, {"imu-gap"});
  expect_holds({.seed = 4, .duration = 6, .imu_gap = {0, 2}}, 0.005, {"imu-gap"});
}

TEST(SlowFaults, FindsTheMapAgainAfterTheLidarWasAway) {
  expect_holds({.scene = SceneKind::kDrive, .seed = 5, .duration = 8, .lidar_gap = {3, 2}}, 0.005, {"lidar-gap"});
  expect_holds({.seed = 5, .duration = 8, .lidar_covered = {4, 2}}, 0.02, {"lidar-gap"});
}

TEST(SlowFaults, IgnoresClippedAxes) {
  expect_holds({.scene = SceneKind::kSpin, .seed = 6, .duration = 6, .rest = 1, .gyro_limit = 0.8}, 0.008,
               {"imu-saturated"});
  expect_holds({.scene = SceneKind::kDrone, .seed = 6, .duration = 5, .accel_limit = 11}, 0.004, {"imu-saturated"});
}

TEST(SlowFaults, LearnsADelay) {
  for (const auto& [scene, delay] :
       {std::pair(SceneKind::kSpin, -0.1), std::pair(SceneKind::kWalk, 0.007), std::pair(SceneKind::kDrone, 0.06)}) {
    const Outcome outcome = run({.scene = scene, .seed = 8, .duration = 8, .imu_delay = delay});
    EXPECT_NEAR(outcome.estimation.calibration[0].delay, delay, 0.001);
    EXPECT_LT(outcome.error(), 0.004);
    EXPECT_EQ(outcome.codes, Codes{"time-offset"});
  }
}

TEST(SlowFaults, PutsResultsOnTheImusClockIfThatIsTheTrueOne) {
  const Outcome outcome =
      run({.duration = 8, .imu_delay = 0.012}, {}, {.rig = [](Rig& rig) { rig.imu_keeps_time = true; }});
  EXPECT_NEAR(to_seconds(outcome.results[0].scan_shift), 0.012, 0.001);
  EXPECT_NEAR(outcome.estimation.calibration[0].delay, 0.012, 0.001);
}

TEST(SlowFaults, LearnsAnExtrinsicOrSaysWhatMotionItNeeds) {
  for (const SimulationOptions& scene :
       {SimulationOptions{.seed = 9, .duration = 8, .extrinsic_error = 5},
        SimulationOptions{.scene = SceneKind::kSpin, .seed = 9, .duration = 8, .rest = 1, .extrinsic_error = 175},
        SimulationOptions{.seed = 9, .duration = 10, .extrinsic_stated = false}}) {
    const Outcome outcome = run(scene);
    const Pose error =
        outcome.truth.true_rig().imus[0].imu_from_lidar.inverse() * outcome.estimation.calibration[0].imu_from_lidar;
    EXPECT_LT(so3::log(error.linear()).norm(), 0.005);
    EXPECT_LT(error.translation().norm(), 0.02);
    EXPECT_EQ(outcome.codes, Codes{"extrinsic"});
  }
  const Outcome still = run({.scene = SceneKind::kRest, .duration = 3, .extrinsic_stated = false});
  EXPECT_THAT(still.estimation.warnings.at(0).message, ::testing::HasSubstr("two different axes"));
}

TEST(SlowFaults, HoldsWithTwoFaultsAtOnce) {
  expect_holds(
      {.scene = SceneKind::kSpin, .seed = 10, .duration = 7, .lidar_gap = {4, 1}, .imus = 2, .imu_gap = {3, 3}}, 0.005,
      {"imu-gap", "lidar-gap"});
  expect_holds({.scene = SceneKind::kSpin, .seed = 10, .duration = 8, .rest = 1, .gyro_limit = 1.5, .imu_delay = 0.03},
               0.008, {"imu-saturated", "time-offset"});
  expect_holds({.seed = 10, .duration = 8, .imu_delay = -0.02, .extrinsic_error = 4}, 0.005,
               {"extrinsic", "time-offset"});
}

TEST(SlowFaults, StartsANewSegmentWhenTrulyLost) {
  const Outcome outcome = run({.scene = SceneKind::kDrive, .duration = 24, .lidar_gap = {2, 20}});
  EXPECT_EQ(outcome.codes, (Codes{"lidar-gap", "tracking-lost"}));
  EXPECT_EQ(outcome.results.back().health.segment, 1);
  EXPECT_EQ(outcome.results.back().health.status, Status::kGood);
  EXPECT_LT(evaluate(outcome.truth, {outcome.results.end() - 10, outcome.results.end()}).position.rmse, 0.01);
}

TEST(SlowFaults, SetsAWrongGyroAsideWhenItStartsInATurn) {
  for (const int seed : {12, 13, 14}) {
    expect_holds({.scene = SceneKind::kSpin, .seed = seed, .duration = 8, .extrinsic_error = 175}, 0.005,
                 {"extrinsic"});
    expect_holds({.scene = SceneKind::kSpin, .seed = seed, .duration = 8, .imu_delay = -0.1}, 0.005, {"time-offset"});
  }
}

TEST(SlowFaults, FindsAnExtrinsicThatIsFarOffOnACar) {
  for (const auto& [degrees, seed] : {std::pair(90., 16), std::pair(120., 6), std::pair(178., 11)})
    expect_holds({.scene = SceneKind::kDrive, .seed = seed, .duration = 12, .extrinsic_error = degrees}, 0.01,
                 {"extrinsic"});
}

TEST(SlowFaults, DoesWithoutAGyroThatNothingExplains) {
  const auto stray = [](ImuSample& sample) {
    const double t = to_seconds(sample.stamp % std::chrono::hours(1));
    sample.angular_velocity = {2 * std::sin(2.3 * t), 2 * std::cos(3.1 * t), 2 * std::sin(1.7 * t + 1)};
  };
  const Outcome outcome = run({.seed = 15, .duration = 8}, {}, {.imu = stray});
  EXPECT_LT(outcome.error(), 0.01);
  ASSERT_EQ(outcome.codes, Codes{"imu-fault"});
  EXPECT_THAT(outcome.estimation.warnings[0].message, ::testing::HasSubstr("contradicted the lidar"));
}

TEST(SlowFaults, StartsInATurnThatClipsTheGyro) {
  for (const int seed : {16, 17, 18})
    expect_holds({.scene = SceneKind::kSpin, .seed = seed, .duration = 6, .gyro_limit = 1.2}, 0.008, {"imu-saturated"});
}

TEST(SlowFaults, RecognisesTheMapAfterBothSensorsWereOut) {
  for (const SceneKind scene : {SceneKind::kSpin, SceneKind::kWalk, SceneKind::kRoomSlow}) {
    for (const int seed : {19, 20}) {
      expect_holds({.scene = scene, .seed = seed, .duration = 7, .lidar_gap = {3.2, 0.6}, .imu_gap = {3, 1}}, 0.008,
                   {"imu-gap", "lidar-gap"});
    }
  }
}

TEST(SlowFaults, TakesNoOtherPlaceForItsOwnAfterALongOutage) {
  // Each has moved to the edge of the search's reach, or beyond. At a wrong place the ground and a wall or two still
  // fit, or all of another storey does. Only the right place may continue the segment.
  using enum SceneKind;
  for (const auto& [scene, seed, gap] :
       {std::tuple(kWalk, 13, 14.), std::tuple(kSpin, 3, 14.), std::tuple(kDrone, 4, 3.),
        std::tuple(kStairwell, 2, 14.), std::tuple(kCorridor, 4, 6.)}) {
    const Outcome outcome = run({.scene = scene,
                                 .seed = seed,
                                 .duration = 13 + gap,
                                 .lidar = LidarModel::k32,
                                 .lidar_density = 0.12,
                                 .lidar_gap = {10, gap},
                                 .imu_gap = {10, gap}});
    if (outcome.results.back().health.segment == 0) {
      EXPECT_LT(outcome.error(), 0.01) << "seed " << seed << ", " << gap << " s";
    } else {
      EXPECT_THAT(outcome.codes, ::testing::Contains("tracking-lost"));
    }
  }
}

TEST(SlowFaults, CountsTheUncertaintyOfALearntExtrinsicInTheVelocity) {
  double mean = 0;
  for (const int seed : {21, 22, 23})
    mean += run({.scene = SceneKind::kDrive, .seed = seed, .duration = 12, .extrinsic_error = 3}).velocity_nees() / 3;
  EXPECT_LT(mean, 10);
}

}  // namespace
}  // namespace legato
