#pragma once

#include "legato/io/source.h"

namespace legato::io {

struct ScanFile {
  std::filesystem::path path;
  Time stamp{};
  Time sweep{};  ///< Zero if unknown.
};

/// The files of one lidar, in order.
struct ScanFiles {
  std::vector<ScanFile> files;
  bool stamped = false;
  std::string frame = "lidar";
  std::vector<std::string> bin_fields{"x", "y", "z", "intensity"};
  double elevation_correction = 0;  ///< Added to each beam's elevation, rad.
};

/// Natural sort order: "a_2" before "a_10".
bool natural_less(const std::filesystem::path& a, const std::filesystem::path& b);
/// A folder's entries in natural order, without hidden files. Throws InputError.
std::vector<std::filesystem::path> list_folder(const std::filesystem::path& folder);

/// Those of `paths` that have the commonest of the extensions .pcd, .ply and .bin, and a number in their name.
std::vector<std::filesystem::path> scan_files_among(const std::vector<std::filesystem::path>& paths);

/// Stamps files from their names; else from a times.txt or timestamps.txt beside or above them; else by their
/// numbers, `period` apart. What is left out or missing is noted in `source`.
ScanFiles stamp_scan_files(const std::vector<std::filesystem::path>& paths, Time period, Source& source);
/// The stamp of each numbered file from a table that names the files, or has a row for each file or each number from 0.
std::vector<Time> read_file_stamps(const std::filesystem::path& table, const std::vector<std::filesystem::path>& files);

/// `scans` must outlive the cursor.
std::unique_ptr<Cursor> read_scan_files(const ScanFiles& scans, Time from, DamageLog& damage);

}  // namespace legato::io
