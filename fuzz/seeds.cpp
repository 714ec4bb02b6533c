// fuzz_seeds FOLDER: writes small, valid inputs for each fuzzer.
#include <algorithm>
#include <fstream>

#include "harness.h"
#include "support/files.h"
#include "support/recordings.h"

namespace legato::fuzz {
namespace {

using namespace testing;
using io::Compression;
using io::Encoding;
using Seeds = std::vector<std::string>;

constexpr Spinner kTiny{.beams = 2, .columns = 6};

/// Every `stride`th IMU sample.
Log small_log(double seconds, int stride) {
  Log log = clean_log(seconds, kTiny);
  std::erase_if(
      log, [&, count = 0](const Logged& logged) mutable { return logged.topic == "/imu" && count++ % stride != 0; });
  return log;
}

std::string sqlite_bag(const Log& log, bool zstd_messages) {
  const TemporaryFolder folder;
  write_sqlite_bag(folder / "bag", log, zstd_messages);
  return read_file(folder / "bag");
}

/// The same records, taken out of their chunks.
std::string without_chunks(const std::string& file) {
  std::string bare = file.substr(0, 8);
  for (size_t at = 8; file[at] != 15;) {
    const size_t size = 9 + io::load<uint64_t>(&file[at + 1]);
    if (file[at] == 6) bare += file.substr(at + 49, size - 49);
    at += size;
  }
  return bare;
}

Seeds bag_seeds() {
  const Log log = small_log(0.3, 8);
  Log ouster = small_log(0.3, 8), livox = ouster;
  ouster[0].topic = "/tf";
  change_imu(ouster, [](io::RawImu& imu) { imu.frame = "os_imu"; });
  replace_clouds(ouster, [](Time stamp) {
    Cloud cloud = make_cloud(stamp - kEpoch, sweep(kTiny), fields_with({}));
    cloud.layout.frame = "os_lidar";
    return cloud;
  });
  std::string metadata;
  io::append_counted(
      metadata, R"({"imu_to_sensor_transform": [1,0,0,6,0,1,0,-11,0,0,1,7,0], "lidar_to_sensor_transform": [-1]})");
  ouster.push_back({"/metadata", kEpoch, io::EncodedMessage{{"std_msgs/String"}, metadata}});
  change_imu(livox, [](io::RawImu& imu) { imu.frame = "livox_frame"; });
  for (Logged& logged : livox) {
    if (logged.topic == "/points")
      logged.message = livox_message(logged.received, sweep(kTiny), Encoding::kCdr, "livox");
  }
  Log motor = small_log(2, 13);  // On a moving mount, with a clock that leaps and runs fast.
  motor.erase(motor.begin());
  change_imu(motor, [](io::RawImu& imu) {
    imu.stamp += (imu.stamp - kEpoch) / 4 + (imu.stamp - kEpoch) / std::chrono::seconds(1) * std::chrono::seconds(9);
  });
  for (int i = 0; i < 5; ++i)
    motor.push_back({"/tf", kEpoch + from_seconds(0.5 * i),
                     std::vector<io::RawTransform>{{"imu", "lidar", {0.1 * i, 0, 0, 0, 0, 0, 1}}}});
  const std::string bag = ros1_bag(log);
  return {bag,
          without_chunks(mcap(motor)),
          bag.substr(0, bag.size() * 2 / 3),
          ros1_bag(ouster),
          ros1_bag(log, Compression::kLz4),
          ros1_bag(log, Compression::kBz2),
          mcap(log),
          without_chunks(mcap(log)),
          without_chunks(mcap(livox)),
          without_chunks(mcap(small_log(2.6, 13))),
          mcap(log, Compression::kZstd),
          sqlite_bag(log, false),
          sqlite_bag(log, true),
          io::compress(Compression::kZstd, mcap(log))};
}

std::string archive(const Files& files) {
  std::string bytes;
  for (const auto& [name, content] : files) {
    const auto found = std::ranges::find(file_names(), name);
    if (found != file_names().end())
      bytes += std::string(kFileMark) + static_cast<char>(found - file_names().begin()) + content;
  }
  return bytes;
}

Seeds folder_seeds() {
  const Log log = small_log(0.2, 11), longer = small_log(0.2, 4);
  const Cloud cloud = make_cloud(kEpoch, sweep(kTiny));
  const std::string bin = make_cloud(kEpoch, sweep(kTiny), fields_with({})).bytes, rows = imu_rows(longer);
  std::string utf16 = "\xFF\xFE";
  for (const char c : "Walk\r\n\"time\";gyro x [deg/s];gyro y;gyro z\r\n1.700.000.000,5;1,5;0;0\r\n")
    utf16.append({c, '\0'});
  const auto with_scans = [&](const std::string& table) {
    return archive(
        {{"imu.csv", table}, {"scans/1700000000.0.bin", cloud.bytes}, {"scans/1700000000.1.bin", cloud.bytes}});
  };
  return {
      archive(kitti_drive(log)),
      archive(boreas_sequence(longer)),
      archive(mulran_sequence(longer)),
      archive(newer_college_raw(longer)),
      with_scans(rows),
      archive({{"names.txt", "20240131T101558.02\n20240131T101559\n20240131T101559.1\n20240131T101559.1 (1)\n"}}),
      archive({{"names.txt", "7_221_20000000\n8_221_120000000\n9_222_0\n"}}),
      archive({{"truth.csv", "time,x,y,z\n1,2,3,4\n#N/A,1,1,1\n2,,,\n3,1,1,1\n4,1,1,1\n"}}),
      archive({{"truth.csv", "1600000000000001,6,4,1,0,0,0,0.1,0.2,0.3,0,0,0\n"}}),
      archive({{"calibration.yaml",
                "a:\n  time_offset_lidar_to_imu: 0.1\n  extrinsic_T: [0,0,0]\n  extrinsic_R: [1,0,0,0,1,0,0,0,1]\n"}}),
      archive({{"calibration.yaml", "extrinsicTrans: [0,0,0]\nextrinsicRot: [1,0,0,0,1,0,0,0,1]\n"}}),
      archive({{"calibration.yaml",
                "Translation LiDAR to IMU\nTime Lag IMU to LiDAR = 0\nHomogeneous Transformation Matrix:\n1 0 0 0 0 1 "
                "0 0 0 0 1 0\n"}}),
      archive({{"a_0.mcap", "\xD4\xC3\xB2\xA1\x04\xBE..\xFF\xEE" + std::string(300, '\xFF')}}),
      with_scans(utf16),
      with_scans("#sec nsec wx wy wz ax ay az\n" + imu_rows(longer, "{sec} {nsec} {wx} {wy} {wz} {ax} {ay} {az}\n")),
      archive({{"scans/0.ply", ply(cloud, "ascii")},
               {"scans/1.ply", pcd(cloud, "binary")},
               {"times.txt", "2023-11-14T22:13:20.0+01:00\n2023-11-14 22:13:20.1Z\n"}}),
      archive({{"velodyne/0.bin", bin}, {"times.txt", "0.0e+00\n"}, {"calib.txt", "Tr: 1 0 0 0 0 1 0 0 0 0 1 0\n"}}),
      archive({{"velodyne_points/data/0.txt", "1 2 3 0\n3 2 1 0\n"},
               {"velodyne_points/timestamps.txt", "2011-09-26 13:04:32.3\n"}}),
      archive({{"metadata.yaml",
                "rosbag2_bagfile_information:\n  relative_file_paths:\n    - a_0.mcap\n    - a_1.db3.zstd\n"},
               {"a_0.mcap", mcap(log)}})};
}

Seeds scan_seeds() {
  const std::vector<Ray> rays = sweep(kTiny);
  std::vector<Ray> rings = sweep({.beams = 1, .columns = 70, .stagger = 2, .turns = 2});
  const Cloud cloud = make_cloud(kEpoch, rays);
  const Cloud paired = make_cloud(
      kEpoch, rays,
      fields_with({{"time_sec", io::FieldType::kU8, &Ray::ring}, {"time_nsec", io::FieldType::kU32, &Ray::ring}}),
      true);
  Seeds seeds{"\2" + pcd(cloud, "ascii"),
              "\2" + pcd(cloud, "binary"),
              "\2" + pcd(cloud, "binary_compressed"),
              "\3" + ply(cloud, "ascii"),
              "\3" + ply(paired, "binary_big_endian"),
              "\4" + cloud.bytes,
              "\4" + make_cloud(kEpoch, sweep({.beams = 2, .columns = 70, .stagger = 2}), fields_with({})).bytes,
              "\4" + make_cloud(kEpoch, rings, fields_with({})).bytes,
              "\0051 2 3 0\n3,5 2 1 0\n"};
  for (const Encoding encoding : {Encoding::kRos1, Encoding::kCdr}) {
    const auto add = [&](int kind, const io::EncodedMessage& message) {
      seeds.push_back(static_cast<char>(kind + (encoding == Encoding::kCdr ? 8 : 0)) + message.data);
    };
    add(0, io::encode(cloud.view(), encoding));
    add(0, io::encode(paired.view(), encoding));
    add(1, livox_message(kEpoch, rays, encoding, "livox"));
    const std::string start = encoding == Encoding::kCdr ? std::string("\0\1\0\0", 4) : std::string(4, '\0');
    add(6 + 16, {{}, (encoding == Encoding::kCdr ? start : "") + std::string("\3\0\0\0abc", 7)});
    add(6 + 48, {{}, start + std::string(12, '\0') + '\1' + std::string(1217, '\0')});
    add(6, io::encode(rocking_imu(kEpoch), encoding));
    add(7, io::encode({{"a", "b"}}, kEpoch, encoding));
  }
  return seeds;
}

void write(const std::filesystem::path& folder, const Seeds& seeds) {
  std::filesystem::remove_all(folder);
  std::filesystem::create_directories(folder);
  for (size_t i = 0; i < seeds.size(); ++i) std::ofstream(folder / std::to_string(i), std::ios::binary) << seeds[i];
}

}  // namespace
}  // namespace legato::fuzz

int main(int argc, char** argv) {
  using namespace legato::fuzz;
  if (argc != 2) return 2;
  const std::filesystem::path folder = argv[1];
  write(folder / "bag", bag_seeds());
  write(folder / "folder", folder_seeds());
  write(folder / "scan", scan_seeds());
}
