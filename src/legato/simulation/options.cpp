#include "legato/simulation/simulation.h"

namespace legato {

std::vector<Option> describe(SimulationOptions& o) {
  return {
      {.key = "scene",
       .value = choice(o.scene),
       .help = "The world and the motion through it",
       .choices = {"room-slow", "room-medium", "room-fast", "walk", "spin", "drive", "drone", "corridor", "stairwell",
                   "rest"}},
      {"seed", &o.seed, "", "Fixes the world, the motion and the noise", 0, 2147483647},
      {"duration", &o.duration, "s", "Length of the recording", 0.1, 86400},
      {"rest", &o.rest, "s", "Time at rest before setting off; with 0 it starts in motion", 0, 86400},
      {"pace", &o.pace, "", "Factor on the speed of the whole motion", 0, 10},
      {"traffic", &o.traffic, "", "Add moving people and cars to an outdoor scene"},
      {"vehicle_in_view", &o.vehicle_in_view, "", "Put a bonnet and a mast in the lidar's view"},
      {"attitude", &o.attitude, "°", "Roll, pitch and yaw of the whole rig on its carrier", -360, 360, {}, {3}},
      {"origin", &o.origin, "m", "Added to every true position", -1e8, 1e8, {}, {3}},
      {"epoch", &o.epoch, "s", "The first stamp", 0, 2e9},
      {.key = "lidar.model",
       .value = choice(o.lidar),
       .help = "Beams of a spinning lidar, or a pattern that never repeats; auto is 128 in the room, 64 elsewhere",
       .choices = {"auto", "128", "64", "32", "16", "livox"}},
      {"lidar.density", &o.lidar_density, "", "Factor on the firings in a turn", 0.01, 20},
      {"lidar.rate", &o.lidar_rate, "Hz", "Scans a second", 2, 50},
      {"lidar.noise", &o.range_noise, "m", "Standard deviation of a range", 0, 1},
      {"lidar.max_range", &o.max_range, "m", "Reach; by default the model's, or 10 m in the corridor", 1, 300},
      {"lidar.gap", &o.lidar_gap, "s", "Start and length of each span without scans", 0, 1e6},
      {"lidar.covered", &o.lidar_covered, "s", "Start and length of each span with the lidar covered", 0, 1e6},
      {"imu.count", &o.imus, "", "IMUs; the second has its own rate, phase, mounting and biases", 0, 2},
      {"imu.rate", &o.imu_rate, "Hz", "Samples a second", 1, 10000},
      {"imu.gyro_noise", &o.gyro_noise, "rad/s", "Standard deviation of a gyro sample", 0, 10},
      {"imu.accel_noise", &o.accel_noise, "m/s²", "Standard deviation of an accelerometer sample", 0, 100},
      {"imu.gyro_bias", &o.gyro_bias, "rad/s", "Constant bias on each axis", -1, 1},
      {"imu.accel_bias", &o.accel_bias, "m/s²", "Constant bias on each axis", -10, 10},
      {"imu.vibration", &o.vibration, "m/s²", "RMS rotor vibration; by default 1.5 on the drone, else none", 0, 100},
      {"imu.centripetal", &o.centripetal, "", "The accelerometer feels ω × ν; the paper leaves it out"},
      {"imu.gap", &o.imu_gap, "s", "Start and length of each span without samples", 0, 1e6},
      {"imu.gyro_limit", &o.gyro_limit, "rad/s", "Clip each gyro axis here", 1e-3, 1e3},
      {"imu.accel_limit", &o.accel_limit, "m/s²", "Clip each accelerometer axis here", 1e-3, 1e4},
      {"imu.delay", &o.imu_delay, "s", "Time by which the IMU's stamps are late", -10, 10},
      {"extrinsic.imu_from_lidar", &o.imu_from_lidar, "", "The true mounting of each IMU: x y z qx qy qz qw"},
      {"extrinsic.error", &o.extrinsic_error, "°", "Error in the stated rotation, about a random axis", 0, 180},
      {"extrinsic.stated", &o.extrinsic_stated, "", "The recording says how its IMUs are mounted"},
  };
}

}  // namespace legato
