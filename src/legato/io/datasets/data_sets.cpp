#include <fmt/core.h>

#include <numbers>

#include "legato/core/error.h"
#include "legato/core/statistics.h"
#include "legato/io/clouds/point_files.h"
#include "legato/io/datasets/folder_source.h"
#include "legato/io/input_file.h"

namespace legato::io {
namespace {

namespace fs = std::filesystem;
using ColumnTriple = std::array<size_t, 3>;

/// The true elevation of KITTI's beams is this much higher than in its points, rad.
constexpr double kKittiElevationError = 0.205 * std::numbers::pi / 180;

bool has(const fs::path& path) {
  std::error_code error;
  return fs::exists(path, error);
}

std::optional<fs::path> first_present(const fs::path& folder, std::initializer_list<const char*> names) {
  for (const char* name : names) {
    if (has(folder / name)) return (folder / name).lexically_normal();
  }
  return {};
}

std::vector<fs::path> text_files_in(const fs::path& folder) {
  std::vector<fs::path> files = list_folder(folder);
  std::erase_if(files, [](const fs::path& file) { return file.extension() != ".txt"; });
  return files;
}

ScanFiles scans_in(const fs::path& folder, Source& source) {
  const std::vector<fs::path> files = scan_files_among(list_folder(folder));
  if (files.empty()) reject(folder, "it holds no scan files. Unpack the data set's scans into it.");
  return stamp_scan_files(files, std::chrono::milliseconds(100), source);
}

/// The first `count` numbers after `label`, or from the start of the file if that is empty.
std::vector<double> read_calibration(const fs::path& path, std::string_view label, size_t count) {
  const std::string content = read_text(path);
  std::vector<double> numbers;
  bool found = label.empty();
  std::vector<Bytes> words;
  for (Bytes text = content; numbers.size() < count && take_words(text, words);) {
    if (words.empty() || words[0].starts_with('#')) continue;
    for (Bytes word : words) {
      if (word.ends_with(',')) word.remove_suffix(1);
      const std::optional<double> number = parse_number(word);
      if (found && number && std::isfinite(*number)) numbers.push_back(*number);
      if (!number && numbers.size() < count && !label.empty()) found = word == label;
    }
  }
  if (numbers.size() < count) {
    reject(path, fmt::format("it lacks the {} numbers of {}. Restore the data set's file.", count,
                             label.empty() ? "a matrix" : "the line " + std::string(label)));
  }
  return numbers;
}

/// KITTI keeps each IMU sample in a file of its own.
class OxtsCursor final : public Cursor {
 public:
  OxtsCursor(std::vector<fs::path> files, std::vector<Time> stamps, Content content, DamageLog& damage)
      : files_(std::move(files)), stamps_(std::move(stamps)), content_(content), damage_(damage) {}

  std::optional<Message> next() override {
    while (next_ < files_.size()) {
      const size_t i = next_++;
      TextTable table(files_[i]);
      if (!table.next() || table.size() < 21 || table.value_columns().size() < table.size()) {
        damage_.add(files_[i], 0, "it has fewer than the 30 numbers of an OXTS line");
        continue;
      }
      const auto triple = [&](size_t at) {
        return std::array{table.any_number(at), table.any_number(at + 1), table.any_number(at + 2)};
      };
      if (content_ == Content::kFix) {
        const auto [latitude, longitude, height] = triple(0);
        const double sigma = table.size() > 23 ? table.any_number(23) : 0;
        return Message{stamps_[i], RawFix{stamps_[i], "imu", latitude, longitude, height, {sigma, sigma, 2 * sigma}}};
      }
      return Message{stamps_[i], RawImu{stamps_[i], "imu", triple(17), triple(11)}};
    }
    return {};
  }
  double progress() const override { return 0; }

