#pragma once

#include <deque>
#include <optional>

#include "legato/core/geometry.h"
#include "legato/io/raw.h"

namespace legato::recording {

enum class AccelUnit : uint8_t { kSi, kG, kMilliG, kNone };

/// m/s² for each count.
double scale_of(AccelUnit unit);

/// Finds an IMU's units from physics.
///
/// Nothing climbs or sinks ever faster for long, so the specific force, turned into a fixed frame by the gyro and
/// averaged over seconds, is gravity. Its size gives the accelerometer's unit. Degrees taken for radians turn it 57
/// times too far, which smears the average away. Turning about the vertical smears nothing, but is then implausibly
/// fast, or the gyro implausibly rough beside the accelerometer.
class ImuUnits {
 public:
  /// Samples must be finite. Those out of order are passed over.
  void add(const io::RawImu& sample);

  bool gyro_in_degrees() const { return verdict_ == Verdict::kDegrees; }
  AccelUnit accel_unit() const;
  /// The size of gravity as the accelerometer gives it.
  double felt_gravity() const;
  /// Whether the gyro's unit is beyond doubt.
  bool certain() const { return verdict_ != Verdict::kOpen; }
  /// Whether further samples are unlikely to change either unit.
  bool settled() const;

 private:
  enum class Verdict : uint8_t { kOpen, kRadians, kDegrees };
  /// Means over a quarter of a second.
  struct Slice {
    Vector3 as_radians = Vector3::Zero(), as_degrees = Vector3::Zero();  ///< The force in the fixed frame.
    Vector3 rate = Vector3::Zero();
    double speed = 0;  ///< Of turning.
    double force = 0;  ///< Its size.
    int samples = 0;

    void add(const Slice& other, double weight);
  };

  Slice mean_of_last(size_t count) const;
  void end_slice();
  bool gyro_is_too_rough(double gravity) const;
  void judge();

  std::optional<Time> last_stamp_;
  Time slice_start_{};
  Vector6 last_reading_ = Vector6::Zero(), last_change_ = Vector6::Zero();  ///< Gyro, then accelerometer.
  Matrix3 turn_as_radians_ = Matrix3::Identity(), turn_as_degrees_ = Matrix3::Identity();
  Slice open_;
  std::deque<Slice> slices_;
  std::vector<double> gravities_, forces_;
  std::vector<double> gyro_jitters_, accel_jitters_;  ///< Sizes of second differences.
  int moving_slices_ = 0;
  Verdict verdict_ = Verdict::kOpen;
};

}  // namespace legato::recording
