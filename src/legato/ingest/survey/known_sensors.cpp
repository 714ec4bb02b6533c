#include "legato/ingest/survey/known_sensors.h"

#include <bit>

#include "legato/ingest/sweep.h"
#include "legato/io/tables/text_table.h"

namespace legato::ingest {
namespace {

std::string namespace_of(const std::string& topic) { return topic.substr(0, topic.rfind('/') + 1); }

/// "left/os1_imu" is the part "imu" of the unit "left/os1_".
std::optional<std::pair<std::string, std::string>> split_ouster_frame(const std::string& frame) {
  const std::string unit = frame.substr(0, frame.rfind('_') + 1);
  for (const char* ending : {"os_", "os0_", "os1_", "os2_"}) {
    if (unit.ends_with(ending)) return {{unit, frame.substr(unit.size())}};
  }
  return {};
}

/// The translation of a 4×4 matrix in millimetres, which Ouster's JSON gives as a list of 16 numbers.
std::optional<Vector3> listed_translation(const std::string& json, const std::string& key) {
  size_t at = json.find('[', json.find('"' + key + '"'));
  std::array<double, 12> rows{};
  for (double& value : rows) {
    const size_t begin = at == std::string::npos ? at : json.find_first_not_of(" \t\r\n", at + 1);
    at = json.find(',', begin);
    if (at == std::string::npos) return {};
    const std::optional<double> number =
        parse_number(json.substr(begin, json.find_first_of(", \t\r\n", begin) - begin));
    if (!number || !(std::abs(*number) < 1000)) return {};
    value = *number;
  }
  return Vector3(rows[3], rows[7], rows[11]) / 1000;
}

std::string ouster_metadata(io::Source& source, const std::string& lidar_topic) {
  const auto topic = std::ranges::find(source.topics, namespace_of(lidar_topic) + "metadata", &io::Topic::name);
  if (topic == source.topics.end() || topic->content != io::Content::kText) return {};
  const std::optional<io::Message> message = source.read(topic - source.topics.begin())->next();
  return message ? std::get<std::string>(message->content) : "";
}

bool says_livox(const std::string& name) { return name.find("livox") != std::string::npos; }

/// With several units, the driver ends each one's topics with its address: "_192_168_1_12" in
/// "/livox/imu_192_168_1_12".
std::optional<std::string> livox_address(const std::string& topic, const std::string& sensor) {
  const std::string name = topic.substr(topic.rfind('/') + 1);
  if (!name.starts_with(sensor)) return {};
  return name.find_first_of("0123456789") == std::string::npos ? "" : name.substr(sensor.size());
}

Extrinsic shifted(const Vector3& lidar_in_imu, std::string origin) {
  Extrinsic extrinsic{Pose::Identity(), std::move(origin)};
  extrinsic.imu_from_lidar.translation() = lidar_in_imu;
  return extrinsic;
}

}  // namespace

std::optional<Extrinsic> ouster_extrinsic(io::Source& source, const SensorName& lidar, const SensorName& imu) {
  const auto cloud_part = split_ouster_frame(lidar.frame), imu_part = split_ouster_frame(imu.frame);
  if (!cloud_part || !imu_part || cloud_part->first != imu_part->first || imu_part->second != "imu") return {};
  if (cloud_part->second != "lidar" && cloud_part->second != "sensor") return {};

  const std::string metadata = ouster_metadata(source, lidar.topic);
  const std::optional<Vector3> stated_imu = listed_translation(metadata, "imu_to_sensor_transform");
  const std::optional<Vector3> stated_lidar = listed_translation(metadata, "lidar_to_sensor_transform");
  const bool stated = stated_imu && stated_lidar;
  // The IMU has the axes of the sensor frame; the lidar frame is that frame rotated by 180° about z.
  Extrinsic extrinsic = shifted(stated ? Vector3(-*stated_imu) : Vector3(-0.006253, 0.011775, -0.007645),
                                stated ? "the Ouster's metadata" : "the built-in values for an Ouster");
  if (cloud_part->second == "lidar") {
    extrinsic.imu_from_lidar.translation() += stated ? *stated_lidar : Vector3(0, 0, 0.03618);
    extrinsic.imu_from_lidar.linear().diagonal() << -1, -1, 1;
  }
  return extrinsic;
}

bool is_of_another_livox(const io::Source& source, const SensorName& lidar, const SensorName& imu) {
  if (!says_livox(lidar.topic) || !says_livox(imu.topic)) return false;
  const std::optional<std::string> address = livox_address(lidar.topic, "lidar"), own = livox_address(imu.topic, "imu");
  if (address && own && address != own) return true;
  const std::string twin = namespace_of(lidar.topic) + "imu" + address.value_or("");
  return namespace_of(imu.topic) != namespace_of(lidar.topic) &&
         std::ranges::count(source.topics, twin, &io::Topic::name) > 0;
}

bool is_robosense_imu(const SensorName& lidar, const SensorName& imu) {
  return imu.frame == lidar.frame && imu.topic.find("rslidar") != std::string::npos;
}

std::optional<Extrinsic> robosense_extrinsic(const io::RawCloud& cloud) {
  if (std::popcount(sectors_seen(decode_points(cloud, {}).points)) <= kSectors / 2) return {};
  Extrinsic extrinsic{Pose::Identity(), "the built-in axes of a RoboSense Airy"};
  extrinsic.imu_from_lidar.linear() << 0, -1, 0, -1, 0, 0, 0, 0, -1;
  return extrinsic;
}

std::optional<Extrinsic> livox_extrinsic(const io::RawCloud& cloud, const SensorName& lidar, const SensorName& imu) {
  const bool same_unit = namespace_of(imu.topic) == namespace_of(lidar.topic) && says_livox(imu.topic);
  if (!is_livox(cloud, lidar.topic) || !(same_unit || imu.frame == "livox_frame")) return {};
  size_t behind = 0, steep = 0, wide = 0;
  const std::vector<Point> points = decode_points(cloud, {}).points;
  for (const Point& point : points) {
    behind += point.x < 0;
    steep += std::abs(point.z) > 0.3 * std::hypot(point.x, point.y);  // Beyond 16.7°.
    wide += std::abs(point.y) > point.x;                              // Beyond 45°.
  }
  const size_t few = points.size() / 100;
  if (behind > few) return shifted({-0.011, -0.02329, 0.04412}, "the built-in values for a Livox Mid-360");
  if (wide > few) return shifted({0, 0, 0}, "the built-in axes of a Livox unit, taken to have no offset");
  if (steep > few) return shifted({0.04165, 0.02326, -0.0284}, "the built-in values for a Livox Avia");
  return shifted({0.05512, 0.02226, -0.0297}, "the built-in values for a Livox Horizon");
}

}  // namespace legato::ingest
