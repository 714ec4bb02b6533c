#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "legato/evaluation/trajectory_error.h"
#include "legato/odometry/options.h"
#include "legato/pipeline/estimate.h"
#include "legato/report/page.h"
#include "legato/simulation/simulation.h"

// What the studies of the odometry share: scoring runs, running them in parallel, and writing the reports.
namespace legato::study {

/// Threads and callbacks of a study. None of it changes a result.
struct Control {
  int threads = 0;  ///< 0 is all cores.
  /// Called as each run ends, on any thread but never twice at once.
  std::function<void(size_t done, size_t runs)> progress{};
};

/// The content of a study's files.
struct Output {
  std::string results;   ///< results.json: {estimator: {column: RMSE or null}}
  std::string runs;      ///< runs.csv: a line for each run.
  std::string markdown;  ///< table.md
  std::string html;      ///< report.html
};

/// The errors, timing and warnings of one run.
struct Score {
  size_t poses = 0;
  double position = 0;  ///< RMSE after rigid alignment, m.
  double attitude = 0;  ///< RMSE, rad.
  double ms_per_scan = 0;
  bool lost = false;
  std::vector<std::string> warnings{};  ///< Their codes.
  std::vector<MatchedPose> matches{};

  Score() = default;
  Score(TrajectoryError error, const Estimation& estimation);
};

/// The RMSE of all runs' poses taken together.
double pooled(std::span<const Score> scores, double Score::*error);

/// Calls `run` with each number below `count`, on all threads.
void run_all(size_t count, const Control& control, const std::function<void(size_t)>& run);

/// Simulates in memory, estimates and scores.
Score run_simulated(const SimulationOptions& simulation, const OdometryOptions& odometry);

/// Builds results.json and runs.csv. Keys are the studies' own, and need no escaping.
class ResultTables {
 public:
  /// Columns of one estimator must follow one another.
  void add_result(const std::string& estimator, const std::string& column, std::optional<double> rmse);
  void add_run(const std::string& estimator, const std::string& column, std::optional<int> seed, const Score& score,
               bool failed);
  Output with(std::string markdown, std::string html) const;

 private:
  std::string results_, runs_, estimator_;
};

/// Throws an InputError that lists `known` unless each of `wanted` is among them.
void check_names(const char* what, const std::vector<std::string>& wanted, const std::vector<std::string>& known);
/// Whether `name` is wanted. All are, if none is named.
bool is_wanted(const std::vector<std::string>& wanted, const std::string& name);

/// A page and its tables in Markdown, built together.
class WriteUp {
 public:
  WriteUp(std::string_view title, std::string_view subtitle);

  /// Comes first: a sentence or two from the figures, beside what the paper reports.
  void finding(std::string_view found, std::string_view paper);
  void table(std::string_view heading, std::string_view caption, const report::Table& table);
  /// The estimate from above, coloured by its error, over the truth.
  void path(std::string title, const Score& score);
  report::Page& page() { return page_; }
  const std::string& markdown() const { return markdown_; }

 private:
  report::Page page_;
  std::string markdown_;
};

/// Two significant digits, or all those before the point.
std::string short_number(double value);

}  // namespace legato::study
