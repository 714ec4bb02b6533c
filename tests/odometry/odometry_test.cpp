#include "legato/odometry/odometry.h"

#include <gmock/gmock.h>

#include <Eigen/Cholesky>
#include <functional>
#include <set>

#include "legato/core/lie.h"
#include "legato/evaluation/trajectory_error.h"
#include "legato/pipeline/estimate.h"
#include "legato/simulation/simulation.h"

namespace legato {
namespace {

using std::chrono::milliseconds;
using Codes = std::set<std::string>;

struct Outcome {
  Simulation truth;
  std::vector<ScanResult> results{};
  Estimation estimation{};
  Codes codes{};

  double error() const { return evaluate(truth, results).position.rmse; }
};

Outcome run(SimulationOptions scene, const OdometryOptions& options = {},
            const std::function<void(Rig&)>& edit_rig = {}) {
  if (scene.lidar_density == 1) scene.lidar_density = 0.25;
  Outcome outcome{Simulation(scene)};
  Rig rig = outcome.truth.rig();
  if (edit_rig) edit_rig(rig);
  outcome.estimation =
      estimate({.open = [&] { return std::make_unique<Simulation>(scene); },
                .add = [&](const Scan&, const ScanResult& result) { outcome.results.push_back(result); },
                .discard = [&] { outcome.results.clear(); }},
               options, rig, 1);
  for (const Warning& warning : outcome.estimation.warnings) outcome.codes.insert(warning.code);
  return outcome;
}

void expect_holds(const SimulationOptions& scene, double limit, const Codes& codes = {},
                  const OdometryOptions& options = {}) {
  const Outcome outcome = run(scene, options);
  EXPECT_LT(outcome.error(), limit) << "scene " << static_cast<int>(scene.scene);
  EXPECT_EQ(outcome.codes, codes) << "scene " << static_cast<int>(scene.scene);
}

void feed(Odometry& odometry, Simulation& simulation, const std::function<void(Scan&)>& before_scan = {}) {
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
  feed(odometry, simulation);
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

TEST(Odometry, GivesEveryScanAFiniteResultWhateverItHolds) {
  for (const int spoilt : {0b111111, 0b000001, 0b000010, 0b000110, 0b010000, 0b111110}) {
    Simulation simulation({.duration = 0.6, .lidar_density = 0.05});
    Odometry odometry({.matched_points = 300, .inserted_points = 500}, simulation.rig());
    int index = 0;
    feed(odometry, simulation, [&](Scan& scan) {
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

TEST(Odometry, RidesOutAGapAndClippingTogether) {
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
  feed(odometry, simulation);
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

TEST(SlowOdometry, CarriesOnWithoutTheImu) {
  expect_holds({.scene = SceneKind::kSpin, .seed = 4, .duration = 6, .imu_gap = {2, 2.5}}, 0.008, {"imu-gap"});
  expect_holds({.scene = SceneKind::kDrive, .seed = 4, .duration = 6, .imu_gap = {1, 99}}, 0.005, {"imu-gap"});
  expect_holds({.seed = 4, .duration = 6, .imu_gap = {0, 2}}, 0.005, {"imu-gap"});
}

TEST(SlowOdometry, FindsTheMapAgainAfterTheLidarWasAway) {
  expect_holds({.scene = SceneKind::kDrive, .seed = 5, .duration = 8, .lidar_gap = {3, 2}}, 0.005, {"lidar-gap"});
  expect_holds({.seed = 5, .duration = 8, .lidar_covered = {4, 2}}, 0.02, {"lidar-gap"});
}

TEST(SlowOdometry, IgnoresClippedAxes) {
  expect_holds({.scene = SceneKind::kSpin, .seed = 6, .duration = 6, .rest = 1, .gyro_limit = 0.8}, 0.008,
               {"imu-saturated"});
  expect_holds({.scene = SceneKind::kDrone, .seed = 6, .duration = 5, .accel_limit = 11}, 0.004, {"imu-saturated"});
}

TEST(SlowOdometry, LearnsADelay) {
  for (const auto& [scene, delay] :
       {std::pair(SceneKind::kSpin, -0.1), std::pair(SceneKind::kWalk, 0.007), std::pair(SceneKind::kDrone, 0.06)}) {
    const Outcome outcome = run({.scene = scene, .seed = 8, .duration = 8, .imu_delay = delay});
    EXPECT_NEAR(outcome.estimation.calibration[0].delay, delay, 0.001);
    EXPECT_LT(outcome.error(), 0.004);
    EXPECT_EQ(outcome.codes, Codes{"time-offset"});
  }
}

TEST(SlowOdometry, PutsResultsOnTheImusClockIfThatIsTheTrueOne) {
  const Outcome outcome = run({.duration = 8, .imu_delay = 0.012}, {}, [](Rig& rig) { rig.imu_keeps_time = true; });
  EXPECT_NEAR(to_seconds(outcome.results[0].scan_shift), 0.012, 0.001);
  EXPECT_NEAR(outcome.estimation.calibration[0].delay, 0.012, 0.001);
}

TEST(SlowOdometry, LearnsAMountingOrSaysWhatMotionItNeeds) {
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

TEST(SlowOdometry, HoldsWithTwoFaultsAtOnce) {
  expect_holds(
      {.scene = SceneKind::kSpin, .seed = 10, .duration = 7, .lidar_gap = {4, 1}, .imus = 2, .imu_gap = {3, 3}}, 0.005,
      {"imu-gap", "lidar-gap"});
  expect_holds({.scene = SceneKind::kSpin, .seed = 10, .duration = 8, .rest = 1, .gyro_limit = 1.5, .imu_delay = 0.03},
               0.008, {"imu-saturated", "time-offset"});
  expect_holds({.seed = 10, .duration = 8, .imu_delay = -0.02, .extrinsic_error = 4}, 0.005,
               {"extrinsic", "time-offset"});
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

TEST(SlowOdometry, HoldsInHardScenes) {
  // The height drifts on the stair, so this bound only shows that tracking holds.
  EXPECT_LT(run({.scene = SceneKind::kStairwell, .seed = 4, .duration = 17}).error(), 0.25);
  expect_holds({.scene = SceneKind::kDrive, .seed = 11, .duration = 6, .traffic = true, .vehicle_in_view = true},
               0.005);
  expect_holds({.seed = 11, .duration = 6, .traffic = true, .vibration = 2}, 0.005);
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

TEST(SlowOdometry, StartsANewSegmentWhenTrulyLost) {
  const Outcome outcome = run({.scene = SceneKind::kDrive, .duration = 24, .lidar_gap = {2, 20}});
  EXPECT_EQ(outcome.codes, (Codes{"lidar-gap", "tracking-lost"}));
  EXPECT_EQ(outcome.results.back().health.segment, 1);
  EXPECT_EQ(outcome.results.back().health.status, Status::kGood);
  EXPECT_LT(evaluate(outcome.truth, {outcome.results.end() - 10, outcome.results.end()}).position.rmse, 0.01);
}

TEST(SlowOdometry, ItsVelocityCovarianceIsHonest) {
  for (const SceneKind scene : {SceneKind::kWalk, SceneKind::kDrive}) {
    double sum = 0, count = 0;
    for (int seed = 1; seed <= 20; ++seed) {
      const Outcome outcome = run({.scene = scene, .seed = seed, .duration = 6});
      for (const ScanResult& result : outcome.results) {
        const Vector6 error = result.state.velocity - outcome.truth.state_at(result.state.time).velocity;
        sum += error.dot(result.state.velocity_covariance.llt().solve(error));
        count += 6;
      }
    }
    std::cout << "Mean NEES a degree of freedom: " << sum / count << "\n";
    EXPECT_GT(sum / count, 0.5);
    EXPECT_LT(sum / count, 2);
  }
}

}  // namespace
}  // namespace legato
