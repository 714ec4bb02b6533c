#pragma once

#include <memory>

#include "legato/odometry/state.h"

// Preintegration on SE(3), for a program's own factor graph. docs/mapping.md has the derivation.
namespace legato {

struct Preintegrated;

struct PreintegrationOptions {
  double knot_spacing = 0.01;  ///< s. The covariance is exact if no sample lies between two knots.
  Vector6 alpha = (Vector6() << 5, 5, 5, 50, 50, 50).finished();  ///< Of the Singer prior, 1/s.
  Vector6 qc = Vector6::Constant(100);                            ///< m²/s⁵ and rad²/s⁵
  double gyro_noise = 0.01;                                       ///< rad/s per sample
  double accel_noise = 0.02;                                      ///< m/s² per sample
};

/// The motion prior and the measurements between two times, as one factor on the two end states, the biases and the
/// direction of gravity. It holds wherever they are moved together. Immutable.
class PreintegratedFactor {
 public:
  /// Columns of the Jacobian. A state's are its pose (δ in pose · exp(δ)), its velocity and its acceleration.
  static constexpr int kFirst = 0, kSecond = 18, kGravity = 36, kAccelBias = 39, kGyroBias = 42, kColumns = 45;

  /// The cost is ½ |error|². The error is whitened, and has as many rows as the factor's rank.
  struct Linearization {
    Eigen::VectorXd error;
    Eigen::MatrixXd jacobian;
  };

  /// The biases are those of `first`. `gravity` is in the world frame, and only its direction counts.
  Linearization linearize(const State& first, const State& second, const Vector3& gravity) const;

  /// The states that it was linearised at: the first guess as the measurements corrected it, and the prediction.
  State first() const;
  State second() const;

 private:
  friend class Preintegration;
  explicit PreintegratedFactor(std::shared_ptr<const Preintegrated> factor) : factor_(std::move(factor)) {}

  std::shared_ptr<const Preintegrated> factor_;
};

/// Gathers any mix of measurements between two times, in any order. Each call throws InputError for a time outside
/// the interval or a value that is not finite. Give a measurement at a shared end to only one of two intervals.
class Preintegration {
 public:
  /// `first` is a guess of the state and the biases at the start, and `gravity` is in its world frame, m/s². They give
  /// the linearisation point, and are not counted as information. The interval may hold up to 100,000 knots.
  Preintegration(const State& first, Time end, const Vector3& gravity, const PreintegrationOptions& options = {});
  Preintegration(Preintegration&&) noexcept;
  Preintegration& operator=(Preintegration&&) noexcept;
  ~Preintegration();

  /// From an IMU at the body's origin, on its axes. An axis that is NaN is left out, as for a clipped one.
  void add_imu(const ImuSample& sample);
  /// The body's velocity (ν, ω), as wheels or a Doppler sensor give it. An axis with an infinite sigma is left out.
  void add_velocity(Time time, const Vector6& velocity, const Vector6& sigma);
  /// The body's pose in its frame at the start, with the sigmas of δ in that pose · exp(δ), likewise.
  void add_relative_pose(Time time, const Pose& first_from_body, const Vector6& sigma);

  /// Throws InputError if no plausible motion fits the measurements.
  PreintegratedFactor factor() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace legato
