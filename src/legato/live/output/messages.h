#pragma once

#include <span>

#include "legato/io/messages/ros_messages.h"
#include "legato/live/node.h"
#include "legato/odometry/state.h"

// The messages that a node publishes, serialised.
namespace legato::live {

/// nav_msgs/Odometry. The state's body is the child frame.
std::string encode_odometry(const State& state, const std::string& frame, const std::string& child,
                            io::Encoding encoding);

io::RawTransform to_transform(const std::string& parent, const std::string& child, const Pose& parent_from_child);

struct PathPose {
  Time time;
  Pose pose;
};

/// nav_msgs/Path, of at least one pose.
std::string encode_path(std::span<const PathPose> path, const std::string& frame, io::Encoding encoding);

/// x, y, z and intensity.
using DisplayPoint = std::array<float, 4>;

/// sensor_msgs/PointCloud2
std::string encode_cloud(std::span<const DisplayPoint> points, Time stamp, const std::string& frame,
                         io::Encoding encoding);

/// As in diagnostic_msgs/DiagnosticStatus, whose levels are numbered like Severity.
struct Diagnostic {
  std::string name;
  Severity level = Severity::kInfo;
  std::string message{};
  std::vector<std::pair<std::string, std::string>> values{};
};

/// diagnostic_msgs/DiagnosticArray. Each name is put after the node's.
std::string encode_diagnostics(std::span<const Diagnostic> all, const std::string& node, Time stamp,
                               io::Encoding encoding);

}  // namespace legato::live
