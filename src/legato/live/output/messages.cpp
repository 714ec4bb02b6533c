#include "legato/live/output/messages.h"

#include "legato/io/messages/message_writer.h"
#include "legato/io/output_file.h"

namespace legato::live {
namespace {

std::array<double, 7> position_and_quaternion(const Pose& pose) {
  const Eigen::Quaterniond q = Eigen::Quaterniond(pose.linear()).normalized();
  return {pose(0, 3), pose(1, 3), pose(2, 3), q.x(), q.y(), q.z(), q.w()};
}

void put_covariance(io::MessageWriter& out, const Matrix6& covariance) {
  for (int i = 0; i < 36; ++i) out.put(0.5 * (covariance(i / 6, i % 6) + covariance(i % 6, i / 6)));
}

}  // namespace

std::string encode_odometry(const State& state, const std::string& frame, const std::string& child,
                            io::Encoding encoding) {
  io::MessageWriter out(encoding);
  out.put_header(state.time, frame);
  out.put_text(child);
  out.put(position_and_quaternion(state.world_from_body));
  // The state's is of a perturbation in the child frame. The message's is along and about the fixed axes of its frame.
  Matrix6 turn = Matrix6::Zero();
  turn.topLeftCorner<3, 3>() = turn.bottomRightCorner<3, 3>() = state.world_from_body.linear();
  put_covariance(out, turn * state.pose_covariance * turn.transpose());
  for (const double value : state.velocity) out.put(value);
  put_covariance(out, state.velocity_covariance);
  return out.take();
}

io::RawTransform to_transform(const std::string& parent, const std::string& child, const Pose& parent_from_child) {
  return {parent, child, position_and_quaternion(parent_from_child)};
}

std::string encode_path(std::span<const PathPose> path, const std::string& frame, io::Encoding encoding) {
  io::MessageWriter out(encoding);
  out.put_header(path.back().time, frame);
  out.put<uint32_t>(path.size());
  for (const auto& [time, pose] : path) {
    out.put_header(time, frame);
    out.put(position_and_quaternion(pose));
  }
  return out.take();
}

std::string encode_cloud(std::span<const DisplayPoint> points, Time stamp, const std::string& frame,
                         io::Encoding encoding) {
  const io::RawCloud cloud{.stamp = stamp,
                           .frame = frame,
                           .width = static_cast<uint32_t>(points.size()),
                           .point_step = sizeof(DisplayPoint),
                           .row_step = static_cast<uint32_t>(points.size_bytes()),
                           .fields = {{"x", 0}, {"y", 4}, {"z", 8}, {"intensity", 12}},
                           .data = bytes_of(points)};
  return io::encode(cloud, encoding).data;
}

std::string encode_diagnostics(std::span<const Diagnostic> all, const std::string& node, Time stamp,
                               io::Encoding encoding) {
  const std::string name = node.substr(node.starts_with('/'));
  io::MessageWriter out(encoding);
  out.put_header(stamp, "");
  out.put<uint32_t>(all.size());
  for (const Diagnostic& one : all) {
    out.put(one.level);
    out.put_text(name + ": " + one.name);
    out.put_text(one.message);
    out.put_text(name);
    out.put<uint32_t>(one.values.size());
    for (const auto& [key, value] : one.values) {
      out.put_text(key);
      out.put_text(value);
    }
  }
  return out.take();
}

}  // namespace legato::live
