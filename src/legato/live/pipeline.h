#pragma once

#include <atomic>

#include "legato/live/background.h"
#include "legato/live/map_follower.h"
#include "legato/live/output/cloud_publisher.h"
#include "legato/live/output/diagnostics.h"
#include "legato/live/output/pose_publisher.h"
#include "legato/live/output/recorder.h"

namespace legato::live {

/// Takes the inbox's messages through a session to the outputs, and begins a new session when one is needed.
/// One thread calls it. What is slow is left to a background thread.
class Pipeline {
 public:
  /// Throws InputError if the output folder or the saved map cannot be used. The arguments must outlive it.
  Pipeline(const Settings& settings, const Inbox& inbox, Middleware& middleware);

  void add(const Arrival& arrival);
  void add(const Inbox::TimeJump& jump);
  void publish_diagnostics();

  /// These may call `done` on the background thread.
  void save(std::function<void(const SaveResult&)> done);
  void after_background(std::function<void()> done) { background_.post(std::move(done)); }
  /// Ends the session and saves it. `done` is told whether every write succeeded.
  void finish(std::function<void(bool)> done);

 private:
  /// Of the scans that wait for the background thread. Further ones reach it without their points.
  static constexpr size_t kMaxBackgroundBytes = 512 << 20;

  /// What the background thread tells this one.
  struct Feedback {
    MapFollower::Status in_map;
    int session = 0;  ///< To which that belongs.
    std::string fault;
  };

  void add_transforms(const Arrival& arrival);
  void add_measurement(const Arrival& arrival);
  void survey_again(const std::string& reason);
  void begin_session();
  void estimate();
  void hand_over(Estimating::Finished finished);
  void end_session(bool time_jumped_back);
  Recorder::Outcome outcome(bool complete) const;
  std::vector<Warning> own_warnings() const;
  std::vector<Warning> odometry_warnings() const;
  MapFollower::Status in_map() const;
  void report(const SaveResult& result);

  const Settings& settings_;
  const Inbox& inbox_;
  Middleware& middleware_;

  RobotFrames frames_;
  std::unique_ptr<Session> session_;
  /// Surveys the sensors again while `session_` carries on, and then takes its place.
  std::unique_ptr<Session> successor_;
  int sessions_ = 0;  ///< That have become ready.
  PosePublisher poses_;
  Diagnostics diagnostics_;
  EstimatorStatus status_;
  std::optional<Pose> earth_from_world_;
  std::int64_t emptied_scans_ = 0;

  // State of the background thread.
  CloudPublisher clouds_;
  Recorder recorder_;
  std::optional<MapFollower> follower_;
  bool all_saved_ = true;

  std::atomic<size_t> background_bytes_ = 0;
  mutable std::mutex feedback_mutex_;
  Feedback feedback_;
  Background background_;  ///< The last, so that its tasks end first.
};

}  // namespace legato::live
