#pragma once

#include <tsl/robin_set.h>

#include "legato/live/output/messages.h"
#include "legato/live/settings.h"

namespace legato::live {

/// Publishes the deskewed scans and the map. Each is built only while someone listens.
class CloudPublisher {
 public:
  /// When the map has this many points, its voxels double in size. The message then has at most 8 MB.
  static constexpr size_t kMaxMapPoints = 500'000;

  /// Where a scan's result belongs.
  struct Placement {
    std::string lidar_frame;
    Pose odom_from_world;
    int origin;  ///< As in PosePublisher::origins.
  };

  /// The arguments must outlive it.
  CloudPublisher(const Settings& settings, Middleware& middleware) : settings_(settings), middleware_(middleware) {}

  void add(const Scan& scan, const ScanResult& result, const Placement& placement);

 private:
  struct Map {
    int origin;
    double voxel;  ///< m
    std::vector<DisplayPoint> points{};
    tsl::robin_set<std::uint64_t> filled{};
    std::optional<Time> published{};

    void add(const DisplayPoint& point);
  };

  void publish_deskewed(const Scan& scan, const ScanResult& result, const std::string& frame) const;
  void add_to_map(const Scan& scan, const ScanResult& result, const Pose& odom_from_world);

  const Settings& settings_;
  Middleware& middleware_;
  std::optional<Map> map_;
};

}  // namespace legato::live
