#pragma once

#include <filesystem>
#include <functional>
#include <variant>

#include "legato/io/compression.h"
#include "legato/io/messages/ros_messages.h"

// Small recordings in every format that is read, for the tests and as seeds for the fuzzers.
namespace legato::testing {

constexpr Time kEpoch = std::chrono::seconds(1'700'000'000);

struct Ray {
  double x, y, z;
  double time;  ///< s after the sweep's start
  int ring;
};

struct Spinner {
  int beams = 8, columns = 90;
  double start = 0;       ///< Azimuth in degrees.
  double direction = -1;  ///< −1 is clockwise.
  double stagger = 0;     ///< Degrees by which the beams of a firing point to either side.
  double turns = 1;
};

/// A sweep of 0.1 s in a room, firing by firing.
std::vector<Ray> sweep(const Spinner& spinner = {});

struct Field {
  std::string name;
  io::FieldType type;
  std::function<double(const Ray&)> value;
};

/// x, y, z and intensity as floats, then `more`. The intensity is the ring.
std::vector<Field> fields_with(const std::vector<Field>& more);
/// The same with a float `time`.
std::vector<Field> timed_fields();

/// A cloud with its bytes.
struct Cloud {
  io::RawCloud layout;
  std::string bytes;

  io::RawCloud view() const;
};

Cloud make_cloud(Time stamp, const std::vector<Ray>& rays, const std::vector<Field>& fields = timed_fields(),
                 bool big_endian = false);

struct Logged {
  std::string topic;
  Time received;
  std::variant<Cloud, io::RawImu, std::vector<io::RawTransform>, io::EncodedMessage> message;
};
using Log = std::vector<Logged>;

/// A sample of an IMU that rocks about its x axis.
io::RawImu rocking_imu(Time stamp);
/// /points at 10 Hz, /imu at 100 Hz and /tf_static, from kEpoch. The lidar is at (0.1, 0.2, 0.3) in the IMU's frame.
Log clean_log(double seconds, const Spinner& spinner = {});
/// Replaces each cloud by what `make` gives for its stamp.
void replace_clouds(Log& log, const std::function<Cloud(Time)>& make);
/// Calls `change` on each IMU sample.
void change_imu(Log& log, const std::function<void(io::RawImu&)>& change);
io::EncodedMessage livox_message(Time stamp, const std::vector<Ray>& rays, io::Encoding encoding,
                                 const std::string& driver);

/// Each cloud ends a chunk.
std::string ros1_bag(const Log& log, io::Compression compression = io::Compression::kNone);
std::string mcap(const Log& log, io::Compression compression = io::Compression::kNone);
void write_sqlite_bag(const std::filesystem::path& path, const Log& log, bool zstd_messages = false);

/// `encoding` is what the format's header calls it.
std::string pcd(const Cloud& cloud, const std::string& encoding);
std::string ply(const Cloud& cloud, const std::string& encoding);
/// A row for each IMU sample, from a format with the named arguments ns, sec, nsec, us, wx, wy, wz, ax, ay and az.
std::string imu_rows(const Log& log, const std::string& row = "{ns},{wx},{wy},{wz},{ax},{ay},{az}\n");

/// Paths and contents.
using Files = std::vector<std::pair<std::string, std::string>>;
/// Each holds the scans and samples of a log of at most a minute, as the data set lays them out.
Files kitti_drive(const Log& log);
Files boreas_sequence(const Log& log);
Files mulran_sequence(const Log& log);
Files newer_college_raw(const Log& log);

}  // namespace legato::testing
