#pragma once

#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "legato/odometry/calibrator.h"
#include "legato/odometry/gyro_aligner.h"
#include "legato/odometry/imu_stream.h"
#include "legato/odometry/options.h"

namespace legato {

/// The rig's IMUs together: their samples, which of them may be used, and what they say outside the window.
class Inertial {
 public:
  Inertial(const OdometryOptions& options, Calibrator calibrator);

  void add(const ImuSample& sample);
  std::span<ImuStream> streams() { return streams_; }
  std::span<const ImuStream> streams() const { return streams_; }
  Calibrator& calibrator() { return calibrator_; }
  const Calibrator& calibrator() const { return calibrator_; }

  /// The mean specific force, in the body's axes, of the waiting samples from about then. It points roughly up.
  std::optional<Vector3> felt_up(Interval times, const Parameters& parameters) const;
  /// Whether a gyro measures all three axes throughout those times, with no pause longer than `pause`.
  bool measures_turn(Interval times, Time pause, const Parameters& parameters) const;
  /// Takes note of a scan that leaves the window, and counts its samples into `health`.
  void retire(const Window& window, Interval span, Health& health);
  /// Where the window does not estimate gravity: up in the world, by the mean of all specific force so far.
  std::optional<Vector3> mean_up() const;

  /// Whether an IMU has been found to be turned or delayed so much that the window must start again.
  bool misaligned() const { return !realignments_.empty(); }
  void realign(Parameters& parameters);

  void warn(Interval lidar, const Parameters& parameters, std::vector<Warning>& warnings) const;

 private:
  bool feels_up(int imu) const;
  void choose_axes();
  void compare_turns(const Window& window, Time stamp);

  EstimatorKind kind_;
  Time knot_spacing_;
  Calibrator calibrator_;
  std::vector<ImuStream> streams_;
  std::vector<GyroAligner> aligners_;  ///< Empty if there is no calibrating.
  std::vector<std::pair<int, GyroAligner::Alignment>> realignments_;
  std::optional<std::pair<Time, Matrix3>> last_attitude_;  ///< The lidar's, at the last scan if that was tracked.
  int turns_ = 0;
  Vector3 force_sum_ = Vector3::Zero();
};

}  // namespace legato
