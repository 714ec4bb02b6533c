#pragma once

#include <nanobind/eigen/dense.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <functional>

#include "legato/core/error.h"
#include "legato/core/option.h"
#include "legato/core/rig.h"
#include "legato/io/raw.h"
#include "legato/odometry/state.h"

// legato._core: conversions only. The Python modules check shapes and types first, and give the results their classes.
namespace legato::python {

namespace nb = nanobind;

template <typename T, nb::ssize_t... Shape>
using Input = nb::ndarray<const T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
using Stamps = Input<std::int64_t, -1>;
using Poses = Input<double, -1, 4, 4>;
using RowMajorPose = Eigen::Matrix<double, 4, 4, Eigen::RowMajor>;

template <typename Function>
auto without_gil(Function&& function) {
  const nb::gil_scoped_release release;
  return function();
}

/// A NumPy array that takes over the memory of `values`, each of which is one or more `Number`s.
template <typename Number, typename T>
nb::object to_array(std::vector<T> values, std::initializer_list<size_t> shape) {
  values.reserve(1);
  auto* kept = new std::vector<T>(std::move(values));
  const nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  return nb::cast(nb::ndarray<nb::numpy, Number>(kept->data(), shape, owner));
}

/// Each pose must be rigid, or this throws InputError.
std::vector<Pose> poses_from(const Poses& matrices);
/// From (key, value) pairs of bytes, each value in YAML.
void set_options(const std::vector<Option>& options, const nb::list& pairs);

/// Bytes that are not UTF-8, as in a damaged topic name, become U+FFFD.
nb::str to_python(const std::string& text);
nb::list to_python(const std::vector<std::string>& texts);
nb::object to_python(const Pose& pose);
nb::list to_python(const std::vector<Warning>& warnings);
/// Its IMUs.
nb::list to_python(const Rig& rig);
/// Its other sensors, as the fields of legato.Sensors.
nb::tuple other_sensors(const Rig& rig);

template <typename T>
nb::object optional_to_python(const std::optional<T>& value) {
  return value ? to_python(*value) : nb::none();
}

using FieldTuples = std::vector<std::tuple<std::string, std::uint32_t, int>>;
using CloudBytes = Input<std::uint8_t, -1, -1, -1>;
/// A view of `bytes`, which has a row for each row of the cloud, a column for each point, and then the point's bytes.
io::RawCloud cloud_from(std::int64_t stamp, const std::string& frame, const CloudBytes& bytes,
                        const FieldTuples& fields);
io::RawTransform transform_from(const std::string& parent, const std::string& child, const Poses& matrix);

/// One array for each field of State after its time, with a row for each stamp.
nb::list states_at(const Stamps& stamps, const std::function<State(Time)>& state_at);
/// Rows of x, y, z, time and intensity.
nb::object to_python(std::vector<Point> points);
/// None, or the name of its kind and then its fields.
nb::object to_python(std::optional<AnyMeasurement> measurement);
nb::object next_measurement(MeasurementSource& source);

void bind_gp(nb::module_& module);
void bind_ingest(nb::module_& module);
void bind_odometry(nb::module_& module);
void bind_pipeline(nb::module_& module);
void bind_source(nb::module_& module);

}  // namespace legato::python
