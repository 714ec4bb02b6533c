#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "legato/odometry/options.h"
#include "legato/recording/recording.h"

namespace legato {

/// `describe` gives each field's unit, meaning and limits.
struct OutputOptions {
  std::string frame{};
  std::optional<double> rate{};
  std::string times{};
  bool kitti = false;
  bool scans = false;
  bool map_ply = true;
  bool map_pcd = false;
  double map_voxel = 0.1;
  int map_points = 8000;
  bool report = true;
  std::string truth{};
  bool map_las = false;
};

std::vector<Option> describe(OutputOptions& options);

struct MappingOptions {
  bool refine = false;
  std::string in_map{};

  bool any() const { return refine || !in_map.empty(); }
};

std::vector<Option> describe(MappingOptions& options);

/// Every setting of a run. An invalid value throws InputError.
struct Config {
  OdometryOptions odometry{};
  RecordingOptions input{};
  OutputOptions output{};
  MappingOptions mapping{};
  std::vector<std::filesystem::path> files{};  ///< Those that `load` has read, which a run never overwrites.

  /// Sets the options that a YAML file names, and leaves the others.
  void load(const std::filesystem::path& file);
  /// Sets one option from YAML text, as `--set KEY=VALUE` does.
  void set(const std::string& key, const std::string& value);
  /// Every option, with its unit and meaning.
  std::string to_yaml() const;
};

std::vector<Option> describe(Config& config);

}  // namespace legato
