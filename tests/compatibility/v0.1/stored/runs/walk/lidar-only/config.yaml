format_version: 1
estimator: lo                 # lio uses every sensor, lo-gyro no accelerometer, lo the lidar alone; imu-input is the baseline [lio | lo-gyro | lo | imu-input]

input:
  lidar: "/points"            # Topic or folder of the scans; TOPIC@FRAME picks one frame of a mixed topic
  imus: ["/imu"]              # IMU topics or tables, the primary first; none to use no IMU
  imu_from_lidar: [[0.05, -0.02, 0.08, 0, 0, 0, 1]]  # For each IMU, the lidar's pose in that IMU's frame: it takes a point from the lidar's frame to the IMU's [m]
  imu_delay: auto             # For each IMU, by how much its stamps are late [s]
  start: 0                    # Skip this much after the first scan [s]
  duration: auto              # Stop after this much [s]
  point_time_field: "time"    # Field with each point's time; SECONDS+NANOSECONDS for a pair; none to take times from the geometry
  point_time_unit: 1          # What 1 in that field stands for [s]
  point_time_origin: "header"  # Point times count from the header's stamp, are absolute, or begin or end at that stamp [header | absolute | first-point | last-point]
  scan_period: auto           # Length of a sweep, for scans without point times or stamps [s]
  start_azimuth: auto         # Where a sweep without point times begins, anticlockwise from the lidar's x axis [deg]
  spin: auto                  # Direction of a sweep without point times, seen from above [clockwise | anticlockwise]
  deskewed: false             # The scans are already corrected for motion, to the time of their stamps
  gyro_unit: ["rad/s"]        # For each IMU: rad/s or deg/s
  accel_unit: ["m/s2"]        # For each IMU: m/s2, g, mg, or none to leave its accelerometer unused
  lidar_clock_offset: 0       # Added to the scans' stamps, to bring them onto the IMU's clock [s]
  imu_clock_offset: [0]       # For each IMU, added to its stamps, to bring them onto the lidar's clock [s]
  use_receive_times: auto     # Topics whose stamps are replaced by when they were recorded
  bin_fields: auto            # Names of the floats of a point in .bin files, such as [x, y, z, intensity, time]

trajectory:
  knot_spacing: 0.025         # Time between estimated states [s]
  window: 0.2                 # Length of the sliding window [s]

prior:
  alpha: auto                 # Singer decay rate: one value, or x, y, z, roll, pitch, yaw [1/s]
  qc: auto                    # Singer power spectral density: one value or six [m²/s⁵, rad²/s⁵]

imu:
  gyro_noise: auto            # Standard deviation of a gyro sample [rad/s]
  accel_noise: auto           # Standard deviation of an accelerometer sample [m/s²]
  gyro_bias_walk: 0.0001      # Random walk of the gyro's bias [rad/s/√s]
  accel_bias_walk: 0.002      # Random walk of the accelerometer's bias [m/s²/√s]
  gravity: 9.81               # Strength of gravity [m/s²]
  centripetal: true           # Model the ω × ν that an accelerometer feels; the paper leaves it out
  calibrate: true             # Estimate each IMU's delay and mounting where the motion shows them

lidar:
  min_range: 0.5              # Nearer points are ignored [m]
  max_range: 200              # Farther points are ignored [m]
  matched_points: 3000        # Points of a scan that are matched with the map
  inserted_points: 5000       # Points of a scan that are added to the map
  max_iterations: 10          # Most Gauss-Newton steps for one scan

map:
  voxel_size: auto            # Edge of the finest voxels that planes are fitted in [m]
  memory: 128                 # Most memory for the local map; what was seen longest ago goes [MB]

output:
  frame: auto                 # Frame whose poses are written: imu, lidar or one of the recording; auto is the body
  rate: auto                  # Rate of the poses; auto is one at the middle of each scan [Hz]
  times: auto                 # File that lists the times of the poses, in place of a rate
  kitti: false                # Also write the poses in KITTI's format, as trajectory.kitti
  scans: false                # Write each scan with the motion taken out, as scans/TIME.pcd
  map_ply: true               # Write map.ply
  map_pcd: false              # Write map.pcd
  map_voxel: 8                # The map keeps one point in each cube of this edge [m]
  map_points: 8000            # Points of a scan that are offered to the map; 0 is all
  report: false               # Write report.html
  truth: "walk.truth.tum"     # Trajectory file to measure the error against
