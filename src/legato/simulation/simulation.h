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
  kCorridor,   ///< A walk in which nothing shows the way along the corridor from about 9 s to 16 s.
  kStairwell,  ///< 8 s across a yard, then up a narrow spiral stair.
  kRest,       ///< Standing still outdoors.
};

enum class LidarModel : std::uint8_t { kAuto, k128, k64, k32, k16, kLivox };

/// `describe` gives each field's unit, meaning and limits. Noises and biases default to the paper's.
/// Spans are pairs of (start, length), in seconds from the start. The IMU's faults strike the first IMU only.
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
};

std::vector<Option> describe(SimulationOptions& options);

/// A lidar and its IMUs moving through a made-up world, streamed from memory. The options fix every byte.
class Simulation : public MeasurementSource {
 public:
  /// Throws InputError if an option is out of range.
  explicit Simulation(const SimulationOptions& options = {});
  Simulation(Simulation&&) noexcept;
  Simulation& operator=(Simulation&&) noexcept;
  ~Simulation() override;

  std::optional<Measurement> next() override;

  const SimulationOptions& options() const;
  /// What a recording would state: it lacks the delay, and has any error in the extrinsic.
  const Rig& rig() const;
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
