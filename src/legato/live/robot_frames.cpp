#include "legato/live/robot_frames.h"

namespace legato::live {

std::vector<io::RawTransform> RobotFrames::add(const std::vector<io::RawTransform>& transforms) {
  std::vector<io::RawTransform> changed;
  bool replaced = false;
  for (const io::RawTransform& transform : transforms) {
    const auto known = by_child_.find(transform.child);
    const bool is_new = known == by_child_.end();
    if (is_new ? by_child_.size() >= kMaxFrames
               : known->second.parent == transform.parent &&
                     known->second.parent_from_child == transform.parent_from_child) {
      continue;
    }
    by_child_[transform.child] = transform;
    replaced = replaced || !is_new;
    if (!is_world(transform.parent) && !is_world(transform.child)) changed.push_back(transform);
  }
  if (replaced) frames_ = {};
  for (const io::RawTransform& transform : replaced ? all() : changed) frames_.add(transform);
  return changed;
}

std::vector<io::RawTransform> RobotFrames::all() const {
  std::vector<io::RawTransform> transforms;
  for (const auto& [child, transform] : by_child_) {
    if (!is_world(transform.parent) && !is_world(child)) transforms.push_back(transform);
  }
  return transforms;
}

std::string RobotFrames::root_of(std::string frame) const {
  // The count ends the walk if the transforms make a loop.
  for (size_t left = by_child_.size(); left > 0 && by_child_.contains(frame) && !is_pinned(frame); --left)
    frame = by_child_.at(frame).parent;
  return frame;
}

bool RobotFrames::is_pinned(const std::string& frame) const {
  return by_child_.contains(frame) && is_world(by_child_.at(frame).parent);
}

std::optional<AttachedFrame> attach(const std::string& frame, const SensorFrames& sensors, const RobotFrames& frames) {
  // The IMU's own frame is the body, whatever is learnt of the extrinsic.
  if (frame == sensors.imu && frame != sensors.lidar) return AttachedFrame{frame, false};
  if (const std::optional<Pose> pose = frames.a_from_b(sensors.lidar, frame)) return AttachedFrame{frame, true, *pose};
  if (const std::optional<Pose> pose = frames.a_from_b(sensors.imu, frame); pose && !sensors.imu.empty())
    return AttachedFrame{frame, false, *pose};
  return {};
}

AttachedFrame choose_base(const std::string& asked, const SensorFrames& sensors, const RobotFrames& frames) {
  for (const std::string& name : {asked.empty() ? "base_link" : asked, frames.root_of(sensors.lidar)}) {
    if (const std::optional<AttachedFrame> frame = attach(name, sensors, frames)) return *frame;
  }
  return {sensors.lidar};
}

}  // namespace legato::live
