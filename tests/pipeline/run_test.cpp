#include "legato/pipeline/run.h"

#include <gmock/gmock.h>

#include <atomic>

#include "legato/io/trajectory_file.h"
#include "legato/pipeline/output_folder.h"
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
  config.output = {.frame = "lidar",
                   .rate = 25,
                   .kitti = true,
                   .scans = true,
                   .map_pcd = true,
                   .truth = folder / "truth.tum",
                   .map_las = true};
  const RunSummary summary = run({bag}, folder / "out", config);
  EXPECT_THAT(summary.files, ::testing::UnorderedElementsAre("trajectory.tum", "trajectory.kitti", "states.csv",
                                                             "scans", "map.ply", "map.pcd", "map.las", "config.yaml",
                                                             "calibration.yaml", "report.html", "summary.json"));
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder / "out"), {}), summary.files.size());
  EXPECT_EQ(summary.scans, 12);
  EXPECT_EQ(read_trajectory(folder / "out/trajectory.tum").poses.size(), summary.poses);
  EXPECT_LT(summary.ate.value(), 0.1);
}

TEST_F(RunTest, LiveResultsGrowAndMoveAnEarlierRunAside) {
  config.output.scans = true;
  run({bag}, folder / "out", config);
  OutputFolder live(folder / "out", config, {"/points"});
  Recording recording({bag});
  live.begin(recording.options(), recording.rig(), {});
  Estimating estimating(Odometry(config.odometry, recording.rig()), true);
  Estimating::Finished finished;
  while (std::optional<Measurement> measurement = recording.next()) {
    if (Scan* scan = std::get_if<Scan>(&*measurement))
      std::ranges::move(estimating.advance({.scan = std::move(*scan)}), std::back_inserter(finished));
  }
  std::ranges::move(estimating.advance({.last = true}), std::back_inserter(finished));
  ASSERT_EQ(finished.size(), 12);
  for (const auto& [scan, result] : finished) {
    live.add(scan, result);
    if (result.index % 4 != 3) continue;
    RunSummary summary = live.summarize(estimating.outcome(), {}, {}, false);
    live.write(estimating.outcome(), summary);
    EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder / "out/scans"), {}), result.index + 1);
    EXPECT_EQ(read_trajectory(folder / "out/trajectory.tum").poses.size(), result.index + 1);
  }
  EXPECT_EQ(read_trajectory(folder / "out/earlier-1/trajectory.tum").poses.size(), 12);
  EXPECT_FALSE(std::filesystem::exists(folder / "out/earlier-2"));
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
