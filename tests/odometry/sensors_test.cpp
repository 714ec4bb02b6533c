#include <gtest/gtest.h>

#include "legato/core/lie.h"
#include "legato/odometry/odometry.h"
#include "support/simulated_run.h"

namespace legato::testing {
namespace {

using namespace std::chrono_literals;

Outcome run_with_vehicle(const SimulationOptions& scene) {
  return run(scene, {.mass = Simulation::kMass, .inertia = {Simulation::kInertia.begin(), Simulation::kInertia.end()}});
}

/// The error of the motion from one time of the run to another.
double error_across(const Outcome& outcome, Time from, Time to) {
  const auto poses_at = [&](Time time) {
    time += outcome.truth.span().begin;
    const auto covers = [&](const ScanResult& result) {
      return !result.redundant && result.motion->span().end >= time;
    };
    return std::pair(std::ranges::find_if(outcome.results, covers)->motion->pose_at(time),
                     outcome.truth.state_at(time).world_from_body);
  };
  const auto [first, true_first] = poses_at(from);
  const auto [last, true_last] = poses_at(to);
  return ((first.inverse() * last).translation() - (true_first.inverse() * true_last).translation()).norm();
}

void expect_same_path(const Outcome& a, const Outcome& b) {
  ASSERT_EQ(a.results.size(), b.results.size());
  for (size_t i = 0; i < a.results.size(); ++i)
    ASSERT_LT(se3::log(a.results[i].state.world_from_body.inverse() * b.results[i].state.world_from_body).norm(), 1e-3)
        << i;
}

TEST(Sensors, AllFourRunTogether) {
  const Outcome outcome = run_with_vehicle({.scene = SceneKind::kDrive,
                                            .duration = 2.5,
                                            .lidar = LidarModel::k32,
                                            .second_lidar = LidarModel::k16,
                                            .wheels = true,
                                            .gnss = true,
                                            .control = true});
  EXPECT_LT(outcome.error(), 0.02);
  EXPECT_EQ(outcome.codes, Codes{});
  const SensorEstimates& found = outcome.estimation.sensors;
  EXPECT_GT(found.other_lidars.at(0).scans_used, 5);
  EXPECT_NEAR(found.wheels->scale, 1.02, 0.005);
  EXPECT_TRUE(found.gnss->origin);
}

TEST(Sensors, AMeasurementOfASensorThatTheRigLacksIsRefused) {
  Odometry odometry;
  for (const AnyMeasurement& measurement :
       std::vector<AnyMeasurement>{Scan{.lidar = 1}, WheelSample(), GnssFix(), ControlInput()})
    EXPECT_THROW(odometry.add(measurement), InputError);
  EXPECT_THROW(Odometry({.gnss_origin = {120, 8, 0}}), InputError);
}

TEST(SlowSensors, EitherLidarMayDropOutAndTheTrajectoryHasNoHole) {
  const Outcome outcome = run({.duration = 12,
                               .lidar = LidarModel::k32,
                               .lidar_gap = {3, 2, 10, 9},
                               .second_lidar = LidarModel::k16,
                               .second_lidar_gap = {7, 1}});
  EXPECT_LT(outcome.error(), 0.01);
  EXPECT_EQ(outcome.codes, Codes{"lidar-gap"});
  Time last = outcome.truth.span().begin;
  for (const ScanResult& result : outcome.results) {
    if (result.redundant) continue;
    EXPECT_GT(result.state.time, last);
    EXPECT_LT(result.state.time - last, 200ms);
    EXPECT_EQ(result.health.status, Status::kGood);
    last = result.state.time;
  }
  EXPECT_LT(outcome.truth.span().end - last, 200ms);
}

TEST(SlowSensors, TheSecondLidarStartsIfThePrimaryOneIsLate) {
  const Outcome outcome =
      run({.duration = 6, .lidar = LidarModel::k32, .lidar_gap = {0, 3}, .second_lidar = LidarModel::k32});
  EXPECT_LT(outcome.error(), 0.01);
  EXPECT_LT(outcome.results.front().state.time - outcome.truth.span().begin, 1s);
  EXPECT_EQ(outcome.results.back().lidar + outcome.results.end()[-2].lidar, 1);
}

TEST(SlowSensors, ASecondLidarsExtrinsicAndDelayAreFound) {
  const Outcome outcome = run({.duration = 8,
                               .lidar = LidarModel::k32,
                               .second_lidar = LidarModel::k16,
                               .second_lidar_error = 4,
                               .second_lidar_delay = 0.03});
  EXPECT_LT(outcome.error(), 0.01);
  EXPECT_EQ(outcome.codes, (Codes{"extrinsic", "time-offset"}));
  const LidarCalibration& found = outcome.estimation.sensors.other_lidars.at(0);
  const Vector6 error =
      se3::log(outcome.truth.true_rig().other_lidars[0].lidar_from_other.inverse() * found.lidar_from_other);
  EXPECT_LT(error.head<3>().norm(), 0.02);
  EXPECT_LT(error.tail<3>().norm(), 0.002);
  EXPECT_NEAR(found.delay, 0.03, 0.001);
}

TEST(SlowSensors, NonsenseIsNamedAndLeftOut) {
  const SimulationOptions plain{.scene = SceneKind::kDrive, .duration = 6, .lidar = LidarModel::k32};
  const Outcome without = run(plain);
  const auto expect_left_out = [&](const char* code, const std::function<void(SimulationOptions&)>& add) {
    SCOPED_TRACE(code);
    SimulationOptions scene = plain;
    add(scene);
    const Outcome outcome = run_with_vehicle(scene);
    EXPECT_EQ(outcome.codes, Codes{code});
    EXPECT_TRUE(outcome.estimation.georeference.anchors.empty());
    expect_same_path(outcome, without);
  };
  expect_left_out("lidar-fault",
                  [](SimulationOptions& o) { o.second_lidar = LidarModel::k16, o.second_lidar_foreign = true; });
  expect_left_out("wheel-fault", [](SimulationOptions& o) { o.wheels = o.wheels_foreign = true; });
  expect_left_out("gnss-fault", [](SimulationOptions& o) { o.gnss = o.gnss_foreign = true; });
  expect_left_out("control-fault", [](SimulationOptions& o) { o.control = o.control_foreign = true; });
}

TEST(SlowSensors, WheelsCarryTheSpeedAlongABareCorridorDespiteSlip) {
  SimulationOptions scene{.scene = SceneKind::kCorridor,
                          .lidar = LidarModel::k32,
                          .beam_elevation_error = 0.03,
                          .beam_range_error = 0.01,
                          .imu_scale_error = 0.005};
  const double without = run(scene).error();
  scene.wheels = true;
  scene.wheel_slip = {12, 1};
  const Outcome outcome = run(scene, {.nonholonomic = false});
  EXPECT_LT(outcome.error(), std::min(0.05, without));
  EXPECT_EQ(outcome.codes, Codes{"degenerate"});
  EXPECT_NEAR(outcome.estimation.sensors.wheels->scale, 1.02, 0.005);
  EXPECT_NEAR(outcome.estimation.sensors.wheels->samples_slipping, 50, 5);
}

TEST(SlowSensors, UnrelatedWheelsDoNotTakeOverWhileTheLidarCannotCheckThem) {
  const Outcome outcome = run({.scene = SceneKind::kCorridor,
                               .seed = 13,
                               .lidar = LidarModel::k32,
                               .beam_elevation_error = 0.03,
                               .beam_range_error = 0.01,
                               .imu_scale_error = 0.005,
                               .wheels = true,
                               .wheels_foreign = true},
                              {.nonholonomic = false});
  EXPECT_LT(outcome.error(), 0.3);
  EXPECT_EQ(outcome.codes, (Codes{"degenerate", "wheel-fault"}));
}

TEST(SlowSensors, AGapIsBlamedOnTheSensorThatHadIt) {
  SimulationOptions scene{.scene = SceneKind::kDrive, .duration = 6, .lidar = LidarModel::k32, .wheels = true};
  scene.lidar_gap = {3, 1.2};
  EXPECT_EQ(run(scene).codes, Codes{"lidar-gap"});
  std::swap(scene.lidar_gap, scene.wheel_gap);
  EXPECT_EQ(run(scene).codes, Codes{"wheel-gap"});
}

TEST(SlowSensors, WheelsWithTheWrongSignAreCorrected) {
  const Outcome outcome =
      run({.scene = SceneKind::kDrive, .duration = 6, .lidar = LidarModel::k32, .wheels = true, .wheel_scale = -1});
  EXPECT_EQ(outcome.codes, Codes{"wheel-fault"});
  EXPECT_NEAR(outcome.estimation.sensors.wheels->scale, -1, 0.005);
}

TEST(SlowSensors, ControlInputsCarryADroneThroughABlackout) {
  SimulationOptions scene{
      .scene = SceneKind::kDrone, .duration = 8, .lidar = LidarModel::k32, .lidar_gap = {5.5, 0.5}, .imu_gap = {5, 2}};
  const double without = error_across(run(scene), 5500ms, 5900ms);
  scene.control = true;
  const Outcome outcome = run_with_vehicle(scene);
  EXPECT_LT(error_across(outcome, 5500ms, 5900ms), without);
  EXPECT_EQ(outcome.codes, (Codes{"imu-gap", "lidar-gap"}));
}

}  // namespace
}  // namespace legato::testing
