#include "legato/io/datasets/scan_files.h"

#include <fmt/core.h>

#include <numeric>

#include "legato/core/error.h"
#include "legato/io/clouds/point_files.h"
#include "legato/io/datasets/scan_names.h"
#include "legato/io/input_file.h"
#include "legato/io/limits.h"
#include "legato/io/tables/imu_table.h"

namespace legato::io {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kDigits = "0123456789";
constexpr Time kTypicalScanPeriod = std::chrono::milliseconds(100);

std::string lower_extension(const fs::path& path) {
  std::string extension = path.extension().string();
  std::ranges::transform(extension, extension.begin(), [](unsigned char c) { return std::tolower(c); });
  return extension;
}

std::optional<fs::path> find_times_table(const fs::path& folder) {
  for (const fs::path& place : {folder, fs::absolute(folder / "..").lexically_normal()}) {
    for (const char* name : {"times.txt", "timestamps.txt", "times.csv", "timestamps.csv"}) {
      if (std::error_code error; fs::is_regular_file(place / name, error)) return place / name;
    }
  }
  return {};
}

struct StampTable {
  std::vector<std::optional<Time>> stamps;    ///< Nothing for a bad row.
  std::vector<std::string> bad_rows;          ///< Their causes.
  std::map<std::string, size_t> row_of_name;  ///< Keyed by each text cell, without its folders.
};

/// The stamps are in the column that is named as a time, or else in the last that holds a value.
StampTable read_stamp_table(const fs::path& path) {
  TextTable table(path);
  StampTable read;
  if (!table.next()) return read;
  const std::vector<size_t> values = table.value_columns();
  const size_t column = table.column({"timestamp", "stamp", "time", "t"}).value_or(values.empty() ? 0 : values.back());
  const Time unit = find_time_unit(path, column, kTypicalScanPeriod);
  do {
    for (size_t i = 0; i < table.size(); ++i) {
      if (std::ranges::binary_search(values, i)) continue;
      const std::string& text = table.text(i);
      read.row_of_name.try_emplace(text.substr(text.find_last_of("/\\") + 1), read.stamps.size());
    }
    try {
      read.stamps.emplace_back(table.time(column, unit));
    } catch (const InputError& error) {
      read.stamps.emplace_back();
      read.bad_rows.emplace_back(error.what());
    }
  } while (table.next());
  if (2 * read.bad_rows.size() >= read.stamps.size()) throw InputError(read.bad_rows[0]);
  return read;
}

/// The stamp of each file, by its name, its place or its number.
std::vector<std::optional<Time>> stamps_from_table(const StampTable& table, const fs::path& path,
                                                   const std::vector<fs::path>& files) {
  const std::vector<std::optional<Time>>& rows = table.stamps;
  const auto is_named = [&](const fs::path& file) { return table.row_of_name.contains(file.filename()); };
  const bool by_name = std::ranges::any_of(files, is_named);
  if (!by_name && rows.size() == files.size()) return rows;
  if (files.empty()) return {};
  const ScanNames names = by_name ? ScanNames() : read_scan_names(files);
  std::vector<std::optional<Time>> stamps;
  for (const fs::path& file : files) {
    double row = names.numbers && names.paths.size() == files.size() ? (*names.numbers)[stamps.size()] : -1;
    if (by_name) row = is_named(file) ? static_cast<double>(table.row_of_name.at(file.filename())) : -1;
    if (row < 0 || row >= static_cast<double>(rows.size())) {
      reject(path, fmt::format("it has {} stamps for {} files, and none for {}. Give each file a line.", rows.size(),
                               files.size(), file.filename().string()));
    }
    stamps.push_back(rows[static_cast<size_t>(row)]);
  }
  return stamps;
}

/// Each file's place in a numbered series, in the series' own stride. Notes the numbers that are missing.
std::vector<int64_t> places_in_series(const std::vector<double>& numbers, std::vector<std::string>& notes) {
  std::vector<int64_t> places;
  for (const double number : numbers) places.push_back(static_cast<int64_t>(std::min(number, 1e9)));
  std::vector<int64_t> sorted = places;
  std::ranges::sort(sorted);
  int64_t stride = 0;
  for (const int64_t number : sorted) stride = std::gcd(stride, number - sorted[0]);
  stride = std::max<int64_t>(stride, 1);
  for (int64_t& place : places) place = (place - sorted[0]) / stride;
  const auto hole = std::ranges::adjacent_find(sorted, [&](int64_t a, int64_t b) { return b - a > stride; });
  if (hole != sorted.end()) {
    notes.push_back(fmt::format("The scans are numbered from {} to {}, with {} missing, the first after {}.", sorted[0],
                                sorted.back(), std::ranges::max(places) + 1 - std::ssize(places), *hole));
  }
  return places;
}

/// Raises the elevation of each point by a small angle. A point has four values.
template <typename T>
void raise_beams(RawCloud& cloud, double angle) {
  const auto cosine = static_cast<T>(std::cos(angle)), sine = static_cast<T>(std::sin(angle));
  char* const data = const_cast<char*>(cloud.data.data());  // It is in the cursor's own buffer.
  std::array<T, 1024> block{};                              // An aligned copy, on which the loop is vectorised.
  for (size_t at = 0; at < cloud.data.size(); at += sizeof(block)) {
    const size_t bytes = std::min(sizeof(block), cloud.data.size() - at);
    std::memcpy(block.data(), data + at, bytes);
    for (size_t i = 0; i < block.size(); i += 4) {
      const T x = block[i], y = block[i + 1], z = block[i + 2], rest = block[i + 3];
      const T across = std::sqrt(x * x + y * y), shrink = cosine - sine * z / (across + T(1e-6));
      block[i] = x * shrink;
      block[i + 1] = y * shrink;
      block[i + 2] = cosine * z + sine * across;
      block[i + 3] = rest;
    }
    std::memcpy(data + at, block.data(), bytes);
  }
}

class ScanFileCursor final : public Cursor {
 public:
  ScanFileCursor(const ScanFiles& scans, Time from, DamageLog& damage) : scans_(scans), damage_(damage) {
    while (next_ < scans.files.size() && scans.files[next_].stamp < from) ++next_;
  }

