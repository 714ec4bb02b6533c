#pragma once

#include "legato/io/bytes.h"
#include "legato/io/source.h"

// The ROS messages that odometry needs, in the serialisations of ROS 1 and ROS 2. Decoding throws Malformed.
namespace legato::io {

enum class Encoding : uint8_t { kRos1, kCdr, kOther };

struct MessageHeader {
  Time stamp{};
  std::string frame{};
};

/// Of any message that begins with a std_msgs/Header.
MessageHeader decode_header(Bytes message, Encoding encoding);
/// The clouds are views of `message`.
RawCloud decode_point_cloud(Bytes message, Encoding encoding);
RawCloud decode_livox(Bytes message, Encoding encoding);
RawImu decode_imu(Bytes message, Encoding encoding);
std::vector<RawTransform> decode_transforms(Bytes message, Encoding encoding);
/// Of nav_msgs/Odometry, in its child frame.
RawTwist decode_odometry(Bytes message, Encoding encoding);
/// Of a geometry_msgs/Twist that follows a header if `stamped`. Any covariance after it is not read.
RawTwist decode_twist(Bytes message, Encoding encoding, bool stamped);
RawWrench decode_wrench(Bytes message, Encoding encoding, bool stamped);
RawFix decode_fix(Bytes message, Encoding encoding);
/// Of velodyne_msgs/VelodyneScan, and of Ouster's PacketMsg.
RawPackets decode_velodyne_scan(Bytes message, Encoding encoding);
RawPackets decode_ouster_packet(Bytes message, Encoding encoding);
std::string decode_string(Bytes message, Encoding encoding);

/// What a container stores about a type of message.
struct MessageType {
  std::string name;  ///< As in ROS 1: "sensor_msgs/Imu".
  std::string md5{};
  std::string definition{};
};

struct EncodedMessage {
  MessageType type;
  std::string data;
};

EncodedMessage encode(const RawCloud& cloud, Encoding encoding);
EncodedMessage encode(const RawImu& imu, Encoding encoding);
EncodedMessage encode(const RawTwist& twist, Encoding encoding);
EncodedMessage encode(const RawWrench& wrench, Encoding encoding);
EncodedMessage encode(const RawFix& fix, Encoding encoding);
EncodedMessage encode(const std::vector<RawTransform>& transforms, Time stamp, Encoding encoding);

}  // namespace legato::io
