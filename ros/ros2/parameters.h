#pragma once

#include <rcl/rcl.h>

#include "legato/live/node.h"

namespace legato::ros2 {

/// Those that the command line and its files give to the node of this full name, without the ones that are ROS's own.
live::Parameters read_parameters(const rcl_arguments_t& arguments, const std::string& node);

}  // namespace legato::ros2
