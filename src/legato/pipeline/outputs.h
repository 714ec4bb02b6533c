#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "legato/io/clouds/map_writer.h"
#include "legato/pipeline/config.h"
#include "legato/pipeline/estimate.h"
#include "legato/pipeline/pose_output.h"
#include "legato/pipeline/run.h"

namespace legato {

/// The trajectory, map and scans of one pass. They are written to a staging folder.
class Outputs {
 public:
  /// Poses are those of a frame fixed to the lidar, if `lidar_from_frame` is given, and else the body's.
  Outputs(const std::filesystem::path& folder, const Config& config, PoseTimes times,
          const std::optional<Pose>& lidar_from_frame);
  Outputs(const Outputs&) = delete;
  Outputs& operator=(const Outputs&) = delete;
  ~Outputs();

  void add(const Scan& scan, const ScanResult& result);
  /// The counts, the duration, the distance and whether tracking was lost.
  RunSummary summary() const;
  /// Writes the files in the world of the outputs, and gives the summary their names and the map's size.
  void write(const Estimation& estimation, RunSummary& summary);
  /// Passes all of the map's points to `take`, in that world.
  void read_map(const Estimation& estimation, const std::function<void(std::span<const CloudPoint>)>& take);

  Time first_stamp() const { return first_stamp_; }
  PoseOutput& poses() { return poses_; }

 private:
  void count(const Scan& scan, const ScanResult& result);
  void add_to_map(const Scan& scan, const ScanResult& result);
  void stage_scan(const Scan& scan, const ScanResult& result, const Pose& body_from_frame) const;
  void read_moved(const Estimation& estimation,
                  const std::function<void(const Pose&, std::span<const CloudPoint>)>& take);
  void correct_map(const Estimation& estimation);
  const MapWriter& final_map() const { return corrected_ ? *corrected_ : map_; }
  void write_map(const std::string& name, CloudWriter::Format format, const Estimation& estimation);
  void write_las_map(const std::string& name, const Estimation& estimation);
  double map_reach(const Estimation& estimation) const;

  std::filesystem::path folder_;
  Config config_;
  std::optional<Pose> lidar_from_frame_;
  PoseOutput poses_;
  MapWriter map_;
  /// The map again after a correction, which brings the visits to one place into the same voxels.
  std::optional<MapWriter> corrected_;
  /// If the scans will move: the time of each that added to the map, and the map's size after it.
  std::vector<std::pair<Time, std::uint64_t>> mapped_;
  RunSummary summary_;
  Time first_stamp_{};
  Vector3 last_position_ = Vector3::Zero();
};

}  // namespace legato
