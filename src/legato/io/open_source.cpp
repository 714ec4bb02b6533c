#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

#include <numeric>

#include "legato/core/error.h"
#include "legato/io/clouds/point_files.h"
#include "legato/io/containers/container.h"
#include "legato/io/datasets/folder_source.h"
#include "legato/io/input_file.h"

namespace legato::io {
namespace {

namespace fs = std::filesystem;
using Paths = std::vector<fs::path>;

constexpr int kSearchDepth = 3;
constexpr size_t kMaxSearchedFolders = 1000;

/// What the given paths hold, by kind.
struct Finds {
  Paths bags;
  std::map<std::string, Paths> scans;  ///< By the name of their folder.
  std::map<std::string, fs::path> imu_tables;
  Paths missing;  ///< Parts that a metadata.yaml lists but that do not exist.
  std::vector<std::string> notes;
};

bool is_folder(const fs::path& path) {
  std::error_code error;
  return fs::is_directory(path, error);
}

bool is_file(const fs::path& path) {
  std::error_code error;
  return fs::is_regular_file(path, error);
}

bool has_extension(const fs::path& path, std::initializer_list<std::string_view> extensions) {
  return std::ranges::count(extensions, plain_name(path.extension().string())) > 0;
}

bool is_table(const fs::path& path) { return has_extension(path, {"csv", "tsv", "txt"}); }
bool is_named_as_bag(const fs::path& path) { return has_extension(path, {"bag", "active", "mcap", "db3", "zstd"}); }

/// The storage files that a ROS 2 bag's metadata.yaml names. The bag is read without it if it is invalid.
Paths listed_parts(const fs::path& folder, std::vector<std::string>& notes) {
  if (!is_file(folder / "metadata.yaml")) return {};
  try {
    Paths parts;
    const YAML::Node metadata = YAML::Load(read_text(folder / "metadata.yaml"));
    for (const YAML::Node& entry : metadata["rosbag2_bagfile_information"]["relative_file_paths"]) {
      const fs::path listed = entry.as<std::string>(), beside = folder / listed.filename();
      parts.push_back(!is_file(beside) && is_file(folder / listed) ? folder / listed : beside);
    }
    if (parts.empty()) throw std::runtime_error("it lists no files");
    return parts;
  } catch (const std::runtime_error& error) {
    notes.push_back(fmt::format("metadata.yaml is not used ({}), so a missing part would go unnoticed.", error.what()));
    return {};
  }
}

/// The bags directly in a folder.
void find_bags(const fs::path& folder, const Paths& entries, Finds& finds) {
  for (const fs::path& path : entries) {
    if (has_extension(path, {"pcd", "ply", "png", "jpg"}) || is_table(path) || !is_file(path)) continue;
    // Playing a compressed bag leaves a decompressed copy; `rosbag reindex` and `compress` leave the original.
    if (has_extension(path, {"zstd", "zst"}) && is_file(fs::path(path).replace_extension())) continue;
    if (path.stem().extension() == ".orig" && is_file(folder / path.stem().stem().concat(path.extension().string())))
      continue;
    if (has_extension(path, {"bin"}) && entries.size() > 100) continue;
    if (is_named_as_bag(path) || is_container(path)) finds.bags.push_back(path);
  }
  for (const fs::path& part : listed_parts(folder, finds.notes)) {
    if (part.parent_path() != (folder / "x").parent_path() && is_file(part)) finds.bags.push_back(part);
    const bool unpacked = has_extension(part, {"zstd"}) && is_file(fs::path(part).replace_extension());
    if (!is_file(part) && !unpacked && !is_file(part.string() + ".zstd")) finds.missing.push_back(part);
  }
}

bool is_imu_table(const fs::path& path, const std::string& name) {
  if (!is_table(path) || !is_file(path)) return false;
  try {
    TextTable table(path);
    if (named_imu_columns(table)) return true;
    return plain_name(name).find("imu") != std::string::npos && table.next() && table.size() >= 7;
  } catch (const InputError&) {
    if (plain_name(path.stem().string()) == "imu") throw;
    return false;
  }
}

/// Looks in a folder, and below it unless it is a recording's own, for scans, IMU tables and other recordings.
void search(const fs::path& root, const fs::path& folder, int depth, size_t& budget, Finds& finds, Paths& nested) {
  const Paths entries = list_folder(folder);
  const auto name_of = [&](const fs::path& path) { return path.lexically_relative(root).string(); };
  if (depth > 0) {
    Finds bags;
    find_bags(folder, entries, bags);
    if (!bags.bags.empty() || is_folder(folder / "velodyne_points")) return nested.push_back(folder);
  }
  if (Paths scans = scan_files_among(entries); !scans.empty()) {
    finds.scans[depth > 0 ? name_of(folder) : "scans"] = std::move(scans);
  }
  const bool few_tables = std::ranges::count_if(entries, is_table) <= 50;
  for (const fs::path& path : entries) {
    if (few_tables && is_imu_table(path, name_of(path))) finds.imu_tables[name_of(path)] = path;
    if (depth == kSearchDepth || budget == 0 || !is_folder(path)) continue;
    if (is_file(path / "trajectory.tum") && is_file(path / "summary.json")) continue;  // The outputs of a run.
    --budget;
    search(root, path, depth + 1, budget, finds, nested);
  }
}

/// A data set is returned whole; anything else is added to `finds`.
std::unique_ptr<Source> add_folder(const fs::path& folder, Finds& finds) {
  const size_t known_bags = finds.bags.size();
  find_bags(folder, list_folder(folder), finds);
  if (finds.bags.size() > known_bags) return nullptr;
  if (std::unique_ptr<Source> data_set = open_data_set(folder)) return data_set;
  Paths nested;
  size_t budget = kMaxSearchedFolders;
  search(folder, folder, 0, budget, finds, nested);
  if (!finds.scans.empty() && nested.size() < 2) return nullptr;
  if (nested.size() == 1) return add_folder(nested[0], finds);
  if (nested.size() > 1) {
    std::string list;
    for (size_t i = 0; i < std::min<size_t>(nested.size(), 12); ++i) list += "\n  " + nested[i].string();
    reject(folder, fmt::format("it holds {} recordings. Give one of them:{}", nested.size(), list));
  }
  reject(folder,
         "it holds no bags, MCAP files or numbered .pcd, .ply or .bin scans, and is not a KITTI, Boreas, "
         "MulRan or Newer College sequence. Check the path; docs/inputs.md shows the layouts.");
}

void add_file(const fs::path& path, bool alone, Finds& finds) {
  InputFile file(path);
  if (file.size() == 0 && (alone || !is_named_as_bag(path)))
    reject(path, "the file is empty. Record or copy it again.");
  const Bytes start = file.peek(0, 4096);
  if (is_container(path) || (!alone && is_named_as_bag(path))) {
    finds.bags.push_back(path);
  } else if (is_pcd(start) || is_ply(start) || has_extension(path, {"bin", "pcd", "ply"})) {
    if (alone) {
      reject(path, "this is a single scan, and odometry needs a sequence. Give the folder that holds all the scans.");
    }
    finds.scans["scans"].push_back(path);
  } else if (is_table(path) && !alone) {
    finds.imu_tables[path.string()] = path;
  } else {
    reject(path,
           "this is not a ROS 1 bag, a ROS 2 bag or an MCAP file. Give one of those, or a folder of scans; "
           "docs/inputs.md lists the formats.");
  }
}

std::vector<std::string> bin_fields_of(const Paths& files) {
  // Most, not all: a file that was cut short must not decide.
  std::vector<uint64_t> sizes;
  for (size_t i = 0; i < std::min<size_t>(files.size(), 50); ++i) sizes.push_back(InputFile(files[i]).size());
  uint64_t common = 4;
  for (uint64_t bytes = 12; bytes <= 32; bytes += 4) {
    const size_t whole = std::ranges::count_if(sizes, [&](uint64_t size) { return size % bytes == 0; });
    if (4 * whole >= 3 * sizes.size()) common = std::lcm(common, bytes);
  }
  Buffer buffer;
  InputFile largest(files[std::ranges::max_element(sizes) - sizes.begin()]);
  return infer_bin_fields(largest.read(0, 1 << 20, buffer), common);
}

std::unique_ptr<Source> open_scans(Finds& finds, const SourceOptions& options) {
  auto source = std::make_unique<FolderSource>("scan files");
  const auto is_lone = [](const auto& folder) { return folder.second.size() == 1; };
  if (!std::ranges::all_of(finds.scans, is_lone)) std::erase_if(finds.scans, is_lone);
  for (auto& [name, files] : finds.scans) {
    if (!std::ranges::is_sorted(files, natural_less)) std::ranges::stable_sort(files, natural_less);
    ScanFiles scans = stamp_scan_files(files, options.scan_period, *source);
    if (has_extension(files[0], {"bin"})) {
      scans.bin_fields = options.bin_fields.empty() ? bin_fields_of(files) : options.bin_fields;
      source->notes.push_back(fmt::format("A point in {} is the floats {}.", name, fmt::join(scans.bin_fields, ", ")));
    }
    source->add_scans(name, std::move(scans));
  }
  for (const auto& [name, path] : finds.imu_tables) {
    source->add_imu_table(name, path, find_imu_columns(path), finds.imu_tables.size() == 1 ? "imu" : name);
  }
  return source;
}

std::unique_ptr<Source> open_paths(const Paths& paths, const SourceOptions& options) {
  Finds finds;
  for (const fs::path& path : paths) {
    if (const std::string extra = decoder_for(path); !extra.empty()) {
      throw NeedsDecoder(fmt::format(
          "{}: this is a capture of raw packets. {}{}", path.string(),
          extra == "ouster"
              ? "Unless they are an Ouster's, replay it through the lidar's driver and record the point clouds. "
              : "",
          decoder_remedy(extra)));
    }
  }
  for (const fs::path& path : paths) {
    const bool is_metadata = path.filename() == "metadata.yaml" && is_file(path);
    if (!is_folder(path) && !is_metadata) {
      add_file(path, paths.size() == 1, finds);
    } else if (auto data_set = add_folder(is_metadata ? fs::absolute(path).parent_path() : path, finds)) {
      if (paths.size() > 1) reject(path, "this is a whole sequence of a data set. Give it alone.");
      return data_set;
    }
  }
  if (finds.bags.empty()) return open_scans(finds, options);
  if (!finds.scans.empty() || !finds.imu_tables.empty()) {
    reject(finds.bags[0], "a bag cannot be joined with scan files or IMU tables. Give one kind of recording.");
  }
  std::ranges::stable_sort(finds.bags, natural_less);
  std::set<fs::path> seen;  // A shell pattern may name a file as well as its folder.
  std::erase_if(finds.bags, [&](const fs::path& bag) { return !seen.insert(fs::weakly_canonical(bag)).second; });
  std::unique_ptr<Source> source = open_bags(finds.bags);
  source->notes = finds.notes;
  for (const fs::path& part : finds.missing) source->damage.add(part, 0, "metadata.yaml lists it, but it is missing");
  return source;
}

}  // namespace

std::unique_ptr<Source> open_source(const Paths& paths, const SourceOptions& options) {
  if (paths.empty()) throw InputError("no recording is given");
  std::unique_ptr<Source> source = open_paths(paths, options);
  source->name = paths[0].string() + (paths.size() > 1 ? fmt::format(" and {} more", paths.size() - 1) : "");
  return source;
}

}  // namespace legato::io
