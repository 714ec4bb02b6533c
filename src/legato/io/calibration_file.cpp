#include "legato/io/calibration_file.h"

#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

#include "legato/core/lie.h"
#include "legato/core/units.h"
#include "legato/io/clouds/point_files.h"
#include "legato/io/input_file.h"
#include "legato/io/tables/text_table.h"

namespace legato::io {
namespace {

namespace fs = std::filesystem;

constexpr size_t kMaxCalibrationBytes = 1 << 20;
/// Bounds the search through a YAML file, whose aliases can make it a graph of any size.
constexpr int kMostYamlDepth = 6, kMostYamlEntries = 100'000;
/// A rotation that is typed to two decimals is within this of an orthogonal matrix.
constexpr double kTypedRotationError = 0.02;
/// A longer lag is no delay of a driver but the difference of two clocks, which changes when a sensor restarts, s.
constexpr double kLongestDelay = 1;

Pose rigid_pose(const fs::path& path, std::string_view name, const std::vector<double>& rotation,
                const std::vector<double>& translation) {
  Pose pose = Pose::Identity();
  pose.linear() = Eigen::Map<const Eigen::Matrix<double, 3, 3, Eigen::RowMajor>>(rotation.data());
  pose.translation() = Vector3(translation.data());
  if (!pose.linear().isUnitary(kTypedRotationError) || !(pose.linear().determinant() > 0))
    reject(path, fmt::format("{} is not a rotation{}. Give its nine numbers row by row.", name,
                             pose.linear().determinant() < 0 ? ", but mirrors an axis" : ""));
  if (!(pose.translation().norm() < 100))
    reject(path, "it puts the IMU over 100 m from the lidar. Give the translation in metres.");
  return se3::normalized(pose);
}

void set_delay(std::string_view name, double delay, ForeignCalibration& found) {
  if (std::abs(delay) <= kLongestDelay) found.imu_delay = delay;
  found.understood += found.imu_delay ? fmt::format(" By {}, the IMU's stamps are {:.2f} ms {}.", name,
                                                    1e3 * std::abs(delay), delay < 0 ? "early" : "late")
                                      : fmt::format(
                                            " Its {} of {:.3f} s is the difference of two clocks, which changes when a "
                                            "sensor restarts, so it is not used.",
                                            name, delay);
}

/// The settings of a ROS parameter file by their last names, whatever namespaces they are in.
class Parameters {
 public:
  Parameters(const fs::path& path, const std::string& text) : path_(path) {
    try {
      for (const YAML::Node& document : YAML::LoadAll(text)) gather(document, 0);
    } catch (const YAML::Exception& error) {
      reject(path,
             fmt::format("line {} is not valid YAML ({}). Give a config of FAST-LIO or LIO-SAM, or LI-Init's result.",
                         error.mark.line + 1, error.msg));
    }
  }

  bool has(const std::string& name) const { return values_.contains(name); }

  std::vector<double> numbers(const std::string& name, size_t count) const {
    if (!has(name)) reject(path_, fmt::format("it has no {}. Add it, with {} numbers.", name, count));
    std::optional<std::vector<double>> first;
    for (const YAML::Node& node : values_.at(name)) {
      std::vector<double> numbers;
      const int line = node.Mark().line + 1;
      for (const YAML::Node& item :
           node.IsSequence() ? std::vector<YAML::Node>(node.begin(), node.end()) : std::vector{node}) {
        const std::optional<double> number = parse_number(item.Scalar());
        if (!number || !std::isfinite(*number))
          reject(path_, fmt::format("{} on line {} holds \"{}\", which is not a number. Write decimals with a point, "
                                    "and commas between the numbers.",
                                    name, line, item.Scalar().substr(0, 40)));
        numbers.push_back(*number);
      }
      if (numbers.size() != count)
        reject(path_,
               fmt::format("{} on line {} has {} numbers, but must have {}.", name, line, numbers.size(), count));
      if (first && first != numbers)
        reject(path_, fmt::format("{} is set twice, differently, the second time on line {}. Keep one.", name, line));
      first = numbers;
    }
    return *first;
  }

 private:
  void gather(const YAML::Node& node, int depth) {
    if (!node.IsMap() || depth > kMostYamlDepth) return;
    for (const auto& entry : node) {
      if (++entries_ > kMostYamlEntries)
        reject(path_, "it has more than the limit of 100,000 settings. Is it the right file?");
      const std::string& key = entry.first.Scalar();
      if (!entry.second.IsMap()) values_[key.substr(key.find_last_of("./") + 1)].push_back(entry.second);
      gather(entry.second, depth + 1);
    }
  }

