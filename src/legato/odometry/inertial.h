#pragma once

#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "legato/odometry/calibrator.h"
#include "legato/odometry/gyro_aligner.h"
#include "legato/odometry/imu_stream.h"
#include "legato/odometry/options.h"
#include "legato/odometry/tracker.h"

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

  /// The mean specific force, in the body's axes, of the waiting samples from about a scan's span. It points roughly
  /// up.
  std::optional<Vector3> felt_up(Interval span, const Parameters& parameters) const;
  Gyro gyro_during(Interval span, const Parameters& parameters) const;
  /// Looks at how a scan fared, for a sign that a gyro which has yet to prove itself is grossly wrong.
  void check(const PendingScan& scan, const Tracker::Outcome& outcome, const Window& window);
  /// Takes note of a scan that leaves the window, and counts its samples into `health`.
  void retire(const Window& window, Interval span, Health& health);
  /// Where the window does not estimate gravity: up in the world, by the mean of all specific force so far.
  std::optional<Vector3> mean_up() const;

  bool contradicted() const { return contradicted_; }
  /// Whether an IMU is to be suspended, taken back or realigned, for which the window must start again.
  bool unsettled() const { return contradicted_ || !findings_.empty(); }
  /// Does so, between windows. False if there was nothing to do.
  bool reconsider(Parameters& parameters);

  void warn(Interval lidar, const Parameters& parameters, std::vector<Warning>& warnings) const;

 private:
  bool feels_up(int imu) const;
  /// Whether a gyro measures all three axes throughout those times, with no pause longer than `pause`.
  bool measures_turn(Interval times, Time pause, const Parameters& parameters) const;
  void choose_axes();
  void compare_turns(const Window& window, Time stamp);

  EstimatorKind kind_;
  Time knot_spacing_;
  Calibrator calibrator_;
  std::vector<ImuStream> streams_;
  std::vector<GyroAligner> aligners_;  ///< Empty if there is no calibrating.
  std::vector<std::pair<int, GyroAligner::Finding>> findings_;
  bool contradicted_ = false;
  std::optional<std::pair<Time, Matrix3>> last_attitude_;  ///< The lidar's, at the last scan if that was tracked.
  int turns_ = 0;
  Vector3 force_sum_ = Vector3::Zero();
};

}  // namespace legato
