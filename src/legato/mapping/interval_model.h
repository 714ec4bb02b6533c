#pragma once

#include <functional>
#include <map>

#include "legato/mapping/preintegration.h"
#include "legato/sensors/imu/imu_factor.h"
#include "legato/smoother/window.h"

namespace legato::mapping {

/// The measurements of a Preintegration, as factors of a Window. Its parameters are gravity and one IMU's.
class IntervalModel {
 public:
  static constexpr int kBiases = Parameters::kGravitySize;

  /// The arguments, here and in the three calls below, are those of Preintegration.
  IntervalModel(const State& first, Time end, const Vector3& gravity, const PreintegrationOptions& options);

  void add_imu(const ImuSample& sample);
  void add_velocity(Time time, const Vector6& velocity, const Vector6& sigma);
  /// `world_from_body` is in the first state's world.
  void add_pose(Time time, const Pose& world_from_body, const Vector6& sigma);

  const State& first() const { return first_; }
  Time end() const { return end_; }
  int segments() const { return segments_; }
  /// A window at the first state, with these standard deviations for it and for the biases. Gravity is held.
  Window open(const KnotVector& sigma, const Vector6& bias_sigma) const;
  /// Appends up to `count` predicted knots with their factors. False if the window had reached the end.
  bool extend(Window& window, int count) const;

 private:
  void check(Time time, bool finite) const;

  State first_;
  Time end_;
  int segments_;
  std::shared_ptr<const MotionPrior> prior_;
  Belief belief_;
  int unit_source_;  ///< For rows that are already whitened.
  std::shared_ptr<ImuModel> imu_;
  std::multimap<Time, std::function<std::unique_ptr<Factor>(Time)>> factors_;
};

/// Rows for the axes of a six-vector that have a finite sigma. The body's velocity:
class VelocityFactor final : public Factor {
 public:
  VelocityFactor(Time time, int source, const Vector6& velocity, const Vector6& sigma)
      : Factor(time, source, 0), velocity_(velocity), sigma_(sigma) {}
  void linearize(const At& at, std::vector<Row>& rows) const override;

 private:
  Vector6 velocity_, sigma_;
};

/// And its pose. While the first knot's pose is held, that is a measurement relative to it.
class HeldPoseFactor final : public Factor {
 public:
  HeldPoseFactor(Time time, int source, const Pose& pose, const Vector6& sigma)
      : Factor(time, source, 0), pose_(pose), sigma_(sigma) {}
  void linearize(const At& at, std::vector<Row>& rows) const override;

 private:
  Pose pose_;
  Vector6 sigma_;
};

}  // namespace legato::mapping
