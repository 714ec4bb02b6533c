#include "legato/pipeline/config.h"

#include "legato/io/tables/text_table.h"
#include "legato/pipeline/option_yaml.h"

namespace legato {

std::vector<Option> describe(OutputOptions& o) {
  return {
      {"output.frame", &o.frame, "",
       "Frame whose poses are written: imu, lidar or one of the recording; auto is the body"},
      {"output.rate", &o.rate, "Hz", "Rate of the poses; auto is one at the middle of each scan", 1e-3, 1e4},
      {"output.times", &o.times, "", "File that lists the times of the poses, in place of a rate"},
      {"output.kitti", &o.kitti, "", "Also write the poses in KITTI's format, as trajectory.kitti"},
      {"output.scans", &o.scans, "", "Write each deskewed scan, as scans/TIME.pcd"},
      {"output.map_ply", &o.map_ply, "", "Write map.ply"},
      {"output.map_pcd", &o.map_pcd, "", "Write map.pcd"},
      {"output.map_las", &o.map_las, "", "Write map.las, as LAS 1.4; with GNSS it is in UTM coordinates"},
      {"output.map_voxel", &o.map_voxel, "m", "Voxel size of the output map, which keeps one point per voxel", 1e-3,
       100},
      {"output.map_points", &o.map_points, "", "Points sampled from each scan for the output map; 0 is all", 0, 1e8},
      {"output.report", &o.report, "", "Write report.html"},
      {"output.truth", &o.truth, "", "Trajectory file to measure the error against"},
  };
}

std::vector<Option> describe(MappingOptions& o) {
  return {
      {"mapping.refine", &o.refine, "", "Close loops and solve the whole run; the output folder becomes a saved map"},
      {"mapping.in_map", &o.in_map, "", "Saved map to localise in; the poses are then in its frame"},
  };
}

std::vector<Option> describe(Config& config) {
  std::vector<Option> options = describe(config.input);
  for (const std::vector<Option>& part :
       {describe(config.odometry), describe(config.mapping), describe(config.output)}) {
    options.insert(options.end(), part.begin(), part.end());
  }
  return options;
}

void Config::load(const std::filesystem::path& file) {
  constexpr std::uintmax_t kMaxBytes = 1 << 20;
  std::error_code error;
  if (std::filesystem::file_size(file, error) > kMaxBytes && !error) {
    throw InputError(file.string() + " is over 1 MB, so it is no configuration. `legato config` prints one");
  }
  Config changed = *this;
  read_yaml(describe(changed), read_text(file), file.string());
  changed.files.push_back(std::filesystem::absolute(file));
  *this = changed;
}

void Config::set(const std::string& key, const std::string& value) {
  Config changed = *this;
  set_option(describe(changed), key, value);
  *this = changed;
}

std::string Config::to_yaml() const {
  Config copy = *this;
  return legato::to_yaml(describe(copy));
}

}  // namespace legato
