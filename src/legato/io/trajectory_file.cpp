#include "legato/io/trajectory_file.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "legato/io/input_file.h"
#include "legato/io/tables/text_table.h"

namespace legato {
namespace {

constexpr size_t kMaxPoses = 20'000'000;

/// The columns of a row.
struct Layout {
  const char* format;
  std::optional<size_t> time{}, nanoseconds{};
  std::optional<size_t> matrix{};  ///< The first of twelve, which stand for the position and the quaternion.
  std::array<size_t, 3> position{};
  std::optional<std::array<size_t, 4>> quaternion{};  ///< x, y, z, w
  std::optional<size_t> boreas_angles{};              ///< The first of roll, pitch and heading.
};

using Quaternion = std::array<size_t, 4>;

const Layout kBoreasLayout{.format = "Boreas", .time = 0, .position = {1, 2, 3}, .boreas_angles = 7};

/// The column called one of `prefixes`, followed by `axis`.
std::optional<size_t> find_axis(const TextTable& table, std::initializer_list<const char*> prefixes, char axis) {
  for (const std::string prefix : prefixes) {
    if (const auto column = table.column({prefix + axis})) return column;
  }
  return std::nullopt;
}

/// Its format is "positions" if the header names no quaternion.
std::optional<Layout> layout_by_name(const TextTable& table) {
  if (table.column({"veleast"}) == 4 && table.column({"heading"}) == 9) return kBoreasLayout;
  Layout layout{"TUM"};
  layout.time = table.column({"timestamp", "time", "t", "stamp", "sec", "secs", "seconds", "timestampns", "timens"});
  layout.nanoseconds = table.column({"nsec", "nsecs", "nanosec", "nanoseconds"});
  for (size_t i = 0; i < 3; ++i) {
    auto p = find_axis(table, {"", "t", "p", "prsr", "pos", "position", "fieldposeposition", "fieldpoint"}, "xyz"[i]);
    if (!p)
      p = i == 0   ? table.column({"east", "easting"})
          : i == 1 ? table.column({"north", "northing"})
                   : table.column({"up", "height", "altitude", "elevation"});
    if (!p) return std::nullopt;
    layout.position[i] = *p;
  }
  layout.quaternion.emplace();
  for (size_t i = 0; i < 4 && layout.quaternion; ++i) {
    const auto q =
        find_axis(table, {"q", "qrs", "quat", "quaternion", "orientation", "fieldposeorientation"}, "xyzw"[i]);
    q ? void((*layout.quaternion)[i] = *q) : layout.quaternion.reset();
  }
  if (!layout.time && layout.position[0] > 0) layout.time = 0;
  if (!layout.time && !layout.quaternion) return std::nullopt;
  if (!layout.time) table.fail("the header names no column of times. Call it \"timestamp\".");
  if (layout.quaternion && (*layout.quaternion)[3] < (*layout.quaternion)[0]) layout.format = "EuRoC";
  if (layout.nanoseconds) layout.format = "Newer College";
  if (!layout.quaternion) layout.format = "positions";
  return layout;
}

bool holds_rotation(const TextTable& table, size_t first) {
  Matrix3 rotation;
  for (int i = 0; i < 9; ++i) rotation(i / 3, i % 3) = table.number(first + i + i / 3);
  return (rotation.transpose() * rotation - Matrix3::Identity()).norm() < 0.05 && rotation.determinant() > 0;
}

Layout layout_by_width(const TextTable& table, bool csv) {
  const size_t width = table.size();
  const bool in_nanoseconds = width >= 8 && parse_number(table.text(0)).value_or(0) > 1e17;
  if (width == 12) return {.format = "KITTI", .matrix = 0};
  if (width == 4) return {"positions", 0, {}, {}, {1, 2, 3}};
  const bool in_microseconds = width == 13 && unix_time_unit(parse_number(table.text(0)).value_or(0)) == Time(1000);
  if (in_microseconds && !holds_rotation(table, 1)) return kBoreasLayout;
  if (width == 13) return {.format = "KITTI", .time = 0, .matrix = 1};
  if (width == 9) return {"Newer College", 0, 1, {}, {2, 3, 4}, Quaternion{5, 6, 7, 8}};
  if (width == 17 || (in_nanoseconds && (width > 8 || csv)))
    return {"EuRoC", 0, {}, {}, {1, 2, 3}, Quaternion{5, 6, 7, 4}};
  if (width == 8) return {"TUM", 0, {}, {}, {1, 2, 3}, Quaternion{4, 5, 6, 7}};
  table.fail(
      fmt::format("there are {} values, but a pose has 4 (time and position), 8 (TUM), 9 (Newer College), 12 (KITTI), "
                  "13 (Boreas) or 17 (EuRoC). For "
                  "another layout, name the columns time, x, y, z, qx, qy, qz and qw in a header.",
                  width));
}

Pose read_matrix(const TextTable& table, size_t first) {
  Pose pose = Pose::Identity();
  for (int i = 0; i < 12; ++i) pose(i / 4, i % 4) = table.number(first + i);
  const Matrix3 rotation = pose.linear();
  if (!holds_rotation(table, first)) {
    table.fail("the 3 × 4 matrix holds no rotation. A KITTI pose is written row by row.");
  }
  pose.linear() = Eigen::Quaterniond(rotation).normalized().toRotationMatrix();
  return pose;
}

Eigen::Quaterniond read_rotation(const TextTable& table, const Layout& layout) {
  Eigen::Quaterniond rotation = Eigen::Quaterniond::Identity();
  // Boreas' angles are those of the inverse rotation, Rz Ry Rx.
  for (int axis = 0; axis < 3 && layout.boreas_angles; ++axis)
    rotation = rotation * Eigen::AngleAxisd(-table.number(*layout.boreas_angles + axis), Vector3::Unit(axis));
  for (int i = 0; i < 4 && layout.quaternion; ++i) rotation.coeffs()[i] = table.number((*layout.quaternion)[i]);
  if (std::abs(rotation.norm() - 1) > 0.05) {
    table.fail(fmt::format("the quaternion has length {:.3g}, not 1. Check the columns: they were read as {}.",
                           rotation.norm(), layout.format));
  }
  return rotation.normalized();
}

Pose read_pose(const TextTable& table, const Layout& layout) {
  if (layout.matrix) return read_matrix(table, *layout.matrix);
  Pose pose = Pose::Identity();
  for (int i = 0; i < 3; ++i) pose.translation()[i] = table.number(layout.position[i]);
  pose.linear() = read_rotation(table, layout).toRotationMatrix();
  return pose;
}

Time read_nanoseconds(const TextTable& table, size_t column) {
  const Time time = table.time(column, Time(1));
  if (time < Time(0) || time >= std::chrono::seconds(1) || std::fmod(table.number(column), 1) != 0) {
    table.fail(
        fmt::format("\"{}\" in column {} should be whole nanoseconds, below a second. If the layout is not "
                    "Newer College's, name the columns time, x, y, z, qx, qy, qz and qw in a header.",
                    table.text(column), column + 1));
  }
  return time;
}

/// Whether the row has a time and then only empty or NaN cells, as when motion capture has lost its markers.
bool lacks_pose(const TextTable& table) {
  size_t numbers = 0;
  for (size_t i = 0; i < table.size(); ++i) numbers += !table.text(i).empty() && plain_name(table.text(i)) != "nan";
  return numbers <= 2;
}

/// Reads rows by the layout of the first that holds a pose.
class PoseRows {
 public:
  PoseRows(const TextTable& table, bool csv) : table_(table), csv_(csv), named_(layout_by_name(table)) {}

