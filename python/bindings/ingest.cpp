#include "legato/ingest/ingest.h"

#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include "bindings.h"
#include "legato/pipeline/config.h"

namespace legato::python {
namespace {

using Received = std::optional<std::int64_t>;

std::optional<Time> to_time(Received received) { return received ? std::optional(Time(*received)) : std::nullopt; }

void add_cloud(Ingest& ingest, const std::string& topic, std::int64_t stamp, const std::string& frame,
               const CloudBytes& bytes, const FieldTuples& fields, Received received) {
  ingest.add(topic, cloud_from(stamp, frame, bytes, fields), to_time(received));
}

}  // namespace

io::RawCloud cloud_from(std::int64_t stamp, const std::string& frame, const CloudBytes& bytes,
                        const FieldTuples& fields) {
  const auto size = [&](int axis) {
    return static_cast<std::uint32_t>(std::min<size_t>(bytes.shape(axis), UINT32_MAX));
  };
  io::RawCloud cloud{Time(stamp), frame, size(0), size(1), size(2)};
  for (const auto& [name, offset, type] : fields)
    cloud.fields.push_back({name, offset, static_cast<io::FieldType>(type)});
  cloud.data = {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
  return cloud;
}

io::RawTransform transform_from(const std::string& parent, const std::string& child, const Poses& matrix) {
  const Pose pose = poses_from(matrix).at(0);
  const Eigen::Quaterniond q(pose.linear());
  return {parent, child, {pose(0, 3), pose(1, 3), pose(2, 3), q.x(), q.y(), q.z(), q.w()}};
}

void bind_ingest(nb::module_& module) {
  using Triple = std::array<double, 3>;
  const nb::call_guard<nb::gil_scoped_release> release;
  nb::class_<Ingest>(module, "Ingest")
      .def(
          "__init__",
          [](Ingest* place, const Config& config, std::optional<double> survey, std::optional<double> max_wait) {
            const IngestTiming usual;
            new (place) Ingest(config.input, {survey.value_or(usual.survey), max_wait.value_or(usual.max_wait)});
          },
          nb::arg(), nb::arg().none(), nb::arg().none())
      .def("add_cloud", add_cloud, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), release)
      .def(
          "add_imu",
          [](Ingest& ingest, const std::string& topic, std::int64_t stamp, const std::string& frame, const Triple& rate,
             const Triple& force, Received received) {
            ingest.add(topic, io::RawImu{Time(stamp), frame, rate, force}, to_time(received));
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none())
      .def("add_transform", [](Ingest& ingest, const std::string& parent, const std::string& child,
                               const Poses& matrix) { ingest.add(transform_from(parent, child, matrix)); })
      .def(
          "add_serialized",
          [](Ingest& ingest, const std::string& topic, const std::string& type, const Input<std::uint8_t, -1>& bytes,
             bool cdr, Received received) {
            ingest.add_serialized(topic, type, {reinterpret_cast<const char*>(bytes.data()), bytes.size()},
                                  cdr ? Ingest::Serialization::kCdr : Ingest::Serialization::kRos1, to_time(received));
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), release)
      .def("finish", &Ingest::finish, release)
      .def("next", [](Ingest& ingest) { return to_python(ingest.next()); })
      .def("ready", &Ingest::ready)
      .def("sensors", [](const Ingest& ingest) { return other_sensors(ingest.rig()); })
      .def("rig", [](const Ingest& ingest) { return to_python(ingest.rig()); })
      .def("notes", [](const Ingest& ingest) { return to_python(ingest.notes()); })
      .def("warnings", [](const Ingest& ingest) { return to_python(ingest.warnings()); });
}

}  // namespace legato::python
