#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "legato/core/geometry.h"
#include "legato/core/measurements.h"

namespace legato {

/// Writes measurements as a ROS 1 bag (`.bag`) or a ROS 2 MCAP file (`.mcap`), by the path's extension.
/// `received` is when a recorder would have got the message: for a scan, after its last point. No time is negative.
class RecordingWriter {
 public:
  /// `compression` is "none", "lz4", "bz2" (bag only) or "zstd" (MCAP only). Throws InputError.
  explicit RecordingWriter(const std::filesystem::path& path, const std::string& compression = "none");
  /// Leaves no file behind unless `close` was called.
  ~RecordingWriter();

  /// A PointCloud2 with the f32 fields x, y, z, time and intensity.
  void write(const std::string& topic, const std::string& frame, const Scan& scan, Time received);
  void write(const std::string& topic, const std::string& frame, const ImuSample& sample, Time received);
  /// A TwistStamped, a NavSatFix, and a WrenchStamped or TwistStamped.
  void write(const std::string& topic, const std::string& frame, const WheelSample& sample, Time received);
  void write(const std::string& topic, const std::string& frame, const GnssFix& fix, Time received);
  void write(const std::string& topic, const std::string& frame, const ControlInput& input, Time received);
  /// A transform on /tf_static.
  void write_transform(const std::string& parent, const std::string& child, const Pose& parent_from_child,
                       Time received);
  /// Writes the index and renames the file to its final name.
  void close();

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace legato
