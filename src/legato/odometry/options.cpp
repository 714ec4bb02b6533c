#include "legato/odometry/options.h"

namespace legato {

std::vector<Option> describe(OdometryOptions& o) {
  return {
      {.key = "estimator",
       .value = choice(o.estimator),
       .help = "lio uses every sensor, lo-gyro no accelerometer, lo the lidar alone; imu-input is the baseline",
       .choices = {"lio", "lo-gyro", "lo", "imu-input"}},
      {"trajectory.knot_spacing", &o.knot_spacing, "s", "Time between estimated states", 0.005, 0.5},
      {"trajectory.window", &o.window, "s", "Length of the sliding window", 0.05, 2},
      {"prior.alpha",
       &o.alpha,
       "1/s",
       "Singer decay rate: one value, or x, y, z, roll, pitch, yaw",
       0,
       1e6,
       {},
       {1, 6}},
      {"prior.qc", &o.qc, "m²/s⁵, rad²/s⁵", "Singer power spectral density: one value or six", 1e-12, 1e18, {}, {1, 6}},
      {"imu.gyro_noise", &o.gyro_noise, "rad/s", "Standard deviation of a gyro sample", 1e-6, 10},
      {"imu.accel_noise", &o.accel_noise, "m/s²", "Standard deviation of an accelerometer sample", 1e-5, 100},
      {"imu.gyro_bias_walk", &o.gyro_bias_walk, "rad/s/√s", "Random walk of the gyro's bias", 1e-8, 1},
      {"imu.accel_bias_walk", &o.accel_bias_walk, "m/s²/√s", "Random walk of the accelerometer's bias", 1e-8, 10},
      {"imu.gravity", &o.gravity, "m/s²", "Strength of gravity", 0.1, 30},
      {"imu.centripetal", &o.centripetal, "", "Model the ω × ν that an accelerometer feels; the paper leaves it out"},
      {"imu.calibrate", &o.calibrate, "", "Estimate each IMU's delay and mounting where the motion shows them"},
      {"lidar.min_range", &o.min_range, "m", "Nearer points are ignored", 0, 100},
      {"lidar.max_range", &o.max_range, "m", "Farther points are ignored", 1, 2000},
      {"lidar.matched_points", &o.matched_points, "", "Points of a scan that are matched with the map", 100, 1e6},
      {"lidar.inserted_points", &o.inserted_points, "", "Points of a scan that are added to the map", 100, 1e6},
      {"lidar.max_iterations", &o.max_iterations, "", "Most Gauss-Newton steps for one scan", 1, 100},
      {"map.voxel_size", &o.voxel_size, "m", "Edge of the finest voxels that planes are fitted in", 0.02, 20},
      {"map.memory", &o.map_memory, "MB", "Most memory for the local map; what was seen longest ago goes", 1, 65536},
  };
}

}  // namespace legato
