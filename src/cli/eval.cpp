#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/command.h"
#include "legato/core/error.h"
#include "legato/core/units.h"
#include "legato/pipeline/folder/result_folder.h"
#include "legato/report/evaluation_report.h"

namespace legato::cli::eval_command {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::ordered_json;

struct Flags {
  std::string truth;
  std::vector<std::string> estimates;
  std::string alignment = "rigid";
  std::vector<double> transform;
  double time_offset = 0;
  EvaluationOptions options;
  bool json = false;
  std::string page;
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

/// A NaN becomes null.
void add_statistics(Json& json, const std::string& name, const ErrorStatistics& s, double factor) {
  for (const auto& [key, value] :
       {std::pair{"_rmse", s.rmse}, {"_mean", s.mean}, {"_median", s.median}, {"_max", s.max}})
    json[name + key] = factor * value;
}

Json json_of(const Drift& drift) {
  return {{"stretches", drift.stretches},
          {"translation_percent", 100 * drift.translation},
          {"rotation_deg_per_100m", 100 * kDegreesPerRadian * drift.rotation}};
}

Json json_of(const report::Evaluated& estimate) {
  const TrajectoryError& error = estimate.error;
  Json json{{"estimate", estimate.name}, {"alignment", flags.alignment},    {"scale", error.scale},
            {"poses", estimate.poses},   {"matched", error.matches.size()}, {"length", error.length}};
  add_statistics(json, "ate", error.position, 1);
  add_statistics(json, "rotation", error.rotation, kDegreesPerRadian);
  add_statistics(json, "attitude", error.attitude, kDegreesPerRadian);
  json["relative"] = Json::array();
  for (const RelativeError& r : error.relative) {
    Json& relative = json["relative"].emplace_back(Json{{"distance", r.distance}, {"pairs", r.pairs}});
    add_statistics(relative, "translation", r.position, 1);
    add_statistics(relative, "rotation", r.rotation, kDegreesPerRadian);
  }
  json["drift"] = estimate.drift ? json_of(estimate.drift->overall) : Json();
  if (!estimate.drift) return json;
  for (const Drift& drift : estimate.drift->by_length)
    json["drift"]["by_length"].emplace_back(Json{{"length", drift.length}}).update(json_of(drift));
  return json;
}

void print_json(const std::vector<report::Evaluated>& estimates) {
  Json json{{"format_version", 1}};
  if (estimates.size() == 1) {
    json.update(json_of(estimates[0]));
  } else {
    for (const report::Evaluated& estimate : estimates) json["estimates"].push_back(json_of(estimate));
  }
  fmt::print("{}\n", json.dump(2, ' ', false, Json::error_handler_t::replace));
}

void print_text(const report::Evaluated& evaluated, const TrajectoryFile& truth, const TrajectoryFile& estimate) {
  const TrajectoryError& error = evaluated.error;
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
  if (!evaluated.drift) return;
  const Drift& drift = evaluated.drift->overall;
  fmt::print("\nKITTI drift: {:.4f} %", 100 * drift.translation);
  if (!std::isnan(drift.rotation)) fmt::print(" and {:.4f} deg/100 m", 100 * kDegreesPerRadian * drift.rotation);
  fmt::print(", over {} stretches of up to {:g} m\n", drift.stretches, evaluated.drift->by_length.back().length);
}

void print_table(report::Table table) {
  table.rows.insert(table.rows.begin(), table.header);
  std::vector<size_t> widths(table.header.size());
  for (const std::vector<std::string>& row : table.rows) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  for (const std::vector<std::string>& row : table.rows) {
    fmt::print("{:<{}}", row[0], widths[0]);
    for (size_t i = 1; i < row.size(); ++i) fmt::print("{:>{}}", row[i], widths[i] + 3);
    fmt::print("\n");
  }
}

/// A run's folder stands for its trajectory.
fs::path trajectory_in(const fs::path& path) {
  std::error_code ignored;
  return fs::is_regular_file(path / "trajectory.tum", ignored) ? path / "trajectory.tum" : path;
}

TrajectoryFile read_and_warn(const std::string& name) {
  TrajectoryFile file = read_trajectory(trajectory_in(name));
  if (!file.left_out.empty()) fmt::print(stderr, "warning: {}\n", file.left_out);
  return file;
}

report::Evaluated compare(TrajectoryFile truth, TrajectoryFile& estimate, const std::string& name,
                          EvaluationOptions options) {
  options.positions_only = !truth.oriented || !estimate.oriented;
  TrajectoryError error;
  try {
    for (StampedPose& pose : estimate.poses) pose.time += from_seconds(flags.time_offset);
    share_times(truth, estimate);
    error = evaluate(truth.poses, estimate.poses, options);
  } catch (const InputError& fault) {
    throw InputError(fmt::format("{} and {}: {}", flags.truth, name, fault.what()));
  }
  if (2 * error.matches.size() < estimate.poses.size()) {
    fmt::print(stderr,
               "warning: only {} of {} poses of {} have a true pose at their time; see --max-gap and --time-offset\n",
               error.matches.size(), estimate.poses.size(), name);
  }
  if (error.relative.size() < options.distances.size()) {
    fmt::print(stderr, "warning: a --distance is left out, as no two poses are that far apart on the {:.1f} m path\n",
               error.length);
  }
  std::optional<KittiDrift> drift = kitti_drift(error);
  return {name, estimate.poses.size(), std::move(error), std::move(drift)};
}

void check_page() {
  const fs::path page = flags.page;
  if (page.extension() != ".html")
    throw InputError(fmt::format("-o is {}. Name the page, as in -o error.html", flags.page));
  std::vector<fs::path> inputs(flags.estimates.begin(), flags.estimates.end());
  inputs.emplace_back(flags.truth);
  check_output_file(page, inputs);
}

/// Whether the path lies in the plane of x and z, as in KITTI's camera frame.
bool is_y_up(const TrajectoryFile& truth) {
  Eigen::AlignedBox3d box;
  for (const StampedPose& pose : truth.poses) box.extend(pose.world_from_body.translation());
  return truth.format == "KITTI" && box.sizes().y() < box.sizes().z();
}

int evaluate_files() {
  const EvaluationOptions options = resolve();
  if (!flags.page.empty()) check_page();
  const TrajectoryFile truth = read_and_warn(flags.truth);
  report::EvaluationReport all{flags.truth, flags.alignment, truth.timed, is_y_up(truth)};
  for (const std::string& name : flags.estimates) {
    TrajectoryFile estimate = read_and_warn(name);
    all.timed |= estimate.timed;
    all.estimates.push_back(compare(truth, estimate, name, options));
    if (!flags.json && flags.estimates.size() == 1) print_text(all.estimates[0], truth, estimate);
  }
  if (flags.json) {
    print_json(all.estimates);
  } else if (all.estimates.size() > 1) {
    print_table(comparison(all));
  }
  if (flags.page.empty()) return 0;
  prepare_output_folder(fs::absolute(flags.page).parent_path());
  write_file(flags.page, to_html(all));
  std::fflush(stdout);
  fmt::print(stderr, "Wrote {}\n", flags.page);
  return 0;
}

const Command kEval(
    "eval", "Measure the error of trajectories against the ground truth",
    {
        {"TRUTH", &flags.truth, "A TUM, KITTI, EuRoC, Newer College or Boreas file, or times and positions", true},
        {"ESTIMATE", &flags.estimates, "The same, or a run's folder; several are compared in one table", true},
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
        {"-o,--output", &flags.page, "Also write a page of plots, to this .html file"},
        {"--json", &flags.json, "Print JSON"},
    },
    evaluate_files);

}  // namespace
}  // namespace legato::cli::eval_command