  std::optional<Message> next() override {
    while (next_ < scans_.files.size()) {
      const ScanFile& file = scans_.files[next_++];
      try {
        RawCloud cloud = parse(file.path);
        cloud.stamp = file.stamp;
        cloud.sweep = file.sweep;
        cloud.frame = scans_.frame;
        return Message{file.stamp, std::move(cloud)};
      } catch (const Malformed& error) {
        damage_.add(file.path, 0, error.what());
      }
    }
    return {};
  }

  double progress() const override { return static_cast<double>(next_) / static_cast<double>(scans_.files.size()); }

 private:
  RawCloud parse(const fs::path& path) {
    InputFile file(path);
    if (file.size() > kMaxRecordBytes) throw Malformed("it is larger than the limit of 1 GiB");
    if (file.size() == 0) throw Malformed("it is empty");
    Bytes bytes = file.read(0, file.size(), bytes_);
    const std::string extension = lower_extension(path);
    const bool is_bin = extension == ".bin";
    if (!is_bin &&
        (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF") || bytes.substr(0, 2).find('\0') < 2)) {
      bytes = text_ = read_text(path);
    }
    while (!is_bin && bytes.starts_with("\xEF\xBB\xBF")) bytes.remove_prefix(3);
    if (!is_bin && is_ply(bytes)) return parse_ply(bytes, storage_);
    if (!is_bin && extension != ".txt") return parse_pcd(bytes, storage_);
    RawCloud cloud =
        is_bin ? parse_bin(bytes, scans_.bin_fields) : parse_text_points(bytes, scans_.bin_fields, {}, storage_);
    if (scans_.elevation_correction != 0 && cloud.fields.size() == 4) {
      (is_bin ? raise_beams<float> : raise_beams<double>)(cloud, scans_.elevation_correction);
    }
    return cloud;
  }

  const ScanFiles& scans_;
  DamageLog& damage_;
  size_t next_ = 0;
  Buffer bytes_, storage_;
  std::string text_;
};

}  // namespace

bool natural_less(const fs::path& a, const fs::path& b) {
  // Each run of digits is prefixed with its length, without leading zeros.
  const auto key = [](std::string_view name) {
    std::string out;
    while (!name.empty()) {
      const size_t run = std::min(name.find_first_not_of(kDigits), name.size());
      const size_t zeros = std::min(name.find_first_not_of('0'), run);
      if (run > 0) out.append({'0', static_cast<char>(run - zeros)});
      out += name.substr(zeros, run > 0 ? run - zeros : 1);
      name.remove_prefix(std::max<size_t>(run, 1));
    }
    return out;
  };
  return key(a.native()) < key(b.native());
}

std::vector<fs::path> list_folder(const fs::path& folder) {
  std::vector<fs::path> paths;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    if (!entry->path().filename().native().starts_with('.')) paths.push_back(entry->path());
  }
  if (error) reject(folder, error.message() + ". Check the path and its permissions.");
  std::ranges::sort(paths);
  if (!std::ranges::is_sorted(paths, natural_less)) std::ranges::stable_sort(paths, natural_less);
  return paths;
}

