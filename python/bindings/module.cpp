#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>

#include <system_error>

#include "bindings.h"
#include "legato/core/lie.h"
#include "legato/core/version.h"
#include "legato/pipeline/option_yaml.h"

namespace legato::python {
namespace {

void translate(const std::exception_ptr& thrown, void* input_error) {
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    PyErr_SetObject(static_cast<PyObject*>(input_error), to_python(error.what()).ptr());
  } catch (const std::system_error& error) {
    PyErr_SetObject(PyExc_OSError, nb::make_tuple(error.code().value(), to_python(error.what())).ptr());
  }
}

std::string from_bytes(nb::handle object) {
  const auto bytes = nb::cast<nb::bytes>(object);
  return {bytes.c_str(), bytes.size()};
}

}  // namespace

std::vector<Pose> poses_from(const Poses& matrices) {
  std::vector<Pose> poses;
  for (size_t i = 0; i < matrices.shape(0); ++i) {
    const Pose pose(Eigen::Map<const RowMajorPose>(matrices.data() + 16 * i));
    if (!pose.matrix().allFinite() || !pose.linear().isUnitary(1e-4) || pose.linear().determinant() < 0 ||
        !pose.matrix().row(3).isApprox(Eigen::RowVector4d::UnitW())) {
      throw InputError("pose " + std::to_string(i) + " is not a rigid transform [[R, t], [0, 1]]");
    }
    poses.push_back(pose.linear().isUnitary(1e-12) ? pose : se3::normalized(pose));
  }
  return poses;
}

void set_options(const std::vector<Option>& options, const nb::list& pairs) {
  for (const nb::handle pair : pairs) set_option(options, from_bytes(pair[0]), from_bytes(pair[1]));
}

nb::str to_python(const std::string& text) {
  return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
}

nb::list to_python(const std::vector<std::string>& texts) {
  nb::list list;
  for (const std::string& text : texts) list.append(to_python(text));
  return list;
}

nb::object to_python(const Pose& pose) { return to_array<double>(std::vector<RowMajorPose>{pose.matrix()}, {4, 4}); }

nb::list to_python(const std::vector<Warning>& warnings) {
  nb::list list;
  for (const Warning& warning : warnings) {
    nb::list when;
    for (const Interval& span : warning.when) when.append(nb::make_tuple(span.begin.count(), span.end.count()));
    list.append(nb::make_tuple(warning.code, to_python(warning.message), when));
  }
  return list;
}

nb::list to_python(const Rig& rig) {
  nb::list list;
  for (const ImuMounting& imu : rig.imus) {
    list.append(nb::make_tuple(to_python(imu.imu_from_lidar), imu.delay, imu.mounting_known, imu.use_accelerometer));
  }
  return list;
}

nb::list states_at(const Stamps& stamps, const std::function<State(Time)>& state_at) {
  const size_t count = stamps.shape(0);
  std::vector<State> states(count);
  without_gil([&] {
    for (size_t i = 0; i < count; ++i) states[i] = state_at(Time(stamps(i)));
  });
  const auto gather = [&](auto field, std::initializer_list<size_t> shape) {
    std::vector<double> values;
    for (const State& state : states) {
      const auto rows = field(state).transpose().eval();
      for (const double value : rows.reshaped()) values.push_back(value);
    }
    return to_array<double>(std::move(values), shape);
  };
  nb::list fields;
  fields.append(gather([](const State& s) { return s.world_from_body.matrix(); }, {count, 4, 4}));
  fields.append(gather(std::mem_fn(&State::velocity), {count, 6}));
  fields.append(gather(std::mem_fn(&State::acceleration), {count, 6}));
  fields.append(gather(std::mem_fn(&State::gyro_bias), {count, 3}));
  fields.append(gather(std::mem_fn(&State::accel_bias), {count, 3}));
  fields.append(gather(std::mem_fn(&State::pose_covariance), {count, 6, 6}));
  fields.append(gather(std::mem_fn(&State::velocity_covariance), {count, 6, 6}));
  return fields;
}

nb::object to_python(std::vector<Point> points) {
  static_assert(sizeof(Point) == 5 * sizeof(float));
  const size_t count = points.size();
  return to_array<float>(std::move(points), {count, 5});
}

nb::object next_measurement(MeasurementSource& source) {
  return to_python(without_gil([&] { return source.next_any(); }));
}

nb::object to_python(std::optional<AnyMeasurement> measurement) {
  if (!measurement) return nb::none();
  if (Scan* scan = std::get_if<Scan>(&*measurement))
    return nb::make_tuple("scan", scan->stamp.count(), scan->duration.count(), to_python(std::move(scan->points)),
                          scan->lidar, scan->reference.count());
  if (const auto* imu = std::get_if<ImuSample>(&*measurement))
    return nb::make_tuple("imu", imu->stamp.count(), imu->angular_velocity, imu->specific_force, imu->imu);
  if (const auto* wheels = std::get_if<WheelSample>(&*measurement))
    return nb::make_tuple("wheels", wheels->stamp.count(), wheels->speed, wheels->yaw_rate, wheels->sideways);
  if (const auto* fix = std::get_if<GnssFix>(&*measurement))
    return nb::make_tuple("fix", fix->stamp.count(), fix->latitude, fix->longitude, fix->height, fix->sigma);
  const auto& input = std::get<ControlInput>(*measurement);
  return nb::make_tuple(input.kind == ControlInput::Kind::kWrench ? "wrench" : "twist", input.stamp.count(),
                        input.linear, input.angular);
}

nb::tuple other_sensors(const Rig& rig) {
  nb::list lidars;
  for (const OtherLidar& lidar : rig.other_lidars)
    lidars.append(nb::make_tuple(to_python(lidar.lidar_from_other), lidar.delay));
  return nb::make_tuple(lidars, optional_to_python(rig.lidar_from_wheels), rig.antenna,
                        optional_to_python(rig.lidar_from_vehicle));
}

}  // namespace legato::python

NB_MODULE(_core, module) {
  using namespace legato::python;
  nb::set_leak_warnings(false);  // An interrupted call may outlive the interpreter's clean-up.
  PyObject* input_error = PyErr_NewExceptionWithDoc(
      "legato.InputError", "An error in a file, an option or an argument. The message gives the cause and the remedy.",
      PyExc_ValueError, nullptr);
  module.attr("InputError") = nb::handle(input_error);
  nb::register_exception_translator(translate, input_error);
  module.attr("version") = legato::version();
  bind_gp(module);
  bind_ingest(module);
  bind_odometry(module);
  bind_pipeline(module);
  bind_source(module);
}