 private:
  std::vector<fs::path> files_;
  std::vector<Time> stamps_;
  Content content_;
  DamageLog& damage_;
  size_t next_ = 0;
};

ScanFiles kitti_raw_scans(const fs::path& folder) {
  std::vector<fs::path> files = scan_files_among(list_folder(folder / "data"));
  if (files.empty()) files = text_files_in(folder / "data");
  ScanFiles scans{.files = {}, .stamped = true, .elevation_correction = kKittiElevationError};
  if (has(folder / "timestamps_start.txt") && has(folder / "timestamps_end.txt")) {
    const std::vector<Time> starts = read_file_stamps(folder / "timestamps_start.txt", files);
    const std::vector<Time> ends = read_file_stamps(folder / "timestamps_end.txt", files);
    for (size_t i = 0; i < files.size(); ++i) scans.files.push_back({files[i], starts[i], ends[i] - starts[i]});
    return scans;
  }
  const std::vector<Time> middles = read_file_stamps(folder / "timestamps.txt", files);
  std::vector<Time> steps;
  for (size_t i = 1; i < middles.size(); ++i) steps.push_back(middles[i] - middles[i - 1]);
  const Time sweep = std::clamp(median(steps), Time(90'000'000), Time(110'000'000));
  for (size_t i = 0; i < files.size(); ++i) scans.files.push_back({files[i], middles[i] - sweep / 2, sweep});
  return scans;
}

std::unique_ptr<Source> open_kitti_raw(const fs::path& drive) {
  auto source = std::make_unique<FolderSource>("KITTI raw drive");
  source->add_scans("velodyne_points", kitti_raw_scans(drive / "velodyne_points")).start_azimuth = std::numbers::pi;
  source->notes.emplace_back("Each beam's elevation is raised by 0.205°, to correct KITTI's calibration.");
  if (has(drive / "oxts/data")) {
    const std::vector<fs::path> files = text_files_in(drive / "oxts/data");
    const std::vector<Time> stamps = read_file_stamps(drive / "oxts/timestamps.txt", files);
    for (const Content content : {Content::kImu, Content::kFix}) {
      source->add({"oxts", content == Content::kImu ? "OXTS files" : "OXTS positions", content, files.size()},
                  [=, &damage = source->damage](Time /*from*/) {
                    return std::make_unique<OxtsCursor>(files, stamps, content, damage);
                  });
    }
  }
  const auto find = [&](const std::string& name) {
    return first_present(drive, {name.c_str(), ("../" + name).c_str()});
  };
  const auto add_calibration = [&](const std::string& name, const char* parent, const char* child) {
    const std::optional<fs::path> path = find(name);
    if (!path) return;
    const std::vector<double> r = read_calibration(*path, "R:", 9), t = read_calibration(*path, "T:", 3);
    source->add_transform(parent, child, {r[0], r[1], r[2], t[0], r[3], r[4], r[5], t[1], r[6], r[7], r[8], t[2]},
                          *path);
  };
  add_calibration("calib_imu_to_velo.txt", "lidar", "imu");
  // The odometry benchmark's poses are those of the rectified camera.
  const std::optional<fs::path> cameras = find("calib_cam_to_cam.txt");
  add_calibration("calib_velo_to_cam.txt", cameras ? "cam0_unrectified" : "cam0", "lidar");
  if (cameras) {
    const std::vector<double> r = read_calibration(*cameras, "R_rect_00:", 9);
    source->add_transform("cam0", "cam0_unrectified", {r[0], r[1], r[2], 0, r[3], r[4], r[5], 0, r[6], r[7], r[8], 0},
                          *cameras);
  } else if (find("calib_velo_to_cam.txt")) {
    source->notes.emplace_back("There is no calib_cam_to_cam.txt, so the frame cam0 is the unrectified camera.");
  }
  return source;
}

std::array<double, 12> top_rows(const std::vector<double>& numbers) {
  std::array<double, 12> rows{};
  std::copy_n(numbers.begin(), rows.size(), rows.begin());
  return rows;
}

std::unique_ptr<Source> open_kitti_odometry(const fs::path& sequence) {
  auto source = std::make_unique<FolderSource>("KITTI odometry sequence");
  ScanFiles scans = scans_in(sequence / "velodyne", *source);
  scans.elevation_correction = kKittiElevationError;
  source->add_scans("velodyne", std::move(scans)).deskewed = true;
  source->notes.emplace_back("Each beam's elevation is raised by 0.205°, to correct KITTI's calibration.");
  const fs::path calibration = sequence / "calib.txt";
  if (read_text(calibration).find("Tr:") != std::string::npos) {
    source->add_transform("cam0", "lidar", top_rows(read_calibration(calibration, "Tr:", 12)), calibration);
  }
  return source;
}

/// An IMU table whose accelerations have the other sign.
class NegatedAcceleration final : public Cursor {
 public:
  explicit NegatedAcceleration(std::unique_ptr<Cursor> table) : table_(std::move(table)) {}
  std::optional<Message> next() override {
    std::optional<Message> message = table_->next();
    if (!message) return {};
    for (double& value : std::get<RawImu>(message->content).acceleration) value = -value;
    return message;
  }
  double progress() const override { return table_->progress(); }

