#pragma once

#include <rcl/rcl.h>

#include <string>

namespace legato::ros2 {

/// Throws std::runtime_error with rcl's message, unless the call succeeded.
void check(rcl_ret_t result, const std::string& action);
/// For calls whose failure leaves nothing to be done.
void ignore(rcl_ret_t result);

/// Loads a type such as "sensor_msgs/msg/Imu" from its package, so that the node is built against none.
/// Throws std::runtime_error if the package is not installed.
const rosidl_message_type_support_t* message_type(const std::string& type);

}  // namespace legato::ros2
