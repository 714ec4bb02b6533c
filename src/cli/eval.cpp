#include <fmt/core.h>

#include "cli/command.h"
#include "legato/core/error.h"
#include "legato/core/units.h"
#include "legato/evaluation/trajectory_error.h"

namespace legato::cli::eval_command {
namespace {

struct Flags {
  std::string truth, estimate;
  std::string alignment = "rigid";
  std::vector<double> transform;
  double time_offset = 0;
  EvaluationOptions options;
  bool json = false;
} flags;

Pose to_pose(const std::vector<double>& v) {
  const Eigen::Quaterniond rotation(v.at(6), v[3], v[4], v[5]);
  if (v.size() != 7 || !(std::abs(rotation.norm() - 1) < 0.05) || !(Vector3(v.data()).norm() < 1e6)) {
    throw InputError("--transform takes x y z qx qy qz qw once, in metres and with a quaternion of length 1");
  }
  return Eigen::Translation3d(Vector3(v.data())) * rotation.normalized();
}

EvaluationOptions resolve() {
  EvaluationOptions options = flags.options;
  if (flags.alignment == "similarity") options.alignment = Alignment::kSimilarity;
  if (flags.alignment == "none") options.alignment = Alignment::kNone;
  if (!flags.transform.empty()) options.truth_body_from_estimate_body = to_pose(flags.transform);
  if (!(std::abs(flags.time_offset) < 4e9)) throw InputError("--time-offset must be within 4e9 s of zero");
  if (!(options.max_gap >= 0)) throw InputError("--max-gap must be 0 s or more");
  return options;
}

std::string json_fields(const char* name, const ErrorStatistics& s, double factor, const char* separator) {
  const auto number = [&](double value) { return std::isnan(value) ? "null" : fmt::format("{}", factor * value); };
  return fmt::format(R"("{0}_rmse": {2},{1}"{0}_mean": {3},{1}"{0}_median": {4},{1}"{0}_max": {5})", name, separator,
                     number(s.rmse), number(s.mean), number(s.median), number(s.max));
}

void print_json(const TrajectoryError& error, size_t poses) {
  fmt::print("{{\n  \"format_version\": 1,\n  \"alignment\": \"{}\",\n  \"scale\": {},\n", flags.alignment,
             error.scale);
  fmt::print("  \"poses\": {},\n  \"matched\": {},\n  \"length\": {},\n", poses, error.matches.size(), error.length);
  fmt::print("  {},\n  {},\n  {},\n  \"relative\": [", json_fields("ate", error.position, 1, "\n  "),
             json_fields("rotation", error.rotation, kDegreesPerRadian, "\n  "),
             json_fields("attitude", error.attitude, kDegreesPerRadian, "\n  "));
  for (const RelativeError& r : error.relative) {
    fmt::print("{}\n    {{\"distance\": {}, \"pairs\": {}, {}, {}}}", &r == error.relative.data() ? "" : ",",
               r.distance, r.pairs, json_fields("translation", r.position, 1, " "),
               json_fields("rotation", r.rotation, kDegreesPerRadian, " "));
  }
  fmt::print("\n  ]\n}}\n");
}

void print_text(const TrajectoryError& error, const TrajectoryFile& truth, const TrajectoryFile& estimate) {
  const auto row = [](const std::string& name, const ErrorStatistics& s, double factor) {
    if (std::isnan(s.rmse)) return;
    fmt::print("{:<28}{:>12.6f}{:>12.6f}{:>12.6f}{:>12.6f}\n", name, factor * s.rmse, factor * s.mean,
               factor * s.median, factor * s.max);
  };
  fmt::print("{} of {} poses ({}) matched with the truth ({}) over {:.1f} m; alignment: {}", error.matches.size(),
             estimate.poses.size(), estimate.format, truth.format, error.length, flags.alignment);
  if (flags.alignment == "similarity") fmt::print(", scale {:.6f}", error.scale);
  fmt::print("\n\n{:<28}{:>12}{:>12}{:>12}{:>12}\n", "", "RMSE", "mean", "median", "max");
  row("position, m", error.position, 1);
  row("rotation, deg", error.rotation, kDegreesPerRadian);
  row("attitude, deg", error.attitude, kDegreesPerRadian);
  for (const RelativeError& r : error.relative) {
    row(fmt::format("over {:g} m: translation, %", r.distance), r.position, 100 / r.distance);
    row(fmt::format("over {:g} m: rotation, deg", r.distance), r.rotation, kDegreesPerRadian);
  }
}

int evaluate_files() {
  EvaluationOptions options = resolve();
  TrajectoryFile truth = read_trajectory(flags.truth), estimate = read_trajectory(flags.estimate);
  options.positions_only = !truth.oriented || !estimate.oriented;
  for (const TrajectoryFile* file : {&truth, &estimate}) {
    if (!file->left_out.empty()) fmt::print(stderr, "warning: {}\n", file->left_out);
  }
  TrajectoryError error;
  try {
    for (StampedPose& pose : estimate.poses) pose.time += from_seconds(flags.time_offset);
    share_times(truth, estimate);
    error = evaluate(truth.poses, estimate.poses, options);
  } catch (const InputError& fault) {
    throw InputError(fmt::format("{} and {}: {}", flags.truth, flags.estimate, fault.what()));
  }
  if (2 * error.matches.size() < estimate.poses.size()) {
    fmt::print(stderr, "warning: only {} of {} poses have a true pose at their time; see --max-gap and --time-offset\n",
               error.matches.size(), estimate.poses.size());
  }
  if (error.relative.size() < options.distances.size()) {
    fmt::print(stderr, "warning: a --distance is left out, as no two poses are that far apart on the {:.1f} m path\n",
               error.length);
  }
  flags.json ? print_json(error, estimate.poses.size()) : print_text(error, truth, estimate);
  return 0;
}

const Command kEval(
    "eval", "Measure a trajectory's error against the ground truth",
    {
        {"TRUTH", &flags.truth, "A TUM, KITTI, EuRoC, Newer College or Boreas file, or times and positions", true},
        {"ESTIMATE", &flags.estimate, "The same", true},
        {"--align",
         &flags.alignment,
         "How the estimate is fitted to the truth",
         false,
         {"rigid", "similarity", "none"}},
        {.names = "--transform",
         .value = &flags.transform,
         .help = "x y z qx qy qz qw: the estimate's body frame in the truth's",
         .count = 7},
        {"--time-offset", &flags.time_offset, "Seconds to add to the estimate's times"},
        {"--max-gap", &flags.options.max_gap, "The truth is interpolated over at most this many seconds"},
        {"--distance", &flags.options.distances, "Metres for the relative error; repeat it for more"},
        {"--json", &flags.json, "Print JSON"},
    },
    evaluate_files);

}  // namespace
}  // namespace legato::cli::eval_command
