#include "legato/pipeline/run.h"

#include <fmt/core.h>

#include <atomic>
#include <csignal>
#include <ctime>

#include "cli/config.h"
#include "cli/program.h"
#include "cli/progress.h"

namespace legato::cli::run_command {
namespace {

struct Flags {
  std::vector<std::string> recording;
  std::string folder;
  std::string estimator;
  SensorFlags sensors;
  std::string frame;
  std::optional<double> rate;
  std::string times;
  std::optional<double> start;
  std::optional<double> duration;
  std::string truth;
  bool single_pass = false;
  bool refine = false;
  std::string in_map;
  bool kitti = false;
  bool scans = false;
  bool pcd = false;
  bool las = false;
  int threads = 0;
  bool view = false;
  bool quiet = false;
  Settings settings;
} flags;

void apply_flags(Config& config) {
  if (!flags.estimator.empty()) config.set("estimator", flags.estimator);
  flags.sensors.apply(config.input);
  if (flags.start) config.input.start = *flags.start;
  if (flags.duration) config.input.duration = flags.duration;
  if (!flags.frame.empty()) config.output.frame = flags.frame;
  if (flags.rate || !flags.times.empty()) {
    config.output.rate = flags.rate;
    config.output.times = flags.times;
  }
  if (!flags.truth.empty()) config.output.truth = flags.truth;
  config.odometry.single_pass |= flags.single_pass;
  config.mapping.refine |= flags.refine;
  if (!flags.in_map.empty()) config.mapping.in_map = flags.in_map;
  config.output.kitti |= flags.kitti;
  config.output.scans |= flags.scans;
  config.output.map_pcd |= flags.pcd;
  config.output.map_las |= flags.las;
}

std::atomic<int> stop_signal = 0;
std::atomic<std::time_t> stop_time = 0;

/// The first signal asks the run to stop. Another ends the program, unless it comes so soon that it is a duplicate:
/// `timeout` and `make` signal both the process and its group.
void on_signal(int signal) {
  const std::time_t now = std::time(nullptr);
  if (stop_signal.exchange(signal) == 0) stop_time = now;
  if (stop_time != 0 && now - stop_time > 1) {
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  }
}

/// Replaces control characters, so that names from a recording cannot send escape sequences to the terminal.
void say(std::string line) {
  for (char& letter : line) {
    if (static_cast<unsigned char>(letter) < ' ' && letter != '\n') letter = '?';
  }
  std::fputs((line + '\n').c_str(), stderr);
}

void say_summary(const RunSummary& summary) {
  say(fmt::format("{} scans, {:.1f} s and {:.1f} m, in {:.2f} s; odometry took {:.2f} ms per scan", summary.scans,
                  summary.duration, summary.distance, summary.wall_time, summary.odometry_ms_per_scan));
  if (const std::optional<Refinement>& refined = summary.refinement) {
    say(fmt::format("Refined {} keyframes, with {} {}; the largest correction was {:.3f} m", refined->keyframes,
                    refined->loops.size(), refined->loops.size() == 1 ? "loop" : "loops", refined->largest_correction));
  }
  if (const std::optional<Localisation>& found = summary.localisation; found && found->found_after) {
    say(fmt::format("Found in the map after {:.1f} s; {:.0f} % of the run fitted it", *found->found_after,
                    100 * found->fitted_fraction));
  }
  if (summary.ate) say(fmt::format("Error against the truth: {:.4f} m (RMS, after alignment)", *summary.ate));
  std::string files;
  for (const std::string& file : summary.files) files += (files.empty() ? "" : ", ") + file;
  say(fmt::format("Wrote to {}: {}", summary.folder.string(), files));
}

RunSummary run_with_progress(const Config& config) {
  ProgressBar bar;
  RunControl control{.threads = flags.threads, .stop = [] { return stop_signal != 0; }};
  if (flags.view) control.result = open_view();
  if (!flags.quiet) {
    control.note = say;
    control.progress = [&bar](const Progress& progress) { bar.show(progress); };
  }
  return run({flags.recording.begin(), flags.recording.end()}, flags.folder, config, control);
}

int run_command() {
  const Config config = flags.settings.resolve(apply_flags);
  if (flags.view && !open_view) {
    hand_over_to_python();
    throw InputError("--view is in the Python package. Install it with: pip install 'legato-lio[view]'");
  }
  std::signal(SIGINT, on_signal);
  std::signal(SIGTERM, on_signal);
  const RunSummary summary = run_with_progress(config);
  for (const Warning& warning : summary.warnings) say(fmt::format("warning [{}]: {}", warning.code, warning.message));
  if (!summary.complete) say(fmt::format("Interrupted after {} scans", summary.scans));
  if (!flags.quiet && summary.scans > 0) say_summary(summary);
  if (!summary.complete) return 128 + stop_signal;
  const bool not_found = summary.localisation && !summary.localisation->found_after;
  return summary.tracking_lost || not_found ? kExitTrackingLost : 0;
}

const Command kRun(
    "run", "Turn a recording into a trajectory and a map",
    flags.settings.after(flags.sensors.between(
        {
            {"RECORDING", &flags.recording, "A bag, an MCAP file or a data set's folder; several if it is split", true},
            {"-o,--output", &flags.folder, "Folder for the outputs; by default a new one, legato-NAME"},
            {"--estimator", &flags.estimator, "lio (the default), lo-gyro, lo or imu-input"},
        },
        {
            {"--start", &flags.start, "Seconds to skip at the start"},
            {"--duration", &flags.duration, "Seconds to use"},
            {"--single-pass", &flags.single_pass, "Read the recording once, in order, as on a robot"},
            {"--refine", &flags.refine, "Close loops and solve the whole run; the folder becomes a saved map"},
            {"--in-map", &flags.in_map, "Localise in this saved map, with no first guess"},
            {"--frame", &flags.frame, "Write the poses of this frame: imu, lidar or one named in the recording"},
            {"--rate", &flags.rate, "Write poses at this rate in Hz, not one per scan"},
            {"--times", &flags.times, "Write poses at the times that this file lists"},
            {"--truth", &flags.truth, "Measure the error against this trajectory file"},
            {"--kitti", &flags.kitti, "Also write the poses in KITTI's format"},
            {"--pcd", &flags.pcd, "Also write the map as PCD"},
            {"--las", &flags.las, "Also write the map as LAS 1.4, in UTM coordinates if there is GNSS"},
            {"--scans", &flags.scans, "Also write each deskewed scan"},
            {"--view", &flags.view, "Show the run as it goes, in Rerun; needs the Python package's extra `view`"},
            {"--threads", &flags.threads, "Maximum number of threads; 0 is automatic"},
            {"-q,--quiet", &flags.quiet, "Print only warnings and errors"},
        })),
    run_command);

}  // namespace
}  // namespace legato::cli::run_command
