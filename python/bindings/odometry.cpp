#include "legato/odometry/odometry.h"

#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>

#include "bindings.h"
#include "legato/pipeline/config.h"
#include "legato/pipeline/option_yaml.h"
#include "legato/pipeline/summary.h"
#include "mapping.h"

namespace legato::python {
namespace {

/// From none or one.
std::optional<Pose> optional_pose(const Poses& poses) {
  return poses.shape(0) == 0 ? std::nullopt : std::optional(poses_from(poses)[0]);
}

void construct(Odometry* place, const Config& config, const Poses& imu_from_lidar, const nb::list& imus,
               const Poses& lidar_from_other, const std::vector<double>& delays, const Poses& lidar_from_wheels,
               const std::vector<double>& antenna, const Poses& lidar_from_vehicle) {
  Rig rig{.lidar_from_wheels = optional_pose(lidar_from_wheels),
          .lidar_from_vehicle = optional_pose(lidar_from_vehicle)};
  for (const Pose& pose : poses_from(lidar_from_other))
    rig.other_lidars.push_back({pose, delays.at(rig.other_lidars.size())});
  if (antenna.size() == 3) rig.antenna = Vector3(antenna.data());
  for (const Pose& pose : poses_from(imu_from_lidar)) {
    const nb::object imu = imus[rig.imus.size()];
    rig.imus.push_back({.imu_from_lidar = pose,
                        .delay = nb::cast<double>(imu[0]),
                        .mounting_known = nb::cast<bool>(imu[1]),
                        .use_accelerometer = nb::cast<bool>(imu[2])});
  }
  OdometryOptions options = config.odometry;
  options.for_mapping = config.mapping.any();
  new (place) Odometry(options, rig);
}

/// Each key with its default in YAML, and whether that is a real number.
nb::dict defaults() {
  OdometryOptions options;
  nb::dict values;
  for (const Option& option : describe(options)) {
    values[option.key.c_str()] = nb::make_tuple(yaml_value(option), std::holds_alternative<double*>(option.value));
  }
  return values;
}

nb::list calibration_of(const Odometry& odometry) {
  nb::list list;
  for (const ImuCalibration& imu : odometry.calibration()) {
    list.append(nb::make_tuple(to_python(imu.imu_from_lidar), Vector6(imu.imu_from_lidar_sigma), imu.delay,
                               imu.delay_sigma, imu.gyro_noise, imu.accel_noise));
  }
  return list;
}

void bind_result(nb::module_& module) {
  nb::class_<ScanResult>(module, "ScanResult")
      .def_ro("index", &ScanResult::index)
      .def("health",
           [](const ScanResult& result) {
             const Health& h = result.health;
             return nb::make_tuple(to_string(h.status), h.segment, h.matched_points, h.matched_fraction, h.residual,
                                   Vector3(h.weak_direction), h.imu_samples, h.clipped_samples);
           })
      .def_ro("lidar", &ScanResult::lidar)
      .def_ro("redundant", &ScanResult::redundant)
      .def("earth_from_world", [](const ScanResult& result) { return optional_to_python(result.earth_from_world); })
      .def("weak_axis", [](const ScanResult& result) { return result.health.weak_axis; })
      .def("stamp", [](const ScanResult& result) { return result.state.time.count(); })
      .def("state", [](const ScanResult& result,
                       const Stamps& stamp) { return states_at(stamp, [&](Time /*time*/) { return result.state; }); })
      .def("span",
           [](const ScanResult& result) {
             return nb::make_tuple(result.motion->span().begin.count(), result.motion->span().end.count());
           })
      .def("state_at",
           [](const ScanResult& result, const Stamps& stamps) {
             return states_at(stamps, [&](Time time) { return result.motion->state_at(time); });
           })
      .def("correct_motion", [](const ScanResult& result, std::int64_t stamp, std::int64_t duration, const Points& p,
                                std::int64_t reference) {
        return to_python(without_gil([&] { return correct_motion(scan_from(stamp, duration, p, reference), result); }));
      });
}

}  // namespace

void bind_odometry(nb::module_& module) {
  bind_result(module);
  bind_mapping(module);
  using Triple = std::array<double, 3>;
  const nb::call_guard<nb::gil_scoped_release> release;
  nb::class_<Odometry>(module, "Odometry")
      .def("__init__", construct)
      .def_static("defaults", defaults)
      .def("add_imu",
           [](Odometry& odometry, std::int64_t stamp, const Triple& rate, const Triple& force, int imu) {
             odometry.add_imu({Time(stamp), rate, force, imu});
           })
      .def(
          "add_scan",
          [](Odometry& odometry, std::int64_t stamp, std::int64_t duration, const Points& points,
             std::int64_t reference, int lidar) {
            Scan scan = scan_from(stamp, duration, points, reference);
            scan.lidar = lidar;
            odometry.add_scan(scan);
          },
          release)
      .def("add_wheels",
           [](Odometry& odometry, std::int64_t stamp, double speed, double rate, double sideways) {
             odometry.add(
                 WheelSample{Time(stamp), speed, std::isnan(rate) ? std::nullopt : std::optional(rate), sideways});
           })
      .def("add_fix",
           [](Odometry& odometry, std::int64_t stamp, const Triple& place, const Triple& sigma) {
             odometry.add(GnssFix{Time(stamp), place[0], place[1], place[2], sigma});
           })
      .def("add_control",
           [](Odometry& odometry, std::int64_t stamp, bool wrench, const Triple& linear, const Triple& angular) {
             odometry.add(ControlInput{Time(stamp), wrench ? ControlInput::Kind::kWrench : ControlInput::Kind::kTwist,
                                       linear, angular});
           })
      .def("sensors", [](const Odometry& odometry) { return sensors_json(odometry.sensors()); })
      .def("earth_from_world",
           [](const Odometry& odometry, const Stamps& stamps) -> nb::object {
             const Georeference georeference = without_gil([&] { return odometry.georeference(); });
             if (georeference.anchors.empty()) return nb::none();
             std::vector<RowMajorPose> poses;
             for (size_t i = 0; i < stamps.shape(0); ++i)
               poses.emplace_back(georeference.earth_from_world(Time(stamps(i))).matrix());
             return to_array<double>(std::move(poses), {stamps.shape(0), 4, 4});
           })
      .def("finish", &Odometry::finish, release)
      .def("take_results", &Odometry::take_results)
      .def("window",
           [](const Odometry& odometry) -> nb::object {
             const std::optional<Interval> window = odometry.window();
             if (!window) return nb::none();
             return nb::make_tuple(window->begin.count(), window->end.count());
           })
      .def("state_at",
           [](const Odometry& odometry, const Stamps& stamps) {
             return states_at(stamps, [&](Time time) { return odometry.state_at(time); });
           })
      .def("gravity", &Odometry::gravity)
      .def("calibration", calibration_of)
      .def("warnings", [](const Odometry& odometry) { return to_python(odometry.warnings()); });
}

}  // namespace legato::python
