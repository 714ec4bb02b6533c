# The calibration as estimated by the end of the run. Give this file to --config for the same rig.
format_version: 1
input:
  imu_from_lidar:  # [x, y, z, qx, qy, qz, qw] for each IMU
    # "/imu": standard deviations 0.3, 0.3, 0.3 m and 5.7, 5.7, 5.7 degrees
    - [0.05, -0.02, 0.08, 0, 0, 0, 1]
  imu_delay:  # Seconds by which each IMU's stamps are late
    - 0.000000  # "/imu": standard deviation 0.05 s
