format_version: 1
scene: walk                   # The world and the motion through it [room-slow | room-medium | room-fast | walk | spin | drive | drone | corridor | stairwell | rest]
seed: 1                       # Fixes the world, the motion and the noise
duration: 2                   # Length of the recording [s]
rest: 0                       # Time at rest before setting off; with 0 it starts in motion [s]
pace: 1                       # Factor on the speed of the whole motion
traffic: false                # Add moving people and cars to an outdoor scene
vehicle_in_view: false        # Put a bonnet and a mast in the lidar's view
attitude: auto                # Roll, pitch and yaw of the whole rig on its carrier [°]
origin: auto                  # Added to every true position [m]
epoch: 1700000000             # The first stamp [s]

lidar:
  model: 32                   # Beams of a spinning lidar, or a pattern that never repeats; auto is 128 in the room, 64 elsewhere [auto | 128 | 64 | 32 | 16 | livox]
  density: 0.25               # Factor on the firings in a turn
  rate: 10                    # Scans a second [Hz]
  noise: 0.02                 # Standard deviation of a range [m]
  max_range: auto             # Reach; by default the model's, or 10 m in the corridor [m]
  gap: auto                   # Start and length of each span without scans [s]
  covered: auto               # Start and length of each span with the lidar covered [s]

imu:
  count: 1                    # IMUs; the second has its own rate, phase, mounting and biases
  rate: 200                   # Samples a second [Hz]
  gyro_noise: 0.01            # Standard deviation of a gyro sample [rad/s]
  accel_noise: 0.02           # Standard deviation of an accelerometer sample [m/s²]
  gyro_bias: 0.05             # Constant bias on each axis [rad/s]
  accel_bias: 0.05            # Constant bias on each axis [m/s²]
  vibration: auto             # RMS rotor vibration; by default 1.5 on the drone, else none [m/s²]
  centripetal: true           # The accelerometer feels ω × ν; the paper leaves it out
  gap: auto                   # Start and length of each span without samples [s]
  gyro_limit: auto            # Clip each gyro axis here [rad/s]
  accel_limit: auto           # Clip each accelerometer axis here [m/s²]
  delay: 0                    # Time by which the IMU's stamps are late [s]

extrinsic:
  imu_from_lidar: auto        # The true mounting of each IMU: x y z qx qy qz qw
  error: 0                    # Error in the stated rotation, about a random axis [°]
  stated: true                # The recording says how its IMUs are mounted
