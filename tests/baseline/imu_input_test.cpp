#include <gmock/gmock.h>

#include "legato/evaluation/trajectory_error.h"
#include "legato/odometry/estimator.h"
#include "legato/odometry/odometry.h"
#include "legato/simulation/simulation.h"

namespace legato {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;

struct Outcome {
  std::vector<ScanResult> results;
  std::vector<std::string> codes;
  double error = 0;
};

Outcome run(SimulationOptions options) {
  options.lidar_density = 0.25;
  Simulation simulation(options);
  const std::unique_ptr<Estimator> estimator = make_imu_input_estimator({}, simulation.rig());
  while (const std::optional<Measurement> measurement = simulation.next()) {
    if (const auto* scan = std::get_if<Scan>(&*measurement)) {
      estimator->add_scan(*scan);
    } else {
      estimator->add_imu(std::get<ImuSample>(*measurement));
    }
  }
  estimator->finish();
  Outcome outcome{estimator->take_results(), {}};
  for (const Warning& warning : estimator->warnings()) outcome.codes.push_back(warning.code);
  outcome.error = evaluate(simulation, outcome.results).position.rmse;
  return outcome;
}

TEST(ImuInput, GivesEveryScanAResultAndLeavesNoGapBetweenTheirMotions) {
  const Outcome outcome = run({.duration = 1.2, .lidar_gap = {0.6, 0.3}});
  ASSERT_EQ(outcome.results.size(), 9);
  for (size_t i = 1; i < outcome.results.size(); ++i) {
    const Motion &before = *outcome.results[i - 1].motion, &motion = *outcome.results[i].motion;
    const Time join = before.span().end;
    EXPECT_EQ(outcome.results[i].index, i);
    EXPECT_LE(motion.span().begin, join);
    EXPECT_LT((motion.pose_at(join).translation() - before.pose_at(join).translation()).norm(), 0.01);
  }
  EXPECT_THAT(outcome.codes, ElementsAre("lidar-gap"));
}

TEST(ImuInput, PredictsPastTheLastScanAndPassesOverOneOutOfOrder) {
  Simulation simulation({.scene = SceneKind::kDrive, .duration = 1, .lidar_density = 0.25, .lidar_gap = {0.8, 1}});
  Odometry odometry({.estimator = EstimatorKind::kImuInput}, simulation.rig());
  while (const std::optional<Measurement> measurement = simulation.next()) {
    if (const auto* scan = std::get_if<Scan>(&*measurement)) {
      odometry.add_scan(*scan);
      odometry.add_scan(*scan);
    } else {
      odometry.add_imu(std::get<ImuSample>(*measurement));
    }
  }
  for (const Time time : {odometry.window()->begin, simulation.span().end}) {
    EXPECT_LT((odometry.state_at(time).velocity - simulation.state_at(time).velocity).norm(), 0.1);
  }
  odometry.finish();
  const std::vector<ScanResult> results = odometry.take_results();
  ASSERT_EQ(results.size(), 8);
  EXPECT_EQ(results.back().index, 14);
}

TEST(ImuInput, NeedsAnImuButNotItsSamples) {
  EXPECT_THROW(make_imu_input_estimator({}, {}), InputError);
  const Outcome outcome = run({.scene = SceneKind::kRest, .duration = 0.6, .imu_gap = {0, 1}});
  EXPECT_LT(outcome.error, 0.01);
  EXPECT_THAT(outcome.codes, ElementsAre("imu-gap"));
}

TEST(SlowImuInput, StartsInMotionAnyWayUpAndFindsTheGyrosBias) {
  for (const SceneKind scene : {SceneKind::kRoomFast, SceneKind::kSpin, SceneKind::kDrive, SceneKind::kDrone}) {
    const Outcome outcome = run({.scene = scene, .duration = 4, .attitude = {175, 10, 60}});
    EXPECT_LT(outcome.error, 0.01);
    EXPECT_LT((outcome.results.back().state.gyro_bias - Vector3::Constant(0.05)).norm(), 0.015);
    EXPECT_THAT(outcome.codes, ElementsAre());
  }
}

TEST(SlowImuInput, CarriesOnThroughGapsAndSaysSo) {
  const Outcome outcome = run({.duration = 6, .lidar_covered = {0, 0.3, 4, 0.5}, .imu_gap = {2, 1}});
  EXPECT_EQ(outcome.results[42].health.status, Status::kCoasting);
  EXPECT_EQ(outcome.results.back().health.status, Status::kGood);
  EXPECT_EQ(outcome.results.back().health.segment, 0);
  EXPECT_THAT(outcome.codes, ElementsAre("imu-gap"));
}

TEST(SlowImuInput, TrustsABadlySynchronisedImuLess) {
  EXPECT_LT(run({.scene = SceneKind::kSpin, .duration = 10, .imu_delay = 0.01}).error, 0.02);
}

TEST(SlowImuInput, SaysWhenItIsLostAndStaysFinite) {
  const Outcome outcome = run({.scene = SceneKind::kSpin, .duration = 6, .extrinsic_error = 120});
  EXPECT_THAT(outcome.codes, Contains("tracking-lost"));
  EXPECT_LT(outcome.error, 1e3);
}

}  // namespace
}  // namespace legato
