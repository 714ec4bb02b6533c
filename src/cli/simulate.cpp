#include <fmt/core.h>

#include "cli/command.h"
#include "legato/core/error.h"
#include "legato/io/output_file.h"
#include "legato/io/tables/text_table.h"
#include "legato/pipeline/folder/result_folder.h"
#include "legato/pipeline/option_yaml.h"
#include "legato/simulation/write_simulation.h"

namespace legato::cli::simulate_command {
namespace {

struct Flags {
  std::string output;
  std::string truth;
  double truth_rate = 200;
  std::string compression = "none";
  std::string scene, lidar;
  std::optional<int> seed, imus;
  std::optional<double> duration, gyro_limit, accel_limit, imu_delay;
  std::vector<double> imu_gap, lidar_gap;
  std::vector<std::string> files, assignments;
  bool list = false;
} flags;

/// The defaults, overridden by the files in order, then by the flags, then by each --set.
SimulationOptions resolve() {
  SimulationOptions options;
  const std::vector<Option> table = describe(options);
  for (const std::string& file : flags.files) read_yaml(table, read_text(file), file);
  if (!flags.scene.empty()) set_option(table, "scene", flags.scene);
  if (!flags.lidar.empty()) set_option(table, "lidar.model", flags.lidar);
  options.seed = flags.seed.value_or(options.seed);
  options.imus = flags.imus.value_or(options.imus);
  options.duration = flags.duration.value_or(options.duration);
  options.imu_delay = flags.imu_delay.value_or(options.imu_delay);
  if (flags.gyro_limit) options.gyro_limit = flags.gyro_limit;
  if (flags.accel_limit) options.accel_limit = flags.accel_limit;
  if (!flags.imu_gap.empty()) options.imu_gap = flags.imu_gap;
  if (!flags.lidar_gap.empty()) options.lidar_gap = flags.lidar_gap;
  for (const std::string& assignment : flags.assignments) {
    const size_t equals = assignment.find('=');
    if (equals == std::string::npos) {
      throw InputError(fmt::format("--set {} gives no value. Write KEY=VALUE, as in lidar.noise=0.01", assignment));
    }
    set_option(table, assignment.substr(0, equals), assignment.substr(equals + 1));
  }
  return Simulation(options).options();
}

int simulate() {
  SimulationOptions options = resolve();
  if (flags.list) {
    fmt::print("{}", to_yaml(describe(options)));
    return 0;
  }
  const std::filesystem::path file = flags.output;
  if (file.extension() != ".bag" && file.extension() != ".mcap") {
    throw InputError("name the recording with -o FILE.bag (ROS 1) or -o FILE.mcap (ROS 2)");
  }
  std::filesystem::path truth = flags.truth;
  if (truth.empty()) truth = std::filesystem::path(file).replace_extension(".truth.tum");
  if (std::filesystem::weakly_canonical(truth) == std::filesystem::weakly_canonical(file)) {
    throw InputError(fmt::format("--truth and -o both name {}. Give the truth a file of its own", file.string()));
  }
  if (!(flags.truth_rate >= 1 && flags.truth_rate <= 1e4)) {
    throw InputError(fmt::format("--truth-rate is {}, but must be from 1 to 10000 Hz", flags.truth_rate));
  }
  for (const std::filesystem::path& path : {file, truth}) {
    check_output_file(path, {flags.files.begin(), flags.files.end()});
    if (path.has_parent_path()) prepare_output_folder(path.parent_path());
    clear_leftovers(std::filesystem::absolute(path).parent_path());
  }
  const std::int64_t scans = write_recording(options, file, flags.compression);
  write_truth(options, truth, flags.truth_rate);
  fmt::print(stderr, "Wrote {} ({} scans, {:g} s, {:.0f} MB) and its ground truth, {}\n", file.string(), scans,
             options.duration, static_cast<double>(std::filesystem::file_size(file)) / 1e6, truth.string());
  return 0;
}

const Command kSimulate(
    "simulate", "Write a simulated recording and its ground truth",
    {
        {"-o,--output", &flags.output, "The recording: a .bag (ROS 1) or .mcap (ROS 2) file"},
        {"--truth", &flags.truth, "The ground truth; by default NAME.truth.tum beside the recording"},
        {"--truth-rate", &flags.truth_rate, "Rate of the ground truth, in Hz"},
        {"--compression", &flags.compression, "none, lz4, bz2 (bag only) or zstd (MCAP only)"},
        {"--scene", &flags.scene,
         "walk (the default), spin, drive, drone, corridor, stairwell, rest, room-slow, room-medium or room-fast"},
        {"--seed", &flags.seed, "Fixes the world, the motion and the noise"},
        {"--duration", &flags.duration, "Seconds; 20 by default"},
        {"--lidar", &flags.lidar, "128, 64, 32 or 16 beams, or livox"},
        {"--imus", &flags.imus, "0, 1 (the default) or 2"},
        {.names = "--imu-gap", .value = &flags.imu_gap, .help = "START LENGTH: seconds without the IMU", .count = 2},
        {.names = "--lidar-gap", .value = &flags.lidar_gap, .help = "START LENGTH: seconds without scans", .count = 2},
        {"--gyro-limit", &flags.gyro_limit, "Clip the gyro at this many rad/s"},
        {"--accel-limit", &flags.accel_limit, "Clip the accelerometer at this many m/s²"},
        {"--imu-delay", &flags.imu_delay, "Seconds by which the IMU's stamps are late"},
        {"--config", &flags.files, "A YAML file of settings, as --list prints it"},
        {"--set", &flags.assignments, "KEY=VALUE: one setting"},
        {"--list", &flags.list, "Print every setting, with its unit and meaning, and write nothing"},
    },
    simulate);

}  // namespace
}  // namespace legato::cli::simulate_command
