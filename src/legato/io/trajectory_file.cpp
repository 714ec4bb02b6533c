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
  std::array<size_t, 4> quaternion{};  ///< x, y, z, w
};

/// The column called one of `prefixes`, followed by `axis`.
std::optional<size_t> find_axis(const TextTable& table, std::initializer_list<const char*> prefixes, char axis) {
  for (const std::string prefix : prefixes) {
    if (const auto column = table.column({prefix + axis})) return column;
  }
  return std::nullopt;
}

std::optional<Layout> layout_by_name(const TextTable& table) {
  Layout layout{"TUM"};
  layout.time = table.column({"timestamp", "time", "t", "stamp", "sec", "secs", "seconds", "timestampns", "timens"});
  layout.nanoseconds = table.column({"nsec", "nsecs", "nanosec", "nanoseconds"});
  for (size_t i = 0; i < 4; ++i) {
    const auto q =
        find_axis(table, {"q", "qrs", "quat", "quaternion", "orientation", "fieldposeorientation"}, "xyzw"[i]);
    if (!q) return std::nullopt;
    layout.quaternion[i] = *q;
  }
  for (size_t i = 0; i < 3; ++i) {
    const auto p = find_axis(table, {"", "t", "p", "prsr", "pos", "position", "fieldposeposition"}, "xyz"[i]);
    if (!p) return std::nullopt;
    layout.position[i] = *p;
  }
  if (!layout.time && layout.position[0] > 0) layout.time = 0;
  if (!layout.time) table.fail("the header names no column of times. Call it \"timestamp\".");
  if (layout.quaternion[3] < layout.quaternion[0]) layout.format = "EuRoC";
  if (layout.nanoseconds) layout.format = "Newer College";
  return layout;
}

Layout layout_by_width(const TextTable& table, bool csv) {
  const size_t width = table.size();
  const bool in_nanoseconds = width >= 8 && parse_number(table.text(0)).value_or(0) > 1e17;
  if (width == 12) return {.format = "KITTI", .matrix = 0};
  if (width == 13) return {.format = "KITTI", .time = 0, .matrix = 1};
  if (width == 9) return {"Newer College", 0, 1, {}, {2, 3, 4}, {5, 6, 7, 8}};
  if (width == 17 || (in_nanoseconds && (width > 8 || csv))) return {"EuRoC", 0, {}, {}, {1, 2, 3}, {5, 6, 7, 4}};
  if (width == 8) return {"TUM", 0, {}, {}, {1, 2, 3}, {4, 5, 6, 7}};
  table.fail(
      fmt::format("there are {} values, but a pose has 8 (TUM), 9 (Newer College), 12 (KITTI) or 17 (EuRoC). For "
                  "another layout, name the columns time, x, y, z, qx, qy, qz and qw in a header.",
                  width));
}

Pose read_matrix(const TextTable& table, size_t first) {
  Pose pose = Pose::Identity();
  for (int i = 0; i < 12; ++i) pose(i / 4, i % 4) = table.number(first + i);
  const Matrix3 rotation = pose.linear();
  if (!((rotation.transpose() * rotation - Matrix3::Identity()).norm() < 0.05 && rotation.determinant() > 0)) {
    table.fail("the 3 × 4 matrix holds no rotation. A KITTI pose is written row by row.");
  }
  pose.linear() = Eigen::Quaterniond(rotation).normalized().toRotationMatrix();
  return pose;
}

Pose read_pose(const TextTable& table, const Layout& layout) {
  if (layout.matrix) return read_matrix(table, *layout.matrix);
  Eigen::Quaterniond rotation;
  for (int i = 0; i < 4; ++i) rotation.coeffs()[i] = table.number(layout.quaternion[i]);
  if (std::abs(rotation.norm() - 1) > 0.05) {
    table.fail(fmt::format("the quaternion has length {:.3g}, not 1. Check the columns: they were read as {}.",
                           rotation.norm(), layout.format));
  }
  Pose pose(rotation.normalized());
  for (int i = 0; i < 3; ++i) pose.translation()[i] = table.number(layout.position[i]);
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

}  // namespace

TrajectoryFile read_trajectory(const std::filesystem::path& path) {
  TextTable table(path);
  if (!table.next()) io::reject(path, "holds no poses. Give a TUM, KITTI, EuRoC or Newer College trajectory.");
  const std::optional<Layout> named = layout_by_name(table);
  const Layout layout = named ? *named : layout_by_width(table, path.extension() == ".csv");
  const size_t width = table.size();
  const Time unit = layout.time ? table.time_unit(*layout.time) : Time();
  TrajectoryFile file{.format = layout.format, .timed = layout.time.has_value()};
  do {
    if (!named && table.size() != width) {
      table.fail(
          fmt::format("there are {} values, but the first pose has {}. Fix or delete the line.", table.size(), width));
    }
    if (file.poses.size() == kMaxPoses) table.fail("the limit is 20 million poses. Split or downsample the file.");
    Time time = layout.time ? table.time(*layout.time, unit) : std::chrono::seconds(file.poses.size());
    if (std::abs(to_seconds(time)) > 4.5e9) table.fail("the time is beyond the year 2100. Give it in seconds.");
    if (layout.nanoseconds) time += read_nanoseconds(table, *layout.nanoseconds);
    file.poses.push_back({time, read_pose(table, layout)});
    if (file.poses.back().world_from_body.translation().cwiseAbs().maxCoeff() > 1e12) {
      table.fail("the position is beyond 1e12 m. Fix or delete the line.");
    }
  } while (table.next());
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
