#include "legato/io/messages/message_types.h"

namespace legato::io {
namespace {

bool is_livox(const std::string& type) { return type.starts_with("livox") && type.ends_with("/CustomMsg"); }

}  // namespace

std::string ros1_spelling(std::string type) {
  if (const size_t at = type.find("/msg/"); at != std::string::npos) type.erase(at, 4);
  return type;
}

Content content_of(const std::string& type, Encoding encoding) {
  if (encoding == Encoding::kOther) return Content::kOther;
  if (type == "sensor_msgs/PointCloud2" || is_livox(type)) return Content::kClouds;
  if (type == "sensor_msgs/Imu") return Content::kImu;
  if (type == "tf2_msgs/TFMessage" || type == "tf/tfMessage") return Content::kTransforms;
  if (type == "nav_msgs/Odometry" || type == "geometry_msgs/Twist" || type == "geometry_msgs/TwistStamped" ||
      type == "geometry_msgs/TwistWithCovarianceStamped") {
    return Content::kTwist;
  }
  if (type == "geometry_msgs/Wrench" || type == "geometry_msgs/WrenchStamped") return Content::kWrench;
  if (type == "sensor_msgs/NavSatFix") return Content::kFix;
  if (type == "std_msgs/String") return Content::kText;
  for (const char* mark : {"Packet", "VelodyneScan", "PandarScan", "UdpFrame", "rslidarScan"}) {
    if (type.find(mark) != std::string::npos) return Content::kPackets;
  }
  return Content::kOther;
}

Payload decode_message(const Topic& topic, Bytes bytes, Encoding encoding) {
  switch (topic.content) {
    case Content::kClouds:
      return (is_livox(topic.type) ? decode_livox : decode_point_cloud)(bytes, encoding);
    case Content::kImu:
      return decode_imu(bytes, encoding);
    case Content::kTransforms:
      return decode_transforms(bytes, encoding);
    case Content::kTwist:
      if (topic.type == "nav_msgs/Odometry") return decode_odometry(bytes, encoding);
      return decode_twist(bytes, encoding, topic.type.ends_with("Stamped"));
    case Content::kWrench:
      return decode_wrench(bytes, encoding, topic.type.ends_with("Stamped"));
    case Content::kFix:
      return decode_fix(bytes, encoding);
    case Content::kText:
      return decode_string(bytes, encoding);
    case Content::kPackets:
      if (decoder_for(topic).empty()) return std::string();
      return (decoder_for(topic) == "velodyne" ? decode_velodyne_scan : decode_ouster_packet)(bytes, encoding);
    default:
      return std::string();
  }
}

}  // namespace legato::io
