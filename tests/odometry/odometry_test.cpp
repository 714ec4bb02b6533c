#include "legato/odometry/odometry.h"

#include <gmock/gmock.h>

#include <functional>

#include "legato/core/lie.h"
#include "legato/evaluation/trajectory_error.h"
#include "support/simulated_run.h"

namespace legato {
namespace {

using std::chrono::milliseconds;
using testing::Codes;
using testing::expect_holds;
using testing::kFullDensity;
using testing::Outcome;
using testing::run;

void add_factors(Odometry& odometry, Simulation& simulation, const std::function<void(Scan&)>& before_scan = {}) {
  while (std::optional<Measurement> measurement = simulation.next()) {
    if (auto* scan = std::get_if<Scan>(&*measurement)) {
      if (before_scan) before_scan(*scan);
      odometry.add_scan(*scan);
    } else {
      odometry.add_imu(std::get<ImuSample>(*measurement));
    }
  }
}

TEST(Odometry, AnswersInItsWindowAndPredictsPastIt) {
  Simulation simulation({.duration = 1, .lidar_density = 0.1, .lidar_gap = {0.8, 1}});
  Odometry odometry({.matched_points = 800, .inserted_points = 1500}, simulation.rig());
  EXPECT_THROW(odometry.state_at(Time(0)), InputError);
  add_factors(odometry, simulation);
  const Interval window = odometry.window().value();
  for (const Time time : {window.begin, window.end, simulation.span().end}) {
    EXPECT_LT((odometry.state_at(time).velocity - simulation.state_at(time).velocity).norm(), 0.1);
  }
  EXPECT_GT(odometry.state_at(window.end + milliseconds(200)).pose_covariance.trace(),
            odometry.state_at(window.end).pose_covariance.trace());
  EXPECT_THROW(odometry.state_at(window.begin - milliseconds(1)), InputError);
  EXPECT_THROW(odometry.state_at(window.end + milliseconds(1001)), InputError);
  odometry.finish();
  EXPECT_EQ(odometry.take_results().size(), 8);
  EXPECT_THROW(odometry.add_scan({}), InputError);
}

TEST(Odometry, RejectsWhatItCannotUse) {
  EXPECT_THROW(Odometry({.knot_spacing = 0}), InputError);
  EXPECT_THROW(Odometry({.min_range = 5, .max_range = 2}), InputError);
  EXPECT_THROW(Odometry({}, {{{.imu_from_lidar = Pose(Eigen::Matrix4d::Zero())}}}), InputError);
  EXPECT_THROW(Odometry().add_imu({}), InputError);
}

TEST(Odometry, SaysWhenItDropsAScanThatCameLate) {
  for (const EstimatorKind kind : {EstimatorKind::kLio, EstimatorKind::kImuInput}) {
    Simulation simulation({.duration = 0.3, .lidar_density = 0.05});
    Odometry odometry({.estimator = kind, .matched_points = 300, .inserted_points = 500}, simulation.rig());
    Scan last;
    add_factors(odometry, simulation, [&](const Scan& scan) { last = scan; });
    odometry.add_scan(last);
    odometry.finish();
    EXPECT_EQ(odometry.take_results().size(), 3);
    EXPECT_THAT(odometry.warnings(), ::testing::Contains(::testing::Field(&Warning::code, "out-of-order")));
  }
}

TEST(Odometry, GivesEveryScanAFiniteResultWhateverItHolds) {
  for (const int spoilt : {0b111111, 0b000001, 0b000010, 0b000110, 0b010000, 0b111110}) {
    Simulation simulation({.duration = 0.6, .lidar_density = 0.05});
    Odometry odometry({.matched_points = 300, .inserted_points = 500}, simulation.rig());
    int index = 0;
    add_factors(odometry, simulation, [&](Scan& scan) {
      if ((spoilt >> index++ & 1) != 0) scan.points.assign(index % 2 == 0 ? 0 : 100, {NAN, 1e30F, 0, -1});
    });
    odometry.finish();
    const std::vector<ScanResult> results = odometry.take_results();
    ASSERT_EQ(results.size(), 6);
    for (const ScanResult& result : results) {
      EXPECT_TRUE(result.state.world_from_body.matrix().allFinite() && result.state.pose_covariance.allFinite());
    }
    EXPECT_EQ(odometry.warnings().at(0).code, "lidar-gap");
  }
}

TEST(SlowOdometry, StartsMovingInAnyAttitudeWithZUp) {
  for (const SceneKind scene : {SceneKind::kDrive, SceneKind::kRoomFast, SceneKind::kDrone}) {
    const Outcome outcome = run({.scene = scene, .seed = 7, .duration = 5, .attitude = {170, 25, -60}});
    EXPECT_LT(outcome.error(), 0.004);
    EXPECT_THAT(outcome.codes, ::testing::IsEmpty());
    const State last = outcome.results.back().state;
    const Matrix3 error = outcome.estimation.levelling * last.world_from_body.linear() *
                          outcome.truth.state_at(last.time).world_from_body.linear().transpose();
    EXPECT_GT(error(2, 2), std::cos(0.02));
  }
}

TEST(Odometry, DoesNotInventAVelocityFromTheFirstScan) {
  Simulation simulation({.scene = SceneKind::kRest, .duration = 0.15, .lidar_density = 0.05, .lidar_gap = {0.1, 1}});
  Odometry odometry({}, simulation.rig());
  add_factors(odometry, simulation);
  EXPECT_LT(odometry.state_at(odometry.window()->end).velocity.norm(), 0.3);
}

TEST(SlowOdometry, RunsInEachModeAndWithThePapersSettings) {
  const SimulationOptions walk{.seed = 3, .duration = 4};
  expect_holds(walk, 0.005, {}, {.estimator = EstimatorKind::kLoGyro});
  expect_holds(walk, 0.005, {}, {.estimator = EstimatorKind::kLo});
  expect_holds(walk, 0.005, {}, {.knot_spacing = 0.1, .alpha = {0}, .qc = {100}});
  expect_holds(walk, 0.005, {}, {.alpha = {1e6}});
  expect_holds({.scene = SceneKind::kDrive, .duration = 5, .imu_rate = 10}, 0.005);
}

TEST(SlowOdometry, KnowsHowFarItMayHaveSlidAlongACorridor) {
  for (const int seed : {1, 2, 3, 4, 5, 6}) {
    const Outcome outcome = run({.scene = SceneKind::kCorridor, .seed = seed, .duration = 22});
    EXPECT_EQ(outcome.codes, Codes{"degenerate"});
    // Both paths are taken from the second second, when the map has settled.
    const State start = outcome.results[20].state;
    const Pose true_start = outcome.truth.state_at(start.time).world_from_body;
    double widest = 0;
    for (size_t i = 20; i < outcome.results.size(); ++i) {
      const State& state = outcome.results[i].state;
      const Pose truth = outcome.truth.state_at(state.time).world_from_body;
      const Vector3 along = truth.linear().row(0);
      const double error =
          (true_start * start.world_from_body.inverse() * state.world_from_body.translation() - truth.translation())
              .x();
      const double sigma = std::sqrt(along.dot(Matrix3(state.pose_covariance.topLeftCorner<3, 3>()) * along));
      if (outcome.results[i].health.status == Status::kDegenerate || widest > 0) {
        EXPECT_LT(std::abs(error), 3 * sigma) << "seed " << seed << ", scan " << i;
        widest = std::max(widest, sigma);
      }
    }
    EXPECT_GT(widest, 0.03);
    EXPECT_LT(widest, 0.5);
  }
}

TEST(SlowOdometry, ChancePlanesDoNotHoldItBackInACorridor) {
  double squares = 0;
  for (const int seed : {1, 2, 3, 4}) {
    const SimulationOptions scene{.scene = SceneKind::kCorridor,
                                  .seed = seed,
                                  .duration = 22,
                                  .lidar = LidarModel::k32,
                                  .lidar_density = kFullDensity};
    squares += std::pow(run(scene).error(), 2) / 4;
  }
  EXPECT_LT(std::sqrt(squares), 0.075);
}

TEST(SlowOdometry, HoldsInHardScenes) {
  for (const int seed : {4, 5})
    EXPECT_LT(run({.scene = SceneKind::kStairwell, .seed = seed, .duration = 17}).error(), 0.06);
  expect_holds({.scene = SceneKind::kDrive, .seed = 11, .duration = 6, .traffic = true, .vehicle_in_view = true},
               0.005);
  expect_holds({.seed = 11, .duration = 6, .traffic = true, .vibration = 2}, 0.005);
}

TEST(SlowOdometry, DoesNotTakeTheVehiclesOwnPartsForAStandstill) {
  for (const EstimatorKind kind : {EstimatorKind::kLio, EstimatorKind::kImuInput}) {
    for (const int seed : {10, 16, 19}) {
      expect_holds({.scene = SceneKind::kDrive,
                    .seed = seed,
                    .duration = 2,
                    .traffic = true,
                    .vehicle_in_view = true,
                    .lidar_density = kFullDensity},
                   0.01, {}, {.estimator = kind});
    }
  }
  for (const int seed : {8, 13, 16})
    expect_holds({.scene = SceneKind::kDrone, .seed = seed, .duration = 3, .vehicle_in_view = true}, 0.005);
}

TEST(SlowOdometry, FindsItsSpeedWhenItStartsInACorridor) {
  for (const int seed : {1, 11, 26})
    EXPECT_LT(run({.scene = SceneKind::kCorridor, .seed = seed, .duration = 2, .lidar_density = kFullDensity}).error(),
              0.03);
}

TEST(SlowOdometry, DoesNotCreepInAnHourAtRest) {
  const Outcome outcome = run({.scene = SceneKind::kRest,
                               .duration = 3600,
                               .lidar = LidarModel::k16,
                               .lidar_density = 0.05,
                               .lidar_rate = 2,
                               .imu_rate = 50});
  EXPECT_LT(se3::log(outcome.results[20].state.world_from_body.inverse() * outcome.results.back().state.world_from_body)
                .norm(),
            0.01);
  EXPECT_THAT(outcome.codes, ::testing::IsEmpty());
}

TEST(SlowOdometry, IsAsAccurateAtAnyEpoch) {
  const double here = run({.duration = 4, .epoch = 0}).error();
  EXPECT_NEAR(run({.duration = 4, .epoch = 1.9e9}).error(), here, 1e-9);
}

TEST(SlowOdometry, ItsVelocityCovarianceIsHonest) {
  for (const SceneKind scene : {SceneKind::kWalk, SceneKind::kDrive}) {
    double mean = 0;
    for (int seed = 1; seed <= 20; ++seed)
      mean += run({.scene = scene, .seed = seed, .duration = 6}).velocity_nees() / 20;
    std::cout << "Mean NEES a degree of freedom: " << mean << "\n";
    EXPECT_GT(mean, 0.5);
    EXPECT_LT(mean, 2);
  }
}

}  // namespace
}  // namespace legato
