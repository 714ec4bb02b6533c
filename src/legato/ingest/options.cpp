#include "legato/ingest/options.h"

namespace legato {

std::vector<Option> describe(RecordingOptions& o) {
  constexpr double kMaxClockOffset = 4e9;
  return {
      {"input.lidar", &o.lidar, "", "Topic or folder of the scans; TOPIC@FRAME picks one frame of a mixed topic"},
      {"input.imus", &o.imus, "", "IMU topics or tables, the primary first; none to use no IMU"},
      {"input.imu_from_lidar", &o.imu_from_lidar, "m",
       "For each IMU, the lidar's pose in that IMU's frame: it takes a point from the lidar's frame to the IMU's"},
      {"input.imu_delay", &o.imu_delay, "s", "For each IMU, by how much its stamps are late", -10, 10},
      {"input.start", &o.start, "s", "Skip this much after the first scan", 0, 1e9},
      {"input.duration", &o.duration, "s", "Stop after this much", 1e-3, 1e9},
      {"input.point_time_field", &o.point_time_field, "",
       "Field with each point's time; SECONDS+NANOSECONDS for a pair; none to take times from the geometry"},
      {"input.point_time_unit", &o.point_time_unit, "s", "Unit of the point time field", 1e-12, 1e3},
      {.key = "input.point_time_origin",
       .value = &o.point_time_origin,
       .help = "Point times count from the header's stamp, are absolute, or begin or end at that stamp",
       .choices = {"header", "absolute", "first-point", "last-point"}},
      {"input.scan_period", &o.scan_period, "s", "Length of a sweep, for scans without point times or stamps", 1e-3,
       60},
      {"input.start_azimuth", &o.start_azimuth, "deg",
       "Where a sweep without point times begins, anticlockwise from the lidar's x axis", -360, 360},
      {.key = "input.spin",
       .value = &o.spin,
       .help = "Direction of a sweep without point times, seen from above",
       .choices = {"clockwise", "anticlockwise"}},
      {"input.deskewed", &o.deskewed, "", "The scans are already deskewed, to the time of their stamps"},
      {"input.gyro_unit", &o.gyro_unit, "", "For each IMU: rad/s or deg/s"},
      {"input.accel_unit", &o.accel_unit, "", "For each IMU: m/s2, g, mg, or none to leave its accelerometer unused"},
      {"input.lidar_clock_offset", &o.lidar_clock_offset, "s",
       "Added to the scans' stamps, to bring them onto the IMU's clock", -kMaxClockOffset, kMaxClockOffset},
      {"input.imu_clock_offset", &o.imu_clock_offset, "s",
       "For each IMU, added to its stamps, to bring them onto the lidar's clock", -kMaxClockOffset, kMaxClockOffset},
      {"input.use_receive_times", &o.use_receive_times, "",
       "Topics whose stamps are replaced by when they were recorded"},
      {"input.bin_fields", &o.bin_fields, "",
       "Names of the floats of a point in .bin files, such as [x, y, z, intensity, time]"},
      {"input.other_lidars", &o.other_lidars, "",
       "Topics of further lidars; auto is all of them, unless input.lidar is set"},
      {"input.lidar_from_other", &o.lidar_from_other, "m",
       "For each further lidar, its pose in the primary lidar's frame"},
      {"input.other_lidar_delay", &o.other_lidar_delay, "s", "For each further lidar, by how much its stamps are late",
       -1, 1},
      {"input.wheels", &o.wheels, "", "Topic or table of the wheels' speed; auto is none"},
      {"input.lidar_from_wheels", &o.lidar_from_wheels, "m",
       "The pose of their frame (x forward, z up) in the lidar's"},
      {"input.gnss", &o.gnss, "", "Topic or table of the GNSS fixes; auto is none"},
      {"input.antenna", &o.antenna, "m", "The GNSS antenna's position in the lidar's frame", -1e3, 1e3, {}, {3}},
      {"input.control", &o.control, "", "Topic or table of the commanded wrench or twist; auto is none"},
      {"input.lidar_from_vehicle", &o.lidar_from_vehicle, "m",
       "The pose of the commands' frame, at the centre of mass, in the lidar's"},
  };
}

}  // namespace legato
