#include "legato/pipeline/run.h"

#include <gmock/gmock.h>

#include <atomic>

#include "legato/io/trajectory_file.h"
#include "legato/simulation/write_simulation.h"
#include "support/files.h"

// tests/python/test_run.py checks each output through the command. These are the runs that the sanitizers see.
namespace legato {
namespace {

class RunTest : public ::testing::Test {
 protected:
  RunTest() {
    const SimulationOptions options{.duration = 1.2, .lidar = LidarModel::k16, .lidar_density = 0.25};
    write_recording(options, bag);
    write_truth(options, folder / "truth.tum");
    config.odometry.matched_points = 500;
  }

  const testing::TemporaryFolder folder;
  const std::filesystem::path bag = folder / "walk.bag";
  Config config;
};

TEST_F(RunTest, WritesEveryOutput) {
  config.output = {
      .frame = "lidar", .rate = 25, .kitti = true, .scans = true, .map_pcd = true, .truth = folder / "truth.tum"};
  const RunSummary summary = run({bag}, folder / "out", config);
  EXPECT_THAT(summary.files, ::testing::UnorderedElementsAre("trajectory.tum", "trajectory.kitti", "states.csv",
                                                             "scans", "map.ply", "map.pcd", "config.yaml",
                                                             "calibration.yaml", "report.html", "summary.json"));
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder / "out"), {}), summary.files.size());
  EXPECT_EQ(summary.scans, 12);
  EXPECT_EQ(read_trajectory(folder / "out/trajectory.tum").poses.size(), summary.poses);
  EXPECT_LT(summary.ate.value(), 0.1);
}

TEST_F(RunTest, AStopKeepsTheScansSoFar) {
  std::atomic<std::int64_t> scans = 0;
  const RunSummary summary =
      run({bag}, folder / "out", config,
          {.progress = [&](const Progress& progress) { scans = progress.scans; }, .stop = [&] { return scans >= 6; }});
  EXPECT_FALSE(summary.complete);
  EXPECT_EQ(read_trajectory(folder / "out/trajectory.tum").poses.size(), 6);
}

}  // namespace
}  // namespace legato
