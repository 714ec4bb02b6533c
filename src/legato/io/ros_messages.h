#pragma once

#include "legato/io/raw.h"

// The ROS messages that odometry needs, in the serialisations of ROS 1 and ROS 2. Decoding throws Malformed.
namespace legato::io {

enum class Encoding : uint8_t { kRos1, kCdr, kOther };

/// The clouds are views of `message`.
RawCloud decode_point_cloud(Bytes message, Encoding encoding);
RawCloud decode_livox(Bytes message, Encoding encoding);
RawImu decode_imu(Bytes message, Encoding encoding);
std::vector<RawTransform> decode_transforms(Bytes message, Encoding encoding);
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
EncodedMessage encode(const std::vector<RawTransform>& transforms, Time stamp, Encoding encoding);

}  // namespace legato::io
