#include "legato/studies/study.h"

#include <fmt/format.h>
#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <mutex>
#include <numbers>

namespace legato::study {

Score::Score(TrajectoryError error, const Estimation& estimation)
    : poses(error.matches.size()),
      position(error.position.rmse),
      attitude(error.attitude.rmse),
      ms_per_scan(estimation.ms_per_scan),
      matches(std::move(error.matches)) {
  for (const Warning& warning : estimation.warnings) warnings.push_back(warning.code);
  lost = std::ranges::count(warnings, "tracking-lost") > 0;
}

double pooled(std::span<const Score> scores, double Score::*error) {
  double squares = 0, poses = 0;
  for (const Score& score : scores) {
    squares += static_cast<double>(score.poses) * score.*error * score.*error;
    poses += static_cast<double>(score.poses);
  }
  return std::sqrt(squares / poses);
}

void run_all(size_t count, const Control& control, const std::function<void(size_t)>& run) {
  if (control.threads < 0) throw InputError(fmt::format("threads is {}, but must be 0 (all) or more", control.threads));
  const int cores = tbb::info::default_concurrency();
  const int threads = control.threads == 0 ? cores : std::min(control.threads, cores);
  std::atomic<size_t> next = 0;
  size_t done = 0;
  std::mutex mutex;
  if (control.progress) control.progress(0, count);
  tbb::task_arena(threads).execute([&] {
    tbb::parallel_for(0, threads, [&](int /*thread*/) {
      for (size_t i = next++; i < count && !tbb::is_current_task_group_canceling(); i = next++) {
        run(i);
        const std::lock_guard lock(mutex);
        if (control.progress) control.progress(++done, count);
      }
    });
  });
}

Score run_simulated(const SimulationOptions& simulation, const OdometryOptions& odometry) {
  const Simulation truth(simulation);
  std::vector<ScanResult> results;
  const Stream stream{.open = [&] { return std::make_unique<Simulation>(simulation); },
                      .add = [&](const Scan&, const ScanResult& result) { results.push_back({.state = result.state}); },
                      .discard = [&] { results.clear(); }};
  const Estimation estimation = estimate(stream, odometry, truth.rig(), 1);
  return {evaluate(truth, results), estimation};
}

void ResultTables::add_result(const std::string& estimator, const std::string& column, std::optional<double> rmse) {
  if (estimator == estimator_) {
    results_ += ", ";
  } else {
    results_ += fmt::format("{}\n  \"{}\": {{", results_.empty() ? "" : "},", estimator);
  }
  estimator_ = estimator;
  results_ += fmt::format("\"{}\": {}", column, rmse && std::isfinite(*rmse) ? fmt::format("{:.6g}", *rmse) : "null");
}

void ResultTables::add_run(const std::string& estimator, const std::string& column, std::optional<int> seed,
                           const Score& score, bool failed) {
  runs_ +=
      fmt::format("{},{},{},{},{:.6g},{:.6g},{:.3f},{:d},{}\n", estimator, column, seed ? std::to_string(*seed) : "",
                  score.poses, score.position, score.attitude * 180 / std::numbers::pi, score.ms_per_scan, failed,
                  fmt::join(score.warnings, " "));
}

Output ResultTables::with(std::string markdown, std::string html) const {
  return {"{" + results_ + "}\n}\n",
          "estimator,case,seed,poses,ate_rmse,attitude_rmse,ms_per_scan,failed,warnings\n" + runs_, std::move(markdown),
          std::move(html)};
}

void check_names(const char* what, const std::vector<std::string>& wanted, const std::vector<std::string>& known) {
  for (const std::string& name : wanted) {
    if (!is_wanted(known, name)) {
      throw InputError(fmt::format("this study has no {} \"{}\". Choose from {}", what, name, fmt::join(known, ", ")));
    }
  }
}

bool is_wanted(const std::vector<std::string>& wanted, const std::string& name) {
  return wanted.empty() || std::ranges::count(wanted, name) > 0;
}

WriteUp::WriteUp(std::string_view title, std::string_view subtitle)
    : page_(title, subtitle), markdown_(fmt::format("# {}\n\n{}\n", title, subtitle)) {}

void WriteUp::finding(std::string_view found, std::string_view paper) {
  page_.finding(found, paper);
  markdown_ += fmt::format("\n**Found here.** {}\n\n**In the paper.** {}\n", found, paper);
}

void WriteUp::table(std::string_view heading, std::string_view caption, const report::Table& table) {
  page_.section(heading);
  page_.text(caption);
  page_.table(table);
  markdown_ += fmt::format("\n## {}\n\n{}\n\n| {} |\n|", heading, caption, fmt::join(table.header, " | "));
  for (size_t i = 0; i < table.header.size(); ++i) markdown_ += "---|";
  markdown_ += '\n';
  for (const std::vector<std::string>& row : table.rows) markdown_ += fmt::format("| {} |\n", fmt::join(row, " | "));
}

void WriteUp::path(std::string title, const Score& score) {
  report::PathPlot plot{.title = std::move(title), .value_label = "position error, mm"};
  for (const MatchedPose& match : score.matches) {
    const Vector3 truth = match.truth.translation(), estimate = match.estimate.translation();
    plot.path.push_back({estimate.x(), estimate.y(), estimate.z()});
    plot.reference.push_back({truth.x(), truth.y(), truth.z()});
    plot.values.push_back(1e3 * (estimate - truth).norm());
  }
  page_.plot(plot);
}

std::string short_number(double value) {
  const int decimals = value > 0 ? static_cast<int>(std::clamp(1 - std::floor(std::log10(value)), 0., 6.)) : 0;
  return fmt::format("{:.{}f}", value, decimals);
}

}  // namespace legato::study