std::vector<fs::path> scan_files_among(const std::vector<fs::path>& paths) {
  std::map<std::string, std::vector<fs::path>> kinds{{".pcd", {}}, {".ply", {}}, {".bin", {}}};
  for (const fs::path& path : paths) {
    const auto kind = kinds.find(lower_extension(path));
    if (kind != kinds.end() && path.stem().native().find_first_of(kDigits) != std::string::npos)
      kind->second.push_back(path);
  }
  return std::ranges::max_element(kinds, {}, [](const auto& kind) { return kind.second.size(); })->second;
}

std::vector<Time> read_file_stamps(const fs::path& path, const std::vector<fs::path>& files) {
  const StampTable table = read_stamp_table(path);
  if (!table.bad_rows.empty()) throw InputError(table.bad_rows[0]);
  std::vector<Time> stamps;
  for (const std::optional<Time>& stamp : stamps_from_table(table, path, files)) stamps.push_back(*stamp);
  return stamps;
}

ScanFiles stamp_scan_files(const std::vector<fs::path>& paths, Time period, Source& source) {
  ScanNames names = read_scan_names(paths);
  const std::optional<fs::path> path =
      names.stamps ? std::nullopt : find_times_table(fs::absolute(paths[0]).parent_path());
  std::vector<std::optional<Time>> stamps;
  if (names.stamps) {
    stamps.assign(names.stamps->begin(), names.stamps->end());
  } else if (names.numbers) {
    for (const int64_t place : places_in_series(*names.numbers, names.notes))
      stamps.emplace_back(std::min(place, kMaxStamp / period.count()) * period);
  } else if (!path) {
    reject(names.paths.back(),
           "no number in the names of these scans tells them all apart, so their order is unclear. Give each series a "
           "folder of its own, or list each name with its time in times.txt.");
  }
  if (path) {
    const StampTable table = read_stamp_table(*path);
    if (!table.bad_rows.empty()) source.damage.add_row(*path, table.bad_rows.size(), table.bad_rows[0]);
    stamps = stamps_from_table(table, *path, names.paths);
  }
  source.notes.insert(source.notes.end(), names.notes.begin(), names.notes.end());
  ScanFiles scans{.files = {}, .stamped = names.stamps || path};
  for (size_t i = 0; i < names.paths.size(); ++i) {
    if (stamps[i]) scans.files.push_back({names.paths[i], *stamps[i]});
  }
  std::ranges::stable_sort(scans.files, {}, &ScanFile::stamp);
  return scans;
}

std::unique_ptr<Cursor> read_scan_files(const ScanFiles& scans, Time from, DamageLog& damage) {
  return std::make_unique<ScanFileCursor>(scans, from, damage);
}

}  // namespace legato::io
