#pragma once

#include <map>

#include "legato/ingest/survey/frames.h"
#include "legato/live/settings.h"

namespace legato::live {

/// The static transforms so far. As in tf, a frame has one parent.
class RobotFrames {
 public:
  /// Further frames are ignored.
  static constexpr size_t kMaxFrames = 10'000;

  /// A static transform to the odometry's frame or the map's is left out, since neither is fixed to the robot.
  explicit RobotFrames(const NodeOptions& options) : options_(options) {}

  /// Returns those that are new or have changed.
  std::vector<io::RawTransform> add(const std::vector<io::RawTransform>& transforms);
  std::vector<io::RawTransform> all() const;
  std::optional<Pose> a_from_b(const std::string& a, const std::string& b) const { return frames_.a_from_b(a, b); }
  /// The top of the frame's tree: the only one in it that can be given a parent.
  std::string root_of(std::string frame) const;
  /// Whether a transform was left out that gives this frame a parent.
  bool is_pinned(const std::string& frame) const;

 private:
  bool is_world(const std::string& frame) const { return frame == options_.odom_frame || frame == options_.map_frame; }

  const NodeOptions& options_;
  std::map<std::string, io::RawTransform> by_child_;
  ingest::Frames frames_;
};

/// A frame that is fixed to the primary lidar, or else to the first IMU.
struct AttachedFrame {
  std::string name{};
  bool on_lidar = true;
  Pose sensor_from_frame = Pose::Identity();

  Pose body_from_frame(const Pose& body_from_lidar) const {
    return on_lidar ? body_from_lidar * sensor_from_frame : sensor_from_frame;
  }
};

/// The names of the primary lidar's frame and the first IMU's, which is empty without one.
struct SensorFrames {
  std::string lidar, imu;
};

/// Nothing if no static transforms join the frame to either sensor.
std::optional<AttachedFrame> attach(const std::string& frame, const SensorFrames& sensors, const RobotFrames& frames);
/// The frame that is asked for, or base_link, or else the top of the lidar's tree.
AttachedFrame choose_base(const std::string& asked, const SensorFrames& sensors, const RobotFrames& frames);

}  // namespace legato::live
