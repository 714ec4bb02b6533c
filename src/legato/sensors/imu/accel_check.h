#pragma once

#include <deque>
#include <optional>

#include "legato/core/geometry.h"

namespace legato {

/// Compares an accelerometer with the second differences of the trajectory's positions, with gravity's direction and
/// the bias unknown. It finds axes of the wrong sign, and a gross error of scale.
class AccelCheck {
 public:
  explicit AccelCheck(double gravity) : gravity_(gravity) {}

  /// Adds a reading that applies for `seconds`, with the IMU's attitude at that time.
  void add_sample(const Vector3& force, const Matrix3& world_from_imu, double seconds);
  /// Adds the IMU's position at the end of the samples so far.
  void add_position(const Vector3& position);
  /// Marks a gap in the samples or positions.
  void interrupt();

  /// A gain for each axis that fits much better than the one in use.
  std::optional<Vector3> find(const Vector3& in_use) const;
  void forget() { *this = AccelCheck(gravity_); }

 private:
  /// The acceleration in the world is this times (each axis's gain, the bias, gravity, −1), and should be zero. The
  /// integrals have the same columns.
  using Terms = Eigen::Matrix<double, 3, 10>;
  struct Mark {
    double time;
    Terms position;
  };

  double gravity_;
  Terms velocity_ = Terms::Zero();
  Mark now_{0, Terms::Zero()};
  std::deque<Mark> marks_;
  Eigen::Matrix<double, 10, 10> sums_ = Eigen::Matrix<double, 10, 10>::Zero();
  double count_ = 0;
};

}  // namespace legato
