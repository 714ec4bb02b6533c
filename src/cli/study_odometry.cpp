// `legato study room`, `faults`, `sensors`, `preintegration` and `newer-college`.
#include <fmt/core.h>
#include <unistd.h>

#include <chrono>

#include "cli/config.h"
#include "legato/studies/faults.h"
#include "legato/studies/newer_college.h"
#include "legato/studies/preintegration.h"
#include "legato/studies/room.h"
#include "legato/studies/sensors.h"
#include "legato/studies/study_folder.h"

namespace legato::cli::study_odometry_command {
namespace {

std::string folder, data;
int threads = 0;
Settings settings;
study::RoomOptions room;
study::FaultsOptions faults;
study::SensorsOptions sensors;
study::PreintegrationStudyOptions preintegration;
study::NewerCollegeOptions college;

/// One line that is drawn over on a terminal, and a line for each tenth elsewhere.
void show_progress(size_t done, size_t runs, double seconds) {
  const bool terminal = isatty(STDERR_FILENO) != 0;
  if (!terminal && done > 0 && 10 * done / runs == 10 * (done - 1) / runs) return;
  std::string line = fmt::format("{} of {} runs", done, runs);
  if (done > 0 && done < runs) {
    line += fmt::format(", {:.0f} s left", seconds * static_cast<double>(runs - done) / static_cast<double>(done));
  }
  fmt::print(stderr, "{}{}{}", terminal ? "\r\033[K" : "", line, terminal && done < runs ? "" : "\n");
}

template <typename Options>
int run_study(Options options, study::Output (*run)(const Options&, const study::Control&)) {
  const Config config = settings.resolve();
  if constexpr (requires { options.odometry; }) options.odometry = config.odometry;
  if (config.to_yaml() != Config{.odometry = config.odometry}.to_yaml()) {
    fmt::print(stderr, "warning: a study has its own input and output, so input.* and output.* are ignored\n");
  }
  const auto start = std::chrono::steady_clock::now();
  const auto progress = [start](size_t done, size_t runs) {
    show_progress(done, runs, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  };
  const auto run_and_print = [&]() -> study::Files {
    const study::Output output = run(options, {threads, progress});
    fmt::print("{}", output.markdown);
    std::fflush(stdout);
    return {{"results.json", output.results},
            {"runs.csv", output.runs},
            {"table.md", output.markdown},
            {"report.html", output.html}};
  };
  std::vector<std::filesystem::path> inputs = config.files;
  inputs.emplace_back(data);
  fmt::print(stderr, "\n{}", study::run_into_folder(folder, Options::kName, inputs, run_and_print));
  return 0;
}

std::vector<Argument> with_common(std::vector<Argument> own) {
  own.insert(own.begin(),
             {"-o,--output", &folder, "Folder for the page, the tables and the results; by default a new one"});
  own.push_back({"--threads", &threads, "Runs at a time; 0 is one for each core"});
  return settings.after(std::move(own));
}

const Command kRoom("study room",
                    "The paper's lidar-inertial simulation: the estimators and their variants at three speeds",
                    with_common({
                        {"--sequences", &room.sequences, "Sequences in each regime"},
                        {"--seed", &room.seed, "Seed of the first sequence"},
                        {"--duration", &room.duration, "Seconds in a sequence"},
                        {"--estimator", &room.estimators, "Make only this row; repeat it for more"},
                    }),
                    [] { return run_study(room, study::room); });

const Command kFaults("study faults", "The IMU as a measurement and as an input, when sensors fail",
                      with_common({
                          {"--sequences", &faults.sequences, "Sequences of each case"},
                          {"--seed", &faults.seed, "Seed of the first sequence"},
                          {"--case", &faults.faults, "Make only this row; repeat it for more"},
                      }),
                      [] { return run_study(faults, study::faults); });

const Command kSensors("study sensors", "What a second lidar, wheels, GNSS and control inputs add, and how they fail",
                       with_common({
                           {"--sequences", &sensors.sequences, "Of each case"},
                           {"--seed", &sensors.seed, "Of the first sequence"},
                           {"--case", &sensors.cases, "Make only this row; repeat it for more"},
                       }),
                       [] { return run_study(sensors, study::sensors); });

const Command kPreintegration("study preintegration",
                              "Preintegration on SE(3) beside the full solve and the classic method",
                              {
                                  {"-o,--output", &folder,
                                   "Folder for the page, the tables and the results; by default a new one"},
                                  {"--intervals", &preintegration.intervals, "Of each case"},
                                  {"--seed", &preintegration.seed, "Of the motions and the noise"},
                                  {"--threads", &threads, "Intervals at a time; 0 is one for each core"},
                              },
                              [] { return run_study(preintegration, study::preintegration); });

const Command kCollege("study newer-college", "The paper's experiment on the Newer College data set of 2020",
                       with_common({
                           {"DATA", &data, "The folder of a sequence, or one that holds several", true},
                           {"--estimator", &college.estimators, "Make only this row; repeat it for more"},
                       }),
                       [] {
                         college.data = data;
                         college.note = [](const std::string& note) { fmt::print(stderr, "{}\n", note); };
                         return run_study(college, study::newer_college);
                       });

}  // namespace
}  // namespace legato::cli::study_odometry_command
