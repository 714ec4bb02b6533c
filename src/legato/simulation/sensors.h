#pragma once

#include <functional>
#include <vector>

#include "legato/simulation/scene.h"

namespace legato::simulation {

constexpr double kGravity = 9.81;

/// Whether a time lies in one of the (start, length) pairs.
bool during(const std::vector<double>& spans, double time);

class Lidar {
 public:
  Lidar(const SimulationOptions& options, Random random);

  /// The returns of the sweep with this number. `pose_at` gives the lidar's pose at a time from the start.
  std::vector<Point> sweep(std::int64_t index, const Scene& scene, const std::function<Pose(double)>& pose_at) const;
  /// From a sweep's first firing to its last, s.
  double sweep_length() const { return (firings_ - 1) * interval_; }

 private:
  struct BeamError {
    float elevation, range;  ///< True minus reported elevation in rad, and range bias in m.
  };

  /// The directions that the beams of one firing report, in the lidar's frame.
  void aim(int firing, double time, std::vector<Float3>& directions) const;

  Random random_;
  bool spinning_;
  double period_, interval_;
  int firings_;
  float reach_, noise_;
  std::vector<std::array<float, 2>> elevations_;  ///< Cosine and sine, for each beam.
  std::vector<BeamError> errors_;
  std::vector<double> covered_;
  std::optional<ShapeCaster> vehicle_;
};

class Imu {
 public:
  /// `index` is its position in the rig's list.
  Imu(const SimulationOptions& options, int index, Random random);

  /// When the sample with this number is taken, from the start.
  double time_of(std::int64_t sample) const { return (static_cast<double>(sample) + phase_) / rate_; }
  /// The sample, without its stamp, for this motion of the IMU's own frame.
  ImuSample read(std::int64_t sample, const Kinematics& motion) const;

 private:
  Random random_;
  int index_;
  double rate_, phase_, gyro_noise_, accel_noise_, gyro_bias_, accel_bias_, gyro_limit_, accel_limit_;
  bool centripetal_;
  std::array<std::vector<Wave>, 6> vibration_;
  std::optional<Matrix6> gains_;  ///< From the true specific force and angular velocity to what is read.
};

}  // namespace legato::simulation
