// `legato study 1d`. Any file adds another study by defining a Command named "study NAME".
#include <fmt/core.h>

#include "cli/command.h"
#include "legato/studies/one_dimension.h"
#include "legato/studies/study_folder.h"

namespace legato::cli::study_command {
namespace {

std::string output;
int seed = static_cast<int>(study_1d::Options().seed);

study::Files run_and_print() {
  const study_1d::Result result = study_1d::run({.seed = static_cast<std::uint64_t>(seed)});
  for (const auto& [name, experiment] : {std::pair{"White noise on jerk", &result.wnoj}, {"Singer", &result.singer}}) {
    fmt::print(stderr, "{}: input variance {:.5f}, alpha {:.3f}, Qc {:.4f}\n", name, experiment->input_variance,
               experiment->singer.alpha, experiment->singer.qc);
    for (const study_1d::Scores& scores : experiment->estimators) {
      fmt::print(stderr, "  {:<12} position RMSE {:.2f} mm, full NEES {:.3f}\n", scores.name,
                 1e3 * study_1d::mean(scores.rmse[0]), study_1d::mean(scores.full_nees.values));
    }
  }
  return {{"results.json", to_json(result)}, {"report.html", to_html(result)}};
}

int run_study() {
  fmt::print(stderr, "{}", study::run_into_folder(output, "1d", {}, run_and_print));
  return 0;
}

const Command kStudy("study 1d", "The paper's 1D comparison of an accelerometer as an input and as a measurement",
                     {{"-o,--output", &output, "Folder for report.html and results.json; by default a new one"},
                      {"--seed", &seed, "Seed of the random trajectories and noise"}},
                     run_study);

}  // namespace
}  // namespace legato::cli::study_command
