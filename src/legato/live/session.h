#pragma once

#include "legato/ingest/ingest.h"
#include "legato/live/input/arrival_clock.h"
#include "legato/live/robot_frames.h"
#include "legato/pipeline/estimate.h"

namespace legato::live {

/// One survey of the sensors, and the odometry that follows from it.
class Session {
 public:
  /// What one measurement brought.
  struct Step {
    Estimating::Finished finished{};
    std::optional<Time> scan{};  ///< The middle of a scan, by its own stamp.
    std::optional<Time> imu{};   ///< When a sample of the first IMU was measured, on the results' clock.
  };

  /// The arguments must outlive it.
  Session(const Settings& settings, const RobotFrames& frames);

  /// Throws InputError if the survey fails. It then starts again.
  void add(const Arrival& arrival);
  void add(const io::RawTransform& transform) { ingest_.add(transform); }
  /// Gives the odometry the next measurement, if one is ready.
  std::optional<Step> step();

  /// Whether the survey has ended. Only then may the rest be called.
  bool ready() const { return estimating_.has_value(); }
  /// No more messages come, and the remaining steps make every scan final.
  void finish();
  /// What a new survey would use and this one did not have: a sensor that began later, or a transform. Empty if
  /// nothing.
  std::string missed_sensor(const Arrival& arrival) const;
  std::string missed_transform() const;

  const Ingest& ingest() const { return ingest_; }
  const Estimating& estimating() const { return *estimating_; }
  const Odometry& odometry() const { return estimating_->odometry(); }
  SensorFrames sensor_frames() const;
  /// Of a lidar, numbered as in Scan.
  std::string lidar_frame(int lidar) const;

 private:
  void begin_estimating();
  std::string frame_of(const std::string& stream) const;
  std::optional<Pose> lidar_from_sensor(size_t input) const;
  bool waits_for_imu() const;
  Step add_sample(const AnyMeasurement& sample);
  Step add_oldest_scan();

  const Settings& settings_;
  const RobotFrames& frames_;
  Ingest ingest_;
  std::optional<Estimating> estimating_;
  bool finishing_ = false, finished_ = false;

  // For each input, as the survey saw it.
  std::vector<std::optional<std::string>> input_frames_;
  std::vector<std::optional<Pose>> extrinsics_;

  std::deque<Scan> scans_;  ///< They wait for the first IMU.
  std::optional<Time> imu_stamp_;
  Time imu_period_{}, imu_delay_{};
};

}  // namespace legato::live
