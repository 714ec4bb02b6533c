#include "mapping.h"

#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>

#include "legato/mapping/preintegration.h"
#include "legato/pipeline/localizer.h"

namespace legato::python {
namespace {

/// The velocity, the acceleration, the gyro's bias and the accelerometer's.
using StateRates = Eigen::Matrix<double, 18, 1>;

State state_from(std::int64_t stamp, const Poses& pose, const StateRates& rates) {
  return {Time(stamp),         poses_from(pose).at(0), rates.head<6>(),
          rates.segment<6>(6), rates.segment<3>(12),   rates.tail<3>()};
}

void bind_se3_preintegration(nb::module_& module) {
  const nb::call_guard<nb::gil_scoped_release> release;
  nb::class_<State>(module, "State")
      .def("__init__", [](State* place, std::int64_t stamp, const Poses& pose, const StateRates& rates) {
        new (place) State(state_from(stamp, pose, rates));
      });
  nb::class_<PreintegratedFactor>(module, "PreintegratedFactor")
      .def("ends",
           [](const PreintegratedFactor& factor, const Stamps& stamps) {
             return states_at(
                 stamps, [&](Time time) { return time == factor.first().time ? factor.first() : factor.second(); });
           })
      .def("linearize",
           [](const PreintegratedFactor& factor, const State& first, const State& second, const Vector3& gravity) {
             PreintegratedFactor::Linearization result = factor.linearize(first, second, gravity);
             return nb::make_tuple(std::move(result.error), std::move(result.jacobian));
           });
  nb::class_<PreintegrationOptions>(module, "PreintegrationOptions")
      .def(nb::init<>())
      .def_rw("knot_spacing", &PreintegrationOptions::knot_spacing)
      .def_rw("alpha", &PreintegrationOptions::alpha)
      .def_rw("qc", &PreintegrationOptions::qc)
      .def_rw("gyro_noise", &PreintegrationOptions::gyro_noise)
      .def_rw("accel_noise", &PreintegrationOptions::accel_noise);
  using Triple = std::array<double, 3>;
  nb::class_<Preintegration>(module, "Preintegration")
      .def("__init__",
           [](Preintegration* place, const State& first, std::int64_t end, const Vector3& gravity,
              const PreintegrationOptions& options) { new (place) Preintegration(first, Time(end), gravity, options); })
      .def("add_imu",
           [](Preintegration& interval, std::int64_t stamp, const Triple& rate, const Triple& force) {
             interval.add_imu({Time(stamp), rate, force});
           })
      .def("add_velocity", [](Preintegration& interval, std::int64_t stamp, const Vector6& velocity,
                              const Vector6& sigma) { interval.add_velocity(Time(stamp), velocity, sigma); })
      .def("add_relative_pose",
           [](Preintegration& interval, std::int64_t stamp, const Poses& pose, const Vector6& sigma) {
             interval.add_relative_pose(Time(stamp), poses_from(pose).at(0), sigma);
           })
      .def("factor", &Preintegration::factor, release);
}

}  // namespace

void bind_mapping(nb::module_& module) {
  bind_se3_preintegration(module);
  const nb::call_guard<nb::gil_scoped_release> release;
  nb::class_<Localizer>(module, "Localizer")
      .def(nb::init<const std::filesystem::path&>(), release)
      .def(
          "add",
          [](Localizer& localizer, std::int64_t stamp, std::int64_t duration, const Points& points,
             std::int64_t reference,
             const ScanResult& result) { localizer.add(scan_from(stamp, duration, points, reference), result); },
          release)
      .def("phase", [](const Localizer& localizer) { return to_string(localizer.phase()); })
      .def("map_from_world", [](const Localizer& localizer) { return optional_to_python(localizer.map_from_world()); });
}

}  // namespace legato::python