  const std::optional<Layout>& layout() const { return layout_; }

  /// `index` stands for the time if the rows have none.
  StampedPose read(size_t index) {
    if (layout_) return read_as(*layout_, index);
    width_ = table_.size();
    if (named_ && (named_->quaternion || named_->boreas_angles)) return adopt(*named_, true, index);
    if (named_ && width_ < 8) return adopt(*named_, true, index);
    // The header may name the positions, and the rotation in some other way.
    try {
      return adopt(layout_by_width(table_, csv_), false, index);
    } catch (const InputError&) {
      if (!named_) throw;
      return adopt(*named_, true, index);
    }
  }

 private:
  StampedPose adopt(const Layout& layout, bool by_name, size_t index) {
    by_name_ = by_name;
    if (layout.time) unit_ = table_.time_unit(*layout.time);
    StampedPose pose = read_as(layout, index);
    layout_ = layout;
    return pose;
  }

  StampedPose read_as(const Layout& layout, size_t index) const {
    if (!by_name_ && table_.size() != width_) {
      table_.fail(fmt::format("there are {} values, but the first pose has {}. Fix or delete the line.", table_.size(),
                              width_));
    }
    Time time = layout.time ? table_.time(*layout.time, unit_) : std::chrono::seconds(index);
    if (std::abs(to_seconds(time)) > 4.5e9) table_.fail("the time is beyond the year 2100. Give it in seconds.");
    if (layout.nanoseconds) time += read_nanoseconds(table_, *layout.nanoseconds);
    const Pose pose = read_pose(table_, layout);
    if (pose.translation().cwiseAbs().maxCoeff() > 1e12)
      table_.fail("the position is beyond 1e12 m. Fix or delete the line.");
    return {time, pose};
  }

