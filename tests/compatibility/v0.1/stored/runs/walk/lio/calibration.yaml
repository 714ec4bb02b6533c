# The calibration as estimated by the end of the run. Give this file to --config for the same rig.
format_version: 1
input:
  imu_from_lidar:  # [x, y, z, qx, qy, qz, qw] for each IMU
    # "/imu": standard deviations 0.0065, 0.0057, 0.014 m and 0.06, 0.064, 0.12 degrees
    - [0.05, -0.02, 0.08, 0, 0, 0, 1]
  imu_delay:  # Seconds by which each IMU's stamps are late
    - 0.000000  # "/imu": standard deviation 0.00023 s
