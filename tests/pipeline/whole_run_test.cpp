#include <gtest/gtest.h>

#include "legato/evaluation/trajectory_error.h"
#include "legato/io/trajectory_file.h"
#include "legato/pipeline/run.h"
#include "legato/simulation/write_simulation.h"
#include "support/files.h"

namespace legato::testing {
namespace {

TEST(WholeRun, StoppingWhileItRefinesLeavesTheOdometryWhole) {
  const TemporaryFolder folder;
  write_recording({.duration = 2.5, .lidar = LidarModel::k16, .lidar_density = 0.25}, folder / "walk.bag", "none");
  const RunSummary plain = run({folder / "walk.bag"}, folder / "plain");
  bool refining = false;
  const RunSummary summary = run(
      {folder / "walk.bag"}, folder / "stopped", {.mapping = {.refine = true}},
      {.threads = 1,
       .progress = [&](const Progress& now) { refining = now.step == Progress::Step::kRefining && now.fraction > 0.5; },
       .stop = [&] { return refining; }});
  EXPECT_FALSE(summary.complete);
  EXPECT_FALSE(summary.refinement);
  EXPECT_EQ(summary.warnings.back().code, "not-refined");
  EXPECT_EQ(read_file(folder / "stopped/trajectory.tum"), read_file(folder / "plain/trajectory.tum"));
  // The map is downsampled after the levelling, so its voxels are not quite the same.
  EXPECT_NEAR(static_cast<double>(summary.map_points) / static_cast<double>(plain.map_points), 1, 0.03);
}

TEST(SlowWholeRun, JoinsASegmentThatBeganAfterABlackout) {
  const TemporaryFolder folder;
  const SimulationOptions scene{
      .duration = 34, .lidar = LidarModel::k32, .lidar_density = 0.25, .lidar_gap = {10, 14}, .imu_gap = {10, 14}};
  write_recording(scene, folder / "walk.bag", "none");
  const RunSummary summary = run({folder / "walk.bag"}, folder / "out", {.mapping = {.refine = true}});
  ASSERT_EQ(summary.segments, 2);
  EXPECT_EQ(summary.refinement.value().parts, 1);
  const Simulation simulation(scene);
  const auto error_of = [&](const std::string& name) {
    std::vector<StampedPose> poses = read_trajectory(folder / "out" / name).poses, truth;
    for (const StampedPose& pose : poses) truth.push_back({pose.time, simulation.state_at(pose.time).world_from_body});
    return evaluate(truth, poses).position.rmse;
  };
  EXPECT_GT(error_of("odometry.tum"), 1);
  EXPECT_LT(error_of("trajectory.tum"), 0.02);
}

}  // namespace
}  // namespace legato::testing