  const TextTable& table_;
  bool csv_;
  std::optional<Layout> named_, layout_;
  bool by_name_ = false;
  size_t width_ = 0;
  Time unit_{};
};

}  // namespace

TrajectoryFile read_trajectory(const std::filesystem::path& path) {
  TextTable table(path);
  if (!table.next()) io::reject(path, "holds no poses. Give a TUM, KITTI, EuRoC or Newer College trajectory.");
  PoseRows rows(table, path.extension() == ".csv");
  TrajectoryFile file;
  size_t left_out = 0, malformed = 0;
  std::string first_cause;
  do {
    if (file.poses.size() == kMaxPoses) table.fail("the limit is 20 million poses. Split or downsample the file.");
    try {
      file.poses.push_back(rows.read(file.poses.size()));
    } catch (const InputError& error) {
      if (left_out++ == 0) first_cause = error.what();
      malformed += !lacks_pose(table);
    }
  } while (table.next());
  // Many bad rows mean a wrong layout. Without times, poses are paired by row, so none may be missing.
  if (2 * malformed >= file.poses.size() || (left_out > 0 && !rows.layout()->time)) throw InputError(first_cause);
  const Layout& layout = *rows.layout();
  file.format = layout.format;
  file.timed = layout.time.has_value();
  file.oriented = layout.matrix || layout.quaternion || layout.boreas_angles;
  if (left_out > 0) file.left_out = describe_bad_rows(left_out, first_cause);
  file.reordered = !std::ranges::is_sorted(file.poses, {}, &StampedPose::time);
  std::ranges::stable_sort(file.poses, {}, &StampedPose::time);
  // Loggers often write a few duplicate times. Many mean that the times have lost digits, and any match would be wrong.
  const size_t count = file.poses.size();
  const auto same_time = [](const StampedPose& a, const StampedPose& b) { return a.time == b.time; };
  file.poses.erase(std::unique(file.poses.begin(), file.poses.end(), same_time), file.poses.end());
  if (2 * file.poses.size() < count) {
    io::reject(path, fmt::format("has {} poses, but only {} different times. Save the times with all their digits.",
                                 count, file.poses.size()));
  }
  return file;
}

std::string tum_line(const StampedPose& pose) {
  const std::int64_t ns = pose.time.count();
  const Vector3 p = pose.world_from_body.translation();
  const Eigen::Quaterniond q(pose.world_from_body.linear());
  return fmt::format("{}{}.{:09} {:.9f} {:.9f} {:.9f} {:.12f} {:.12f} {:.12f} {:.12f}\n", ns < 0 ? "-" : "",
                     std::abs(ns / 1'000'000'000), std::abs(ns % 1'000'000'000), p.x(), p.y(), p.z(), q.x(), q.y(),
                     q.z(), q.w());
}

}  // namespace legato
