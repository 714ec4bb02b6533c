// `legato study 1d`. Any file adds another study by defining a Command named "study NAME".
#include <fmt/core.h>

#include "cli/command.h"
#include "legato/io/output_file.h"
#include "legato/studies/one_dimension.h"

namespace legato::cli::study_command {
namespace {

std::string output;
int seed = static_cast<int>(study_1d::Options().seed);

int run_study() {
  const std::filesystem::path folder = output;
  prepare_output_folder(folder);
  const study_1d::Result result = study_1d::run({.seed = static_cast<std::uint64_t>(seed)});
  write_file(folder / "results.json", to_json(result));
  write_file(folder / "report.html", to_html(result));
  for (const auto& [name, experiment] : {std::pair{"White noise on jerk", &result.wnoj}, {"Singer", &result.singer}}) {
    fmt::print(stderr, "{}: input variance {:.5f}, alpha {:.3f}, Qc {:.4f}\n", name, experiment->input_variance,
               experiment->singer.alpha, experiment->singer.qc);
    for (const study_1d::Scores& scores : experiment->estimators) {
      fmt::print(stderr, "  {:<12} position RMSE {:.2f} mm, full NEES {:.3f}\n", scores.name,
                 1e3 * study_1d::mean(scores.rmse[0]), study_1d::mean(scores.full_nees.values));
    }
  }
  fmt::print(stderr, "Wrote {} and results.json\n", (folder / "report.html").string());
  return 0;
}

const Command kStudy("study 1d", "The paper's 1D comparison of an accelerometer as an input and as a measurement",
                     {{"-o,--output", &output, "Folder for report.html and results.json", true},
                      {"--seed", &seed, "Seed of the random trajectories and noise"}},
                     run_study);

}  // namespace
}  // namespace legato::cli::study_command