 private:
  std::unique_ptr<Cursor> table_;
};

std::unique_ptr<Source> open_boreas(const fs::path& sequence) {
  auto source = std::make_unique<FolderSource>("Boreas sequence");
  ScanFiles scans = scans_in(sequence / "lidar", *source);
  scans.bin_fields = {"x", "y", "z", "intensity", "ring", "time"};
  source->add_scans("lidar", std::move(scans));
  if (const std::optional<fs::path> path = first_present(sequence, {"calib/T_applanix_lidar.txt"})) {
    source->add_transform("applanix", "lidar", top_rows(read_calibration(*path, "", 12)), *path);
  }
  // Boreas-RT has an IMU of its own. The Applanix IMU went into the ground truth.
  if (const std::optional<fs::path> dmu = first_present(sequence, {"imu/dmu_imu.csv"})) {
    source->add_imu_table("imu/dmu_imu.csv", *dmu, {.gyro = {1, 2, 3}, .accelerometer = ColumnTriple{4, 5, 6}}, "dmu");
    if (const std::optional<fs::path> path = first_present(sequence, {"calib/T_applanix_dmu.txt"}))
      source->add_transform("applanix", "dmu", top_rows(read_calibration(*path, "", 12)), *path);
    return source;
  }
  const std::optional<fs::path> table = first_present(sequence, {"applanix/imu_raw.csv", "applanix/imu.csv"});
  if (!table) return source;
  const bool raw = table->filename() == "imu_raw.csv";
  if (raw) source->add_transform("applanix", "imu", {0, -1, 0, 0, -1, 0, 0, 0, 0, 0, -1, 0}, "(built in)");
  const auto open = [=, &damage = source->damage] {
    return read_imu_table(*table, {.gyro = {3, 2, 1}, .accelerometer = ColumnTriple{6, 5, 4}}, raw ? "imu" : "applanix",
                          damage);
  };
  // The data set does not specify the accelerometer's sign, but the car is upright: the force must point up.
  double upward = 0;
  const std::unique_ptr<Cursor> start = open();
  std::optional<Message> message;
  for (int i = 0; i < 200 && (message = start->next()); ++i) {
    upward += (raw ? -1 : 1) * std::get<RawImu>(message->content).acceleration[2];
  }
  if (upward < 0) source->notes.emplace_back("The accelerations are negated, so that the force on the car points up.");
  source->add({"applanix/" + table->filename().string(), "IMU table", Content::kImu},
              [=](Time /*from*/) { return upward < 0 ? std::make_unique<NegatedAcceleration>(open()) : open(); });
  return source;
}

std::unique_ptr<Source> open_mulran(const fs::path& sequence, const fs::path& ouster) {
  auto source = std::make_unique<FolderSource>("MulRan sequence");
  source->add_scans("Ouster", scans_in(ouster, *source));
  const double yaw = 179.6654 * std::numbers::pi / 180, c = std::cos(yaw), s = std::sin(yaw);
  source->add_transform("base", "lidar", {c, -s, 0, 1.7042, s, c, 0, -0.021, 0, 0, 1, 1.8047}, "(built in)");
  if (const std::optional<fs::path> path = first_present(sequence, {"xsens_imu.csv", "sensor_data/xsens_imu.csv"})) {
    if (TextTable table(*path); table.next() && table.size() < 14) {
      source->notes.emplace_back("xsens_imu.csv holds only orientations, and is not used.");
    } else {
      source->add_imu_table("xsens_imu.csv", *path, {.gyro = {8, 9, 10}, .accelerometer = ColumnTriple{11, 12, 13}});
      source->add_transform("base", "imu", {1, 0, 0, -0.07, 0, 1, 0, 0, 0, 0, 1, 1.7}, "(built in)");
    }
  }
  return source;
}

std::unique_ptr<Source> open_newer_college(const fs::path& ouster_scan) {
  auto source = std::make_unique<FolderSource>("Newer College raw format");
  ScanFiles scans = scans_in(ouster_scan, *source);
  scans.frame = "os1_lidar";  // These names select the Ouster's built-in extrinsic.
  source->add_scans("ouster_scan", std::move(scans));
  if (const auto path = first_present(ouster_scan, {"../ouster_imu/data.csv", "../../ouster_imu/data.csv"})) {
    source->add_imu_table("ouster_imu", *path,
                          {.time = 1, .nanoseconds = 2, .gyro = {3, 4, 5}, .accelerometer = ColumnTriple{6, 7, 8}},
                          "os1_imu");
  }
  return source;
}

}  // namespace

std::unique_ptr<Source> open_data_set(const fs::path& folder) {
  if (has(folder / "velodyne_points/data")) return open_kitti_raw(folder);
  if (has(folder / "velodyne") && has(folder / "calib.txt") && has(folder / "times.txt")) {
    return open_kitti_odometry(folder);
  }
  if (has(folder / "lidar") && first_present(folder, {"applanix", "calib/T_applanix_lidar.txt"})) {
    return open_boreas(folder);
  }
  if (const auto ouster = first_present(folder, {"sensor_data/Ouster", "Ouster"});
      ouster &&
      first_present(*ouster / "..", {"xsens_imu.csv", "data_stamp.csv", "global_pose.csv", "../global_pose.csv"})) {
    return open_mulran(folder, *ouster);
  }
  if (const auto scans = first_present(folder, {"raw_format/ouster_scan", "raw_format/ouster_zip_files/ouster_scan",
                                                "ouster_scan", "ouster_zip_files/ouster_scan"})) {
    return open_newer_college(*scans);
  }
  return nullptr;
}

}  // namespace legato::io
