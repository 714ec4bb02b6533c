#include "support/recordings.h"

#include <fmt/format.h>
#include <lzf.h>
#include <sqlite3.h>

#include <numbers>
#include <sstream>

#include "legato/io/containers/container_writer.h"

namespace legato::testing {
namespace {

using io::FieldType;
using namespace std::chrono_literals;

constexpr double kDegree = std::numbers::pi / 180;

/// Calls `visit` with a zero of the field's type.
template <typename Visit>
auto with_type(FieldType type, Visit visit) {
  const std::array<
      std::variant<int8_t, uint8_t, int16_t, uint16_t, int32_t, uint32_t, float, double, int64_t, uint64_t>, 10>
      zeros{int8_t{}, uint8_t{}, int16_t{}, uint16_t{}, int32_t{}, uint32_t{}, 0.F, 0., int64_t{}, uint64_t{}};
  return std::visit(visit, zeros[static_cast<size_t>(type) - 1]);
}

io::EncodedMessage encoded(const Logged& logged, io::Encoding encoding) {
  if (const auto* cloud = std::get_if<Cloud>(&logged.message)) return io::encode(cloud->view(), encoding);
  if (const auto* imu = std::get_if<io::RawImu>(&logged.message)) return io::encode(*imu, encoding);
  if (const auto* ready = std::get_if<io::EncodedMessage>(&logged.message)) return *ready;
  return io::encode(std::get<std::vector<io::RawTransform>>(logged.message), logged.received, encoding);
}

std::string written(const Log& log, decltype(io::write_mcap) open, io::Compression compression) {
  std::ostringstream out;
  const std::unique_ptr<io::ContainerWriter> writer = open(out, compression);
  for (const Logged& logged : log) {
    writer->write(logged.topic, encoded(logged, writer->encoding()), logged.received);
    if (std::holds_alternative<Cloud>(logged.message)) writer->end_chunk();
  }
  writer->close();
  return out.str();
}

std::string text_points(const Cloud& cloud) {
  std::string text;
  for (size_t at = 0; at < cloud.bytes.size(); at += cloud.layout.point_step) {
    for (const io::PointField& field : cloud.layout.fields) {
      text += with_type(field.type, [&]<typename T>(T /*zero*/) {
        return fmt::format("{} ", +io::load<T>(cloud.bytes.data() + at + field.offset));
      });
    }
    text.back() = '\n';
  }
  return text;
}

std::vector<Cloud> clouds_of(const Log& log) {
  std::vector<Cloud> clouds;
  for (const Logged& logged : log) {
    if (const auto* cloud = std::get_if<Cloud>(&logged.message)) clouds.push_back(*cloud);
  }
  return clouds;
}

/// x, y, z and intensity of a cloud with timed_fields; with `shift`, also a ring and the shifted time.
std::string floats_of(const Cloud& cloud, std::optional<float> shift = {}) {
  std::string bytes;
  for (size_t at = 0; at < cloud.bytes.size(); at += cloud.layout.point_step) {
    bytes += cloud.bytes.substr(at, 16);
    if (shift) io::append(bytes, 0.F, io::load<float>(&cloud.bytes[at + 16]) + *shift);
  }
  return bytes;
}

std::string kitti_date(Time stamp) {
  const int64_t since = (stamp - kEpoch + 20s).count();  // kEpoch is 22:13:20.
  return fmt::format("2023-11-14 22:{}:{:02}.{:09}\n", 13 + since / 60'000'000'000, since / 1'000'000'000 % 60,
                     since % 1'000'000'000);
}

}  // namespace

std::vector<Ray> sweep(const Spinner& spinner) {
  std::vector<Ray> rays;
  for (int column = 0; column < spinner.columns * spinner.turns; ++column) {
    for (int ring = 0; ring < spinner.beams; ++ring) {
      const double share = static_cast<double>(column) / spinner.columns;
      const double azimuth =
          kDegree * (spinner.start + spinner.direction * 360 * share + spinner.stagger * (ring % 4 - 1.5) / 1.5);
      const double elevation = kDegree * (-15 + 30. * ring / spinner.beams);
      const double x = std::cos(elevation) * std::cos(azimuth), y = std::cos(elevation) * std::sin(azimuth);
      const double z = std::sin(elevation), range = 1 / std::max({std::abs(x) / 9, std::abs(y) / 6, std::abs(z) / 1.5});
      rays.push_back({range * x, range * y, range * z, 0.1 * share, ring});
    }
  }
  return rays;
}

std::vector<Field> fields_with(const std::vector<Field>& more) {
  std::vector<Field> fields{{"x", FieldType::kF32, &Ray::x},
                            {"y", FieldType::kF32, &Ray::y},
                            {"z", FieldType::kF32, &Ray::z},
                            {"intensity", FieldType::kF32, &Ray::ring}};
  fields.insert(fields.end(), more.begin(), more.end());
  return fields;
}

std::vector<Field> timed_fields() { return fields_with({{"time", FieldType::kF32, &Ray::time}}); }

io::RawCloud Cloud::view() const {
  io::RawCloud cloud = layout;
  cloud.data = bytes;
  return cloud;
}

Cloud make_cloud(Time stamp, const std::vector<Ray>& rays, const std::vector<Field>& fields, bool big_endian) {
  Cloud cloud{{.stamp = stamp, .frame = "lidar", .width = static_cast<uint32_t>(rays.size()), .big_endian = big_endian},
              ""};
  for (const Field& field : fields) {
    cloud.layout.fields.push_back({field.name, cloud.layout.point_step, field.type});
    cloud.layout.point_step += size_of(field.type);
  }
  cloud.layout.row_step = cloud.layout.width * cloud.layout.point_step;
  for (const Ray& ray : rays) {
    for (const Field& field : fields) {
      const double value = field.value(ray);
      with_type(field.type, [&]<typename T>(T /*zero*/) {
        io::append(cloud.bytes, static_cast<T>(std::is_integral_v<T> ? std::round(value) : value));
      });
      if (big_endian) std::reverse(cloud.bytes.end() - size_of(field.type), cloud.bytes.end());
    }
  }
  return cloud;
}

io::RawImu rocking_imu(Time stamp) {
  const double t = to_seconds(stamp - kEpoch), roll = 0.4 * std::sin(3 * t);
  return {stamp, "imu", {1.2 * std::cos(3 * t), 0.01, -0.02}, {0.05, 9.81 * std::sin(roll), 9.81 * std::cos(roll)}};
}

Log clean_log(double seconds, const Spinner& spinner) {
  Log log{{"/tf_static", kEpoch, std::vector<io::RawTransform>{{"imu", "lidar", {0.1, 0.2, 0.3, 0, 0, 0, 1}}}}};
  const Cloud cloud = make_cloud(kEpoch, sweep(spinner));
  for (int tick = 0; tick <= std::lround(100 * seconds) + 1; ++tick) {
    const Time now = kEpoch + tick * 10ms;
    log.push_back({"/imu", now + 1ms, rocking_imu(now)});
    if (tick == 1 || tick % 10 != 1) continue;
    log.push_back({"/points", now + 2ms, cloud});
    std::get<Cloud>(log.back().message).layout.stamp = now - 110ms;
  }
  return log;
}

void replace_clouds(Log& log, const std::function<Cloud(Time)>& make) {
  for (Logged& logged : log) {
    if (auto* cloud = std::get_if<Cloud>(&logged.message)) *cloud = make(cloud->layout.stamp);
  }
}

void change_imu(Log& log, const std::function<void(io::RawImu&)>& change) {
  for (Logged& logged : log) {
    if (auto* imu = std::get_if<io::RawImu>(&logged.message)) change(*imu);
  }
}

io::EncodedMessage livox_message(Time stamp, const std::vector<Ray>& rays, io::Encoding encoding,
                                 const std::string& driver) {
  const bool cdr = encoding == io::Encoding::kCdr;
  std::string data = cdr ? std::string("\0\1\0\0", 4) : std::string(4, '\0');
  const auto align = [&](size_t size) {
    data.resize(data.size() + (cdr ? (size - (data.size() - 4) % size) % size : 0));
  };
  const auto count = static_cast<uint32_t>(rays.size());
  io::append(data, static_cast<uint32_t>(stamp / 1s), static_cast<uint32_t>((stamp % 1s).count()));
  io::append_counted(data, {"livox_frame", 11U + cdr});
  align(8);
  io::append(data, stamp, count, uint32_t{0}, count);
  for (const Ray& ray : rays) {
    align(4);
    io::append(data, static_cast<uint32_t>(std::lround(1e9 * ray.time)), static_cast<float>(ray.x),
               static_cast<float>(ray.y), static_cast<float>(ray.z), static_cast<uint8_t>(ray.ring), uint16_t{0});
  }
  return {{driver + "/CustomMsg"}, data};
}

std::string ros1_bag(const Log& log, io::Compression compression) {
  return written(log, io::write_ros1_bag, compression);
}
std::string mcap(const Log& log, io::Compression compression) { return written(log, io::write_mcap, compression); }

void write_sqlite_bag(const std::filesystem::path& path, const Log& log, bool zstd_messages) {
  std::string script =
      "PRAGMA synchronous = OFF; BEGIN;"
      "CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT UNIQUE, type TEXT, serialization_format TEXT);"
      "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);";
  for (const Logged& logged : log) {
    auto [type, data] = encoded(logged, io::Encoding::kCdr);
    if (zstd_messages) data = io::compress(io::Compression::kZstd, data);
    script += fmt::format(
        "INSERT OR IGNORE INTO topics VALUES(NULL, '{0}', '{1}', 'cdr');"
        "INSERT INTO messages SELECT NULL, id, {2}, x'{3:02x}' FROM topics WHERE name = '{0}';",
        logged.topic, type.name.insert(type.name.find('/'), "/msg"), logged.received.count(),
        fmt::join(std::vector<unsigned char>(data.begin(), data.end()), ""));
  }
  sqlite3* database = nullptr;
  sqlite3_open(path.c_str(), &database);
  const int status = sqlite3_exec(database, (script + "COMMIT;").c_str(), nullptr, nullptr, nullptr);
  sqlite3_close(database);
  if (status != SQLITE_OK) throw std::runtime_error("cannot write " + path.string());
}

std::string pcd(const Cloud& cloud, const std::string& encoding) {
  std::string names, sizes, types, by_field;
  for (const io::PointField& field : cloud.layout.fields) {
    names += " " + field.name;
    sizes += fmt::format(" {}", size_of(field.type));
    types += std::string(" ") + "IUIUIUFFIU"[static_cast<size_t>(field.type) - 1];
    for (size_t at = field.offset; at < cloud.bytes.size(); at += cloud.layout.point_step) {
      by_field += cloud.bytes.substr(at, size_of(field.type));
    }
  }
  std::string file =
      fmt::format("# .PCD v0.7\nVERSION 0.7\nFIELDS{}\nSIZE{}\nTYPE{}\nWIDTH {}\nHEIGHT {}\nPOINTS {}\nDATA {}\n",
                  names, sizes, types, cloud.layout.width, cloud.layout.height, cloud.layout.size(), encoding);
  if (encoding != "binary_compressed") return file + (encoding == "ascii" ? text_points(cloud) : cloud.bytes);
  std::string packed(2 * by_field.size() + 16, '\0');
  packed.resize(lzf_compress(by_field.data(), by_field.size(), packed.data(), packed.size()));
  io::append(file, static_cast<uint32_t>(packed.size()), static_cast<uint32_t>(by_field.size()));
  return file + packed;
}

std::string ply(const Cloud& cloud, const std::string& encoding) {
  constexpr std::array kTypes{"char", "uchar", "short", "ushort", "int", "uint", "float", "double", "int64", "uint64"};
  std::string file = fmt::format(
      "ply\nformat {} 1.0\ncomment a list comes first\nelement tags 1\nproperty list uchar uchar names\nelement vertex "
      "{}\n",
      encoding, cloud.layout.size());
  for (const io::PointField& field : cloud.layout.fields) {
    file += fmt::format("property {} {}\n", kTypes[static_cast<size_t>(field.type) - 1], field.name);
  }
  return file + "end_header\n" + (encoding == "ascii" ? "2 7 7\n" + text_points(cloud) : "\2\7\7" + cloud.bytes);
}

std::string imu_rows(const Log& log, const std::string& row) {
  std::string text;
  for (const Logged& logged : log) {
    const auto* imu = std::get_if<io::RawImu>(&logged.message);
    if (!imu) continue;
    const auto &w = imu->angular_velocity, &a = imu->acceleration;
    text += fmt::format(fmt::runtime(row), fmt::arg("ns", imu->stamp.count()), fmt::arg("us", imu->stamp / 1us),
                        fmt::arg("sec", imu->stamp / 1s), fmt::arg("nsec", (imu->stamp % 1s).count()),
                        fmt::arg("wx", w[0]), fmt::arg("wy", w[1]), fmt::arg("wz", w[2]), fmt::arg("ax", a[0]),
                        fmt::arg("ay", a[1]), fmt::arg("az", a[2]));
  }
  return text;
}

Files kitti_drive(const Log& log) {
  Files files{{"calib_imu_to_velo.txt", "calib_time: 25-May-2012 16:47:16\nR: 1 0 0 0 1 0 0 0 1\nT: -0.1 -0.2 -0.3\n"}};
  std::string starts, ends, samples;
  size_t scan = 0, sample = 0;
  for (const Logged& logged : log) {
    if (const auto* cloud = std::get_if<Cloud>(&logged.message)) {
      files.emplace_back(fmt::format("velodyne_points/data/{:010}.bin", scan++), floats_of(*cloud));
      starts += kitti_date(cloud->layout.stamp);
      ends += kitti_date(cloud->layout.stamp + 100ms);
    } else if (const auto* imu = std::get_if<io::RawImu>(&logged.message)) {
      files.emplace_back(
          fmt::format("oxts/data/{:010}.txt", sample++),
          imu_rows({logged}, "0 0 0 0 0 0 0 0 0 0 0 {ax} {ay} {az} 0 0 0 {wx} {wy} {wz} 0 0 0 0 0 4 9 5 5 6\n"));
      samples += kitti_date(imu->stamp);
    }
  }
  files.insert(files.end(), {{"velodyne_points/timestamps_start.txt", starts},
                             {"velodyne_points/timestamps_end.txt", ends},
                             {"oxts/timestamps.txt", samples}});
  return files;
}

Files boreas_sequence(const Log& log) {
  Files files{
      {"calib/T_applanix_lidar.txt", "1 0 0 0.1\n0 1 0 0.2\n0 0 1 0.3\n0 0 0 1\n"},
      {"applanix/imu_raw.csv", "t,wz,wy,wx,az,ay,ax\n" + imu_rows(log, "{us},{wz},{wy},{wx},{az},{ay},{ax}\n")}};
  for (const Cloud& cloud : clouds_of(log)) {
    files.emplace_back(fmt::format("lidar/{}.bin", (cloud.layout.stamp + 50ms) / 1us), floats_of(cloud, -0.05F));
  }
  return files;
}

Files mulran_sequence(const Log& log) {
  Files files{{"sensor_data/xsens_imu.csv", imu_rows(log, "{ns},0,0,0,1,0,0,0,{wx},{wy},{wz},{ax},{ay},{az},0,0,0\n")}};
  for (const Cloud& cloud : clouds_of(log)) {
    files.emplace_back(fmt::format("sensor_data/Ouster/{}.bin", cloud.layout.stamp.count()), floats_of(cloud));
  }
  return files;
}

Files newer_college_raw(const Log& log) {
  Files files{{"raw_format/ouster_imu/data.csv", "#counter,sec,nansec,wx,wy,wz,ax,ay,az\n" +
                                                     imu_rows(log, "0,{sec},{nsec},{wx},{wy},{wz},{ax},{ay},{az}\n")}};
  for (const Cloud& cloud : clouds_of(log)) {
    const Time stamp = cloud.layout.stamp;
    files.emplace_back(fmt::format("raw_format/ouster_scan/cloud_{}_{}.pcd", stamp / 1s, (stamp % 1s).count()),
                       pcd(cloud, "binary"));
  }
  return files;
}

}  // namespace legato::testing
