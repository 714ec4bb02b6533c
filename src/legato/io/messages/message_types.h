#pragma once

#include "legato/io/messages/ros_messages.h"
#include "legato/io/source.h"

// Which decoder reads which type of ROS message.
namespace legato::io {

/// Turns "sensor_msgs/msg/Imu" into "sensor_msgs/Imu". The functions below take this spelling.
std::string ros1_spelling(std::string type);
Content content_of(const std::string& type, Encoding encoding);
/// An empty string for a type that is not read. A cloud is a view of `bytes`. Throws Malformed.
Payload decode_message(const Topic& topic, Bytes bytes, Encoding encoding);

}  // namespace legato::io
