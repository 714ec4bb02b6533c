#pragma once

#include "legato/io/messages/ros_messages.h"
#include "legato/live/node.h"
#include "legato/pipeline/config.h"

namespace legato::live {

/// What only a node has. `describe` gives each field's unit, meaning and limits.
struct NodeOptions {
  std::string config{};
  std::string output{};
  std::string base_frame{};
  std::string odom_frame = "odom";
  std::string map_frame = "map";
  bool publish_tf = true;
  bool imu_rate = false;
  double max_lag = 2;
};

std::vector<Option> describe(NodeOptions& options);

/// A node's parameters, checked.
struct Settings {
  /// Throws InputError.
  Settings(const Parameters& parameters, const Middleware& middleware);

  Config config;  ///< Its topics are resolved.
  NodeOptions node;
  std::vector<Input> inputs;  ///< The primary lidar is the first.
  io::Encoding encoding;
};

/// "TOPIC@FRAME" as its two parts. The frame is empty if there is none.
std::pair<std::string, std::string> split_stream(const std::string& name);

}  // namespace legato::live