  const fs::path& path_;
  std::map<std::string, std::vector<YAML::Node>> values_;
  int entries_ = 0;
};

/// It takes a point from the lidar's frame to the IMU's, and subtracts the time offset from the IMU's stamps.
ForeignCalibration read_fast_lio(const fs::path& path, const Parameters& parameters) {
  ForeignCalibration found{
      rigid_pose(path, "extrinsic_R", parameters.numbers("extrinsic_R", 9), parameters.numbers("extrinsic_T", 3)),
      {},
      "a FAST-LIO config, whose extrinsic_R and extrinsic_T are the lidar's pose in the IMU's frame."};
  for (const char* name : {"time_offset_lidar_to_imu", "time_diff_lidar_to_imu", "time_lag_imu_to_lidar"}) {
    if (parameters.has(name) && !found.imu_delay) set_delay(name, parameters.numbers(name, 1)[0], found);
  }
  return found;
}

/// It turns the IMU's readings into the lidar's axes, and puts the IMU at the translation in the lidar's frame.
ForeignCalibration read_lio_sam(const fs::path& path, const Parameters& parameters) {
  return {
      rigid_pose(path, "extrinsicRot", parameters.numbers("extrinsicRot", 9), parameters.numbers("extrinsicTrans", 3))
          .inverse(),
      {},
      "a LIO-SAM config, whose extrinsicRot and extrinsicTrans are the IMU's pose in the lidar's frame, so they are "
      "inverted. It has no delay."};
}

/// The first numbers after the mark that follows the last such label.
std::optional<std::vector<double>> numbers_after(const fs::path& path, Bytes text, std::string_view label, char mark,
                                                 size_t count) {
  const size_t at = text.rfind(label);
  if (at == Bytes::npos) return {};
  text.remove_prefix(std::min(text.find(mark, at), text.size() - 1) + 1);
  std::vector<double> numbers;
  for (std::vector<Bytes> words; numbers.size() < count && take_words(text, words);) {
    for (size_t i = 0; i < words.size() && numbers.size() < count; ++i) {
      const std::optional<double> number = parse_number(words[i]);
      if (!number || !std::isfinite(*number)) text = {}, words.clear();
      if (!words.empty()) numbers.push_back(*number);
    }
  }
  if (numbers.size() < count)
    reject(path, fmt::format("\"{}\" is not followed by {} numbers. Give the file as LI-Init wrote it.", label, count));
  return numbers;
}

/// The file has the first result and then the refined one, in FAST-LIO's conventions.
ForeignCalibration read_li_init(const fs::path& path, Bytes text) {
  const std::optional<std::vector<double>> matrix =
      numbers_after(path, text, "Homogeneous Transformation Matrix", ':', 12);
  if (!matrix)
    reject(path, "it lacks the homogeneous transformation matrix. Give the whole of Initialization_result.txt.");
  const std::vector<double>& m = *matrix;
  ForeignCalibration found{
      rigid_pose(path, "the matrix", {m[0], m[1], m[2], m[4], m[5], m[6], m[8], m[9], m[10]}, {m[3], m[7], m[11]}),
      {},
      "a result of LI-Init, whose last matrix is the lidar's pose in the IMU's frame."};
  if (const auto lag = numbers_after(path, text, "Time Lag IMU to LiDAR", '=', 1))
    set_delay("time lag", (*lag)[0], found);
  return found;
}

ForeignCalibration read_any_calibration(const fs::path& path, const std::string& text) {
  if (text.find("Translation LiDAR to IMU") != std::string::npos && text.find("extrinsic") == std::string::npos)
    return read_li_init(path, text);
  const Parameters parameters(path, text);
  const bool fast_lio = parameters.has("extrinsic_R") || parameters.has("extrinsic_T");
  const bool lio_sam = parameters.has("extrinsicRot") || parameters.has("extrinsicTrans");
  if (fast_lio && lio_sam)
    reject(path, "it has the extrinsics of both FAST-LIO and LIO-SAM, which mean opposite things. Keep one.");
  if (fast_lio) return read_fast_lio(path, parameters);
  if (lio_sam) return read_lio_sam(path, parameters);
  reject(path, parameters.has("imu_from_lidar") ? "this is legato's own calibration. Give it with --config."
                                                : "it has neither FAST-LIO's extrinsic_R nor LIO-SAM's extrinsicRot, "
                                                  "and is no result of LI-Init. Give one of "
                                                  "those, or set input.imu_from_lidar.");
}

}  // namespace

ForeignCalibration read_calibration_file(const fs::path& path) {
  if (std::error_code error; fs::file_size(path, error) > kMaxCalibrationBytes && !error)
    reject(path, "it is larger than the limit of 1 MiB for a calibration. Is it the right file?");
  ForeignCalibration found = read_any_calibration(path, read_text(path));
  found.understood = fmt::format("{} is {}", path.string(), found.understood);
  return found;
}

std::string describe_pose(const Pose& pose) {
  const Matrix3 r = pose.linear();
  const auto tidy = [](double value, double step) { return std::round(value / step) * step + 0.; };  // Never −0.
  const auto degrees = [&](double y, double x) { return tidy(std::atan2(tidy(y, 1e-9), x) / kDegree, 0.1); };
  return fmt::format("at ({:.3f}, {:.3f}, {:.3f}) m, with yaw {:.1f}°, pitch {:.1f}° and roll {:.1f}°",
                     tidy(pose(0, 3), 1e-3), tidy(pose(1, 3), 1e-3), tidy(pose(2, 3), 1e-3), degrees(r(1, 0), r(0, 0)),
                     degrees(-r(2, 0), std::hypot(r(2, 1), r(2, 2))), degrees(r(2, 1), r(2, 2)));
}

}  // namespace legato::io
