#include <fmt/format.h>

#include <algorithm>

#include "cli/command.h"
#include "legato/core/error.h"
#include "legato/gp/training.h"
#include "legato/io/trajectory_file.h"
#include "legato/odometry/options.h"

namespace legato::cli::train_command {
namespace {

constexpr std::array kAxes{"x", "y", "z", "roll", "pitch", "yaw"};
using Fits = std::array<gp::AxisFit, 6>;

std::vector<std::string> paths;
bool json = false;

gp::PoseTrack read_track(const std::string& path) {
  const TrajectoryFile file = read_trajectory(path);
  if (!file.timed) {
    throw InputError(
        fmt::format("{}: a {} file has no times, which training needs. Give TUM or EuRoC poses", path, file.format));
  }
  // If a clock jumped back, the sorted poses would jump between two paths, and that would be learnt as motion.
  if (file.reordered) {
    throw InputError(path +
                     ": the poses are out of order. Sort them by time, or split the file where its clock jumps back");
  }
  gp::PoseTrack track{.name = path};
  for (const StampedPose& pose : file.poses) {
    track.stamps.push_back(pose.time);
    track.world_from_body.push_back(pose.world_from_body);
  }
  return track;
}

/// A configuration needs all six axes. An axis that never moved copies the moving axis with the smallest Qc, of the
/// same kind (translation or rotation) if possible.
void fill_still_axes(Fits& fits) {
  for (size_t axis = 0; axis < fits.size(); ++axis) {
    if (fits[axis].moves) continue;
    const auto rank = [&](size_t other) {
      return std::tuple(!fits[other].moves, other / 3 != axis / 3, fits[other].parameters.qc);
    };
    const size_t source = std::ranges::min(std::array<size_t, 6>{0, 1, 2, 3, 4, 5}, {}, rank);
    fits[axis].parameters = fits[source].parameters;
    fmt::print(stderr, "The velocity in {} is constant, apart from noise. It is given the values of {}.\n", kAxes[axis],
               kAxes[source]);
  }
}

void clamp_to_options(Fits& fits) {
  OdometryOptions options;
  for (const Option& option : describe(options)) {
    for (gp::AxisFit& fit : fits) {
      auto& [alpha, qc] = fit.parameters;
      if (option.key == "prior.alpha") alpha = std::clamp(alpha, option.min, option.max);
      if (option.key == "prior.qc") qc = std::clamp(qc, option.min, option.max);
    }
  }
}

int run_train() {
  std::vector<gp::PoseTrack> tracks;
  size_t poses = 0;
  for (const std::string& path : paths) poses += tracks.emplace_back(read_track(path)).stamps.size();
  Fits fits = gp::train_singer_from_poses(tracks);
  fill_still_axes(fits);
  clamp_to_options(fits);

  const auto list = [&](const auto& field) {
    std::vector<std::string> items;
    for (const gp::AxisFit& fit : fits) items.push_back(field(fit));
    return fmt::format("[{}]", fmt::join(items, ", "));
  };
  const std::string alpha = list([](const gp::AxisFit& fit) { return fmt::format("{:.5g}", fit.parameters.alpha); });
  const std::string qc = list([](const gp::AxisFit& fit) { return fmt::format("{:.5g}", fit.parameters.qc); });
  const std::string noise = list([](const gp::AxisFit& fit) { return fmt::format("{:.2g}", fit.noise); });
  if (json) {
    fmt::print(R"({{"format_version": 1, "prior": {{"alpha": {}, "qc": {}}}, "noise": {}, "learnt": {}, "poses": {}}})"
               "\n",
               alpha, qc, noise, list([](const gp::AxisFit& fit) { return fmt::to_string(fit.moves); }), poses);
  } else {
    fmt::print("# Learnt from {} poses. The axes are the body's: {}.\n", poses, fmt::join(kAxes, ", "));
    fmt::print("# The noise found in the poses, in m and rad: {}\n", noise);
    fmt::print("prior:\n  alpha: {}\n  qc: {}\n", alpha, qc);
  }
  return 0;
}

const Command kTrain("train", "Learn the motion prior from ground truth, as a fragment for legato run --config",
                     {{"TRAJECTORY", &paths, "Timed poses of the IMU's frame, in any format that has times", true},
                      {"--json", &json, "Print JSON"}},
                     run_train);

}  // namespace
}  // namespace legato::cli::train_command
