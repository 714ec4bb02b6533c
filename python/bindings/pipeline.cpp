#include <nanobind/stl/filesystem.h>

#include <atomic>

#include "bindings.h"
#include "cli/program.h"
#include "legato/evaluation/trajectory_error.h"
#include "legato/pipeline/run.h"
#include "legato/simulation/write_simulation.h"

namespace legato::python {
namespace {

using Path = std::filesystem::path;

/// Lets Python watch and stop a run from another thread, so that only a view needs the GIL.
struct Watch {
  std::atomic<bool> stop = false;
  std::atomic<double> fraction = 0;
};

/// Passes a sample of each scan to a Python function, which must outlive the run and must not raise.
decltype(RunControl::result) showing_in(nb::handle view) {
  constexpr size_t kShownPoints = 5000;
  if (view.is_none()) return {};
  return [view](const Scan& scan, const ScanResult& result) {
    std::vector<Point> points = correct_motion(scan, result, kShownPoints);
    const State& state = result.state;
    const Health& health = result.health;
    const nb::gil_scoped_acquire gil;
    view(result.index, state.time.count(), to_python(state.world_from_body),
         nb::make_tuple(static_cast<int>(health.status), health.segment, health.matched_fraction),
         state.velocity.head<3>().norm(), to_python(std::move(points)));
  };
}

/// `open` returns the view, which it keeps alive, or the reason why there is none.
void set_command_view(nb::handle open) {
  cli::open_view = [open] {
    const nb::gil_scoped_acquire gil;
    const nb::object view = open();
    if (nb::isinstance<nb::str>(view)) throw InputError(nb::cast<std::string>(view));
    return showing_in(view);
  };
}

/// Returns where the files are, and the warnings.
nb::tuple run_watched(const std::vector<Path>& recording, const Path& folder, const Config& config, int threads,
                      Watch& watch, nb::handle view) {
  const RunControl control{.threads = threads,
                           .progress =
                               [&watch](const Progress& progress) {
                                 watch.fraction = progress.step == Progress::Step::kOdometry ? progress.fraction : 1;
                               },
                           .stop = [&watch] { return watch.stop.load(); },
                           .result = showing_in(view)};
  const RunSummary summary = without_gil([&] { return run(recording, folder, config, control); });
  return nb::make_tuple(summary.folder, to_python(summary.warnings));
}

std::vector<StampedPose> trajectory_from(const Stamps& stamps, const Poses& poses) {
  std::vector<StampedPose> trajectory;
  for (const Pose& pose : poses_from(poses)) trajectory.push_back({Time(stamps(trajectory.size())), pose});
  return trajectory;
}

nb::tuple read_trajectory_file(const Path& path) {
  std::vector<std::int64_t> stamps;
  std::vector<RowMajorPose> poses;
  for (const StampedPose& pose : without_gil([&] { return read_trajectory(path); }).poses) {
    stamps.push_back(pose.time.count());
    poses.emplace_back(pose.world_from_body.matrix());
  }
  const size_t count = stamps.size();
  return nb::make_tuple(to_array<std::int64_t>(std::move(stamps), {count}),
                        to_array<double>(std::move(poses), {count, 4, 4}));
}

nb::tuple statistics(const ErrorStatistics& error) {
  return nb::make_tuple(error.rmse, error.mean, error.median, error.max);
}

nb::tuple compare(const Stamps& true_stamps, const Poses& true_poses, const Stamps& stamps, const Poses& poses,
                  int alignment, double max_gap, const std::vector<double>& distances) {
  const TrajectoryError error = without_gil([&] {
    return evaluate(trajectory_from(true_stamps, true_poses), trajectory_from(stamps, poses),
                    {.alignment = static_cast<Alignment>(alignment), .max_gap = max_gap, .distances = distances});
  });
  nb::list relative;
  for (const RelativeError& r : error.relative) {
    relative.append(nb::make_tuple(r.distance, r.pairs, statistics(r.position), statistics(r.rotation)));
  }
  return nb::make_tuple(statistics(error.position), statistics(error.rotation), relative, error.length, error.scale,
                        error.matches.size());
}

void bind_recording(nb::module_& module) {
  nb::class_<Recording>(module, "Recording")
      .def("__init__", [](Recording* place, const std::vector<Path>& paths,
                          const Config& config) { without_gil([&] { new (place) Recording(paths, config.input); }); })
      .def("next", [](Recording& recording) { return next_measurement(recording); })
      .def("sensors", [](const Recording& recording) { return other_sensors(recording.rig()); })
      .def("rig", [](const Recording& recording) { return to_python(recording.rig()); })
      .def("warnings", [](const Recording& recording) { return to_python(recording.warnings()); })
      .def("notes", [](const Recording& recording) { return to_python(recording.notes()); });
}

void bind_simulation(nb::module_& module) {
  nb::class_<Simulation>(module, "Simulation")
      .def("__init__",
           [](Simulation* place, const nb::list& pairs) {
             SimulationOptions options;
             set_options(describe(options), pairs);
             without_gil([&] { new (place) Simulation(options); });
           })
      .def("next", [](Simulation& simulation) { return next_measurement(simulation); })
      .def("sensors", [](const Simulation& simulation) { return other_sensors(simulation.rig()); })
      .def("rig", [](const Simulation& simulation) { return to_python(simulation.rig()); })
      .def(
          "write",
          [](const Simulation& simulation, const Path& file, const std::string& compression) {
            write_recording(simulation.options(), file, compression);
          },
          nb::call_guard<nb::gil_scoped_release>())
      .def("span",
           [](const Simulation& simulation) {
             return nb::make_tuple(simulation.span().begin.count(), simulation.span().end.count());
           })
      .def("state_at", [](const Simulation& simulation, const Stamps& stamps) {
        return states_at(stamps, [&](Time time) { return simulation.state_at(time); });
      });
}

}  // namespace

void bind_pipeline(nb::module_& module) {
  nb::class_<Config>(module, "Config")
      .def(nb::init<>())
      .def("load", &Config::load)
      .def("set", [](Config& config, const nb::list& pairs) { set_options(describe(config), pairs); })
      .def("to_yaml", &Config::to_yaml);
  nb::class_<Watch>(module, "Watch")
      .def(nb::init<>())
      .def("stop", [](Watch& watch) { watch.stop = true; })
      .def("fraction", [](const Watch& watch) { return watch.fraction.load(); });
  module.def("run", run_watched, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
  module.def("set_command_view", set_command_view);
  module.def("read_trajectory", read_trajectory_file);
  module.def("evaluate", compare);
  bind_recording(module);
  bind_simulation(module);
}

}  // namespace legato::python
