#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "legato/core/measurements.h"
#include "legato/core/option.h"
#include "legato/core/rig.h"
#include "legato/odometry/state.h"

namespace legato {

enum class SceneKind : std::uint8_t {
  kRoomSlow,  ///< The paper's room and its three regimes of sinusoidal body velocity.
  kRoomMedium,
  kRoomFast,
  kWalk,       ///< A loop on foot among buildings and trees, looking about.
  kSpin,       ///< The same, swinging the sensor at up to 5 rad/s.
  kDrive,      ///< An endless winding road, at 8 to 20 m/s.
  kDrone,      ///< A banked flight round a loop, with rotor vibration in the IMU.
  kCorridor,   ///< A walk that is degenerate along the corridor from about 9 s to 16 s.
  kStairwell,  ///< 8 s across a yard, then up a narrow spiral stair.
  kRest,       ///< Standing still outdoors.
};

enum class LidarModel : std::uint8_t { kAuto, k128, k64, k32, k16, kLivox };

/// `describe` gives each field's unit, meaning and limits. Noises and biases default to the paper's.
/// Spans are pairs of (start, length), in seconds from the start. IMU faults affect the first IMU only.
struct SimulationOptions {
  SceneKind scene = SceneKind::kWalk;
  int seed = 1;
  double duration = 20;
  double rest = 0;
  double pace = 1;
  bool traffic = false;
  bool vehicle_in_view = false;
  std::vector<double> attitude{};
  std::vector<double> origin{};
  double epoch = 1.7e9;

  LidarModel lidar = LidarModel::kAuto;
  double lidar_density = 1;
  double lidar_rate = 10;
  double range_noise = 0.02;
  std::optional<double> max_range{};
  std::vector<double> lidar_gap{};
  std::vector<double> lidar_covered{};

  int imus = 1;
  double imu_rate = 200;
  double gyro_noise = 0.01;
  double accel_noise = 0.02;
  double gyro_bias = 0.05;
  double accel_bias = 0.05;
  std::optional<double> vibration{};
  bool centripetal = true;
  std::vector<double> imu_gap{};
  std::optional<double> gyro_limit{};
  std::optional<double> accel_limit{};
  double imu_delay = 0;

  std::vector<Pose> imu_from_lidar{};
  double extrinsic_error = 0;
  bool extrinsic_stated = true;

  // Calibration errors of working sensors. They are standard deviations, sampled once for each beam or axis.
  double beam_elevation_error = 0;
  double beam_range_error = 0;
  double imu_scale_error = 0;
  double imu_cross_axis_error = 0;
  double imu_clock_drift = 0;

  // Further sensors, each with its faults. A sensor that is `foreign` reports another moment of the motion.
  LidarModel second_lidar = LidarModel::kAuto;  ///< kAuto is none.
  double second_lidar_error = 0;
  double second_lidar_delay = 0;
  std::vector<double> second_lidar_gap{};
  bool second_lidar_foreign = false;

  bool wheels = false;
  double wheel_scale = 1.02;
  std::vector<double> wheel_slip{};
  std::vector<double> wheel_gap{};
  bool wheels_foreign = false;

  bool gnss = false;
  double gnss_sigma = 0.5;
  double gnss_understatement = 1;
  std::vector<double> gnss_jump{};
  std::vector<double> gnss_gap{};
  bool gnss_foreign = false;

  bool control = false;
  double control_error = 0.05;
  bool control_foreign = false;
};

std::vector<Option> describe(SimulationOptions& options);

/// A lidar and its IMUs moving through a synthetic world, streamed from memory. The output is deterministic.
class Simulation : public MeasurementSource {
 public:
  /// The latitude, longitude and height of the true world's origin. Its x is east and its y north.
  static constexpr std::array<double, 3> kOrigin{43.78, -79.47, 160};
  /// Of the vehicle that the control inputs command: kg and kg m².
  static constexpr double kMass = 2;
  static constexpr std::array<double, 3> kInertia{0.02, 0.03, 0.04};

  /// Throws InputError if an option is out of range.
  explicit Simulation(const SimulationOptions& options = {});
  Simulation(Simulation&&) noexcept;
  Simulation& operator=(Simulation&&) noexcept;
  ~Simulation() override;

  std::optional<Measurement> next() override;
  std::optional<AnyMeasurement> next_any() override;

  const SimulationOptions& options() const;
  /// What a recording would state: it lacks the delay, and has any error in the extrinsic.
  const Rig& rig() const;
  /// With the delay at the start, if the clock drifts.
  const Rig& true_rig() const;
  /// On the lidar's clock.
  Interval span() const;
  /// The body's true pose, velocity, acceleration and biases.
  State state_at(Time time) const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace legato
