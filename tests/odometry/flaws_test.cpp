#include <gmock/gmock.h>

#include <Eigen/Cholesky>
#include <algorithm>

#include "legato/core/lie.h"
#include "legato/evaluation/trajectory_error.h"
#include "legato/simulation/random.h"
#include "support/simulated_run.h"

namespace legato {
namespace {

using simulation::Random;
using testing::Codes;
using ::testing::Contains;
using testing::Outcome;
using testing::run;

/// From the start of a simulation.
double seconds(Time stamp) { return to_seconds(stamp - from_seconds(SimulationOptions().epoch)); }

/// With a lidar and an IMU that are as poor as data sheets allow.
SimulationOptions flawed(SimulationOptions scene) {
  scene.beam_elevation_error = 0.1;
  scene.beam_range_error = 0.015;
  scene.imu_scale_error = 0.01;
  scene.imu_cross_axis_error = 0.005;
  scene.imu_clock_drift = 50;
  scene.vibration = 1;
  return scene;
}

/// The turn from the truth's world to the estimate's, as one result shows it.
Matrix3 world_from_true_world(const Outcome& outcome, const ScanResult& result) {
  return result.state.world_from_body.linear() *
         outcome.truth.state_at(result.state.time).world_from_body.linear().transpose();
}

/// The angle between the levelled world's z and the true vertical, at the end.
double tilt(const Outcome& outcome) {
  const Matrix3 error = outcome.estimation.levelling * world_from_true_world(outcome, outcome.results.back());
  return std::acos(std::min(1.0, error(2, 2)));
}

/// On a walk, the fault is named and does next to no harm.
void expect_imu_fault(const std::function<void(ImuSample&)>& fault) {
  const Outcome outcome = run({.seed = 31, .duration = 10}, {}, {.imu = fault});
  EXPECT_EQ(outcome.codes, Codes{"imu-fault"});
  EXPECT_LT(tilt(outcome) / kDegree, 2);
  EXPECT_LT(outcome.error(), 0.01);
}

/// A walk in which every return of that span has a random range, as in thick dust.
Outcome walk_with_junk(double start, double length) {
  const auto junk = [=](Scan& scan) {
    const double middle = seconds(scan.stamp + scan.duration / 2);
    if (middle < start || middle > start + length) return;
    Random random(scan.stamp.count());
    for (Point& p : scan.points) {
      const auto factor = static_cast<float>(random.uniform(1, 30)) / std::hypot(p.x, p.y, p.z);
      p.x *= factor, p.y *= factor, p.z *= factor;
    }
  };
  return run({.seed = 32, .duration = start + length + 2.5}, {}, {.scan = junk});
}

/// At rest 1.5 m above a floor, on the axis of a round wall of that radius. The lidar reaches 30 m.
Outcome rest_in_a_round_room(double radius) {
  const auto replace = [=](Scan& scan) {
    Random random(scan.stamp.count());
    scan.points.clear();
    for (int i = 0; i < 16000; ++i) {
      const double azimuth = simulation::kTau * i / 16000, up = random.uniform(-25, 15) * kDegree;
      const double range = std::min(radius / std::cos(up), up < 0 ? -1.5 / std::sin(up) : radius * 2);
      const Vector3 ray(std::cos(up) * std::cos(azimuth), std::cos(up) * std::sin(azimuth), std::sin(up));
      const Eigen::Vector3f p = ((range + 0.02 * random.normal()) * ray).cast<float>();
      if (range < 30)
        scan.points.push_back({p.x(), p.y(), p.z(), static_cast<float>(i * to_seconds(scan.duration) / 16000)});
    }
  };
  return run({.scene = SceneKind::kRest, .duration = 3, .lidar_density = 0.05}, {}, {.scan = replace});
}

TEST(SlowFlaws, SoundSensorsRaiseNoAlarmAndStayAccurate) {
  for (const SceneKind scene : {SceneKind::kWalk, SceneKind::kSpin, SceneKind::kDrive, SceneKind::kDrone}) {
    for (const int seed : {1, 2}) testing::expect_holds(flawed({.scene = scene, .seed = seed, .duration = 8}), 0.02);
  }
}

TEST(SlowFlaws, AnEncoderThatIsOffCentreStopsBendingADrive) {
  const auto turn = [](Scan& scan) {
    constexpr auto kError = static_cast<float>(0.06 * kDegree);
    for (Point& p : scan.points) {
      const float x = p.x, y = p.y, angle = kError * x / std::hypot(x, y);
      p.x -= angle * y, p.y += angle * x;
    }
  };
  for (const int seed : {1, 2, 3}) {
    const Outcome outcome = run({.scene = SceneKind::kDrive, .seed = seed, .duration = 20}, {}, {.scan = turn});
    const auto bend = [&](int from, int to) {
      return std::abs(so3::log(world_from_true_world(outcome, outcome.results.at(from)).transpose() *
                               world_from_true_world(outcome, outcome.results.at(to)))
                          .z());
    };
    // Five times the distance, and less than half of the bend.
    EXPECT_LT(bend(95, 195), bend(5, 25) / 2) << seed;
  }
}

TEST(SlowFlaws, FollowsADriftingClock) {
  for (const double ppm : {-300.0, 300.0}) {
    const Outcome outcome = run({.scene = SceneKind::kSpin, .seed = 3, .duration = 20, .imu_clock_drift = ppm});
    EXPECT_NEAR(outcome.estimation.calibration[0].delay, 20e-6 * ppm, 0.001);
    EXPECT_LT(outcome.error(), 0.005);
    EXPECT_EQ(outcome.codes, Codes{"time-offset"});
  }
}

TEST(SlowFlaws, ANoisyLidarStillSeesThatACorridorIsDegenerate) {
  for (const auto& [seed, noise] : {std::pair(1, 0.04), {2, 0.05}, {3, 0.05}}) {
    SCOPED_TRACE(seed);
    const Outcome outcome = run({.scene = SceneKind::kCorridor, .seed = seed, .duration = 22, .range_noise = noise});
    EXPECT_EQ(outcome.codes, Codes{"degenerate"});
    EXPECT_EQ(outcome.results.at(130).health.status, Status::kDegenerate);
    EXPECT_EQ(outcome.results.back().health.status, Status::kGood);
    // The IMU alone carries the position for 10 s, from a velocity that only a few small faces have shown.
    EXPECT_LT(outcome.error(), 0.7);
  }
}

TEST(SlowFlaws, ASinglePassNeverReplays) {
  const SimulationOptions scene{.seed = 9, .duration = 5, .extrinsic_stated = false};
  EXPECT_EQ(run(scene).estimation.passes, 2);
  EXPECT_EQ(run(scene, {.single_pass = true}).estimation.passes, 1);
  const testing::Edits imu_keeps_time{.rig = [](Rig& rig) { rig.imu_keeps_time = true; }};
  EXPECT_EQ(run({.duration = 2, .imu_delay = 0.012}, {.single_pass = true}, imu_keeps_time).estimation.passes, 1);
}

TEST(SlowImuFaults, ANegatedAccelerometer) {
  expect_imu_fault([](ImuSample& sample) { Vector3::Map(sample.specific_force.data()) *= -1; });
}

TEST(SlowImuFaults, AGyroAtAnEighthOfItsScale) {
  expect_imu_fault([](ImuSample& sample) { Vector3::Map(sample.angular_velocity.data()) /= 8; });
}

TEST(SlowImuFaults, HeldReadings) {
  expect_imu_fault([held = ImuSample()](ImuSample& sample) mutable {
    if (std::lround(200 * seconds(sample.stamp)) % 8 == 0) held = sample;
    sample = {sample.stamp, held.angular_velocity, held.specific_force};
  });
}

TEST(SlowImuFaults, Spikes) {
  expect_imu_fault([](ImuSample& sample) {
    const auto index = std::lround(200 * seconds(sample.stamp));
    if (index % 97 == 40) sample.angular_velocity[index % 3] = 30;
    if (index % 89 == 20) sample.specific_force[index % 3] = -150;
  });
}

TEST(SlowImuFaults, AStuckGyroAxis) {
  expect_imu_fault([](ImuSample& sample) {
    if (seconds(sample.stamp) > 3) sample.angular_velocity[2] = 0.1;
  });
}

TEST(SlowImuFaults, AStuckAccelerometerAxis) {
  expect_imu_fault([](ImuSample& sample) { sample.specific_force[2] = 0; });
}

TEST(SlowImuFaults, AStepInTheGyrosOffset) {
  expect_imu_fault([](ImuSample& sample) {
    if (seconds(sample.stamp) > 4) sample.angular_velocity[0] += 0.3;
  });
}

TEST(SlowImuFaults, AStepInTheAccelerometersOffset) {
  expect_imu_fault([](ImuSample& sample) {
    if (seconds(sample.stamp) > 4) sample.specific_force[0] += 2;
  });
}

TEST(SlowImuFaults, AGyroIsUsedAgainOnceItMakesSense) {
  const auto garbage = [](ImuSample& sample) {
    const double t = seconds(sample.stamp);
    if (t > 3 && t < 5) sample.angular_velocity = {2 * std::sin(2.3 * t), 2 * std::cos(3.1 * t), 2 * std::sin(1.7 * t)};
  };
  const Outcome outcome = run({.seed = 33, .duration = 13, .lidar_covered = {11, 1}}, {}, {.imu = garbage});
  EXPECT_EQ(outcome.codes, (Codes{"imu-fault", "lidar-gap"}));
  // Only the gyro can have kept the attitude while the lidar was covered.
  const ScanResult &before = outcome.results.at(108), &covered = outcome.results.at(119);
  EXPECT_EQ(covered.health.status, Status::kCoasting);
  EXPECT_LT(
      so3::log(world_from_true_world(outcome, before).transpose() * world_from_true_world(outcome, covered)).norm(),
      0.005);
  EXPECT_LT(outcome.estimation.calibration[0].gyro_noise, 0.03);
  EXPECT_LT(outcome.error(), 0.02);
}

TEST(SlowHealth, JunkScansAreRejected) {
  const Outcome outcome = walk_with_junk(3, 0.3);
  for (int i = 25; i < 40; ++i) EXPECT_EQ(outcome.results.at(i).health.status == Status::kGood, i < 30 || i >= 33) << i;
  EXPECT_EQ(outcome.codes, Codes{"rejected-scans"});
  EXPECT_LT(outcome.error(), 0.005);
}

TEST(SlowHealth, LastingJunkDoesNotEraseTheMap) {
  const Outcome outcome = walk_with_junk(3, 1.5);
  for (int i = 30; i < 45; ++i) EXPECT_NE(outcome.results.at(i).health.status, Status::kGood) << i;
  EXPECT_THAT(outcome.codes, Contains("rejected-scans"));
  EXPECT_EQ(outcome.results.back().health.segment, 0);
  EXPECT_EQ(outcome.results.back().health.status, Status::kGood);
  std::vector<ScanResult> good = outcome.results;
  std::erase_if(good, [](const ScanResult& result) { return result.health.status != Status::kGood; });
  EXPECT_LT(evaluate(outcome.truth, good).position.rmse, 0.01);
}

TEST(SlowHealth, EveryGoodPoseHasACovariance) {
  const auto expect_covariances = [](const char* name, const Outcome& outcome) {
    int good = 0;
    for (const ScanResult& result : outcome.results) {
      if (result.health.status != Status::kGood) continue;
      ++good;
      const Matrix6& covariance = result.state.pose_covariance;
      EXPECT_TRUE(covariance.allFinite() && covariance.llt().info() == Eigen::Success)
          << name << ", scan " << result.index;
    }
    EXPECT_GT(good, 0) << name;
  };
  expect_covariances("ends during initialisation", run({.duration = 0.3}));
  expect_covariances("lidar only", run({.duration = 2}, {.estimator = EstimatorKind::kLo}));
  expect_covariances("replayed", run({.seed = 9, .duration = 4, .extrinsic_stated = false}));
  expect_covariances("relocalised", run({.duration = 5, .lidar_gap = {2.2, 0.6}, .imu_gap = {2, 1}}));
  expect_covariances("new segment", run({.scene = SceneKind::kDrive, .duration = 15, .lidar_gap = {2, 12}}));
  expect_covariances("junk", walk_with_junk(2, 1));
}

TEST(SlowHealth, NamesARotationThatTheSceneDoesNotConstrain) {
  // The largest room is a bare floor.
  for (const double radius : {8.0, 100.0}) {
    SCOPED_TRACE(radius);
    const Outcome outcome = rest_in_a_round_room(radius);
    const Health& health = outcome.results.back().health;
    EXPECT_GT(std::abs(health.weak_axis.z()), 0.99);
    EXPECT_EQ(health.weak_direction.isZero(), radius < 30);
    EXPECT_EQ(health.status, Status::kDegenerate);
    EXPECT_THAT(outcome.codes, Contains("degenerate"));
  }
  EXPECT_TRUE(run({.scene = SceneKind::kRest, .duration = 2}).results.back().health.weak_axis.isZero());
}

}  // namespace
}  // namespace legato
