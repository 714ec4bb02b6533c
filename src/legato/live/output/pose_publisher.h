#pragma once

#include <functional>

#include "legato/live/output/messages.h"
#include "legato/live/session.h"

namespace legato::live {

/// Publishes the odometry, the transforms and the path, in the frames of REP 105. Their stamps only ever increase.
///
/// The odom frame is level, and begins at the base frame's position and heading. When one session follows another, it
/// goes on from the last pose.
class PosePublisher {
 public:
  /// The arguments must outlive it.
  PosePublisher(const Settings& settings, const RobotFrames& frames, Middleware& middleware)
      : settings_(settings), frames_(frames), middleware_(middleware) {}

  /// Chooses the base frame. Call it when a session is ready, and when the static transforms change.
  void choose_frames(const SensorFrames& sensors);
  /// The session has ended. If time has jumped back, odom begins anew too.
  void end_session(bool time_jumped_back);

  /// `map_from_world` is where the session's world lies in the map, if that is known.
  void publish(const Session::Step& step, const Odometry& odometry, const std::optional<Pose>& map_from_world);

  /// Nothing until the session's first pose has been published.
  const std::optional<Pose>& odom_from_world() const { return odom_from_world_; }
  /// Goes up whenever odom begins anew.
  int origins() const { return origins_; }
  const std::string& base_frame() const { return base_.name; }
  std::vector<Warning> warnings() const;

 private:
  struct Trajectory {
    std::function<State(Time)> at;
    Time since;  ///< It is known from then on.
    Pose body_from_lidar;
    Vector3 gravity;
  };

  void forget_origin();
  void publish_at(Time time, const Trajectory& trajectory);
  void place_odom(const Pose& world_from_base, const Vector3& gravity);
  void publish_transforms(const Pose& odom_from_root);
  void extend_path();

  const Settings& settings_;
  const RobotFrames& frames_;
  Middleware& middleware_;

  AttachedFrame base_, root_;
  std::optional<Pose> odom_from_world_, map_from_world_;
  std::optional<PathPose> last_;  ///< Of the base frame, in odom.
  std::deque<Time> unpublished_;  ///< Of the scans and samples that came before tracking began.
  int origins_ = 0;

  std::vector<PathPose> path_;
  double path_spacing_ = 0;
  std::optional<Time> path_published_;
};

}  // namespace legato::live
