#pragma once

#include <deque>
#include <optional>

#include "legato/core/geometry.h"
#include "legato/io/raw.h"

namespace legato::ingest {

enum class AccelUnit : uint8_t { kSi, kG, kMilliG, kNone };

/// The factor that converts the unit to m/s².
double scale_of(AccelUnit unit);

/// Finds an IMU's units from physics.
///
/// No platform accelerates vertically for long, so the specific force, rotated into a fixed frame by the gyro and
/// averaged over seconds, is gravity. Its magnitude gives the accelerometer's unit. Reading deg/s as rad/s rotates it
/// 57 times too far, which shrinks the average. Rotation about the vertical does not shrink it, but the rate is then
/// implausibly high, or the gyro implausibly noisy compared with the accelerometer.
class ImuUnits {
 public:
  /// Samples must be finite. Those out of order are skipped.
  void add(const io::RawImu& sample);

  bool gyro_in_degrees() const { return verdict_ == Verdict::kDegrees; }
  AccelUnit accel_unit() const;
  /// The magnitude of gravity, in the accelerometer's unit.
  double measured_gravity() const;
  /// Whether the acceleration has ever changed.
  bool force_changes() const { return !changes_.isZero(); }
  /// Whether the gyro's unit has been determined.
  bool certain() const { return verdict_ != Verdict::kUnknown; }
  /// Whether further samples are unlikely to change either unit.
  bool settled() const;

 private:
  enum class Verdict : uint8_t { kUnknown, kRadians, kDegrees };
  /// Means over a quarter of a second.
  struct Slice {
    Vector3 as_radians = Vector3::Zero(), as_degrees = Vector3::Zero();  ///< The force in the fixed frame.
    Vector3 rate = Vector3::Zero();
    double speed = 0;  ///< Mean norm of the angular velocity.
    double force = 0;  ///< Mean norm of the specific force.
    int samples = 0;

    void add(const Slice& other, double weight);
  };

  Slice mean_of_last(size_t count) const;
  void end_slice();
  bool has_stuck_axis() const;
  bool gyro_is_too_noisy(double gravity) const;
  void decide_gyro_unit();

  Vector3 changes_ = Vector3::Zero();  ///< How often each axis of the accelerometer has changed.
  std::optional<Time> last_stamp_;
  Time slice_start_{};
  Vector6 last_reading_ = Vector6::Zero(), last_change_ = Vector6::Zero();  ///< Gyro, then accelerometer.
  Matrix3 rotation_if_radians_ = Matrix3::Identity(), rotation_if_degrees_ = Matrix3::Identity();
  Slice open_;
  std::deque<Slice> slices_;
  std::vector<double> gravities_, forces_;
  std::vector<double> gyro_jitters_, accel_jitters_;  ///< Norms of second differences.
  int moving_slices_ = 0;
  Verdict verdict_ = Verdict::kUnknown;
};

}  // namespace legato::ingest
