#include "legato/io/datasets/scan_names.h"

#include <fmt/format.h>

#include <map>
#include <set>

#include "legato/core/statistics.h"
#include "legato/io/input_file.h"
#include "legato/io/tables/text_values.h"

namespace legato::io {
namespace {

namespace fs = std::filesystem;
using Stamps = std::vector<Time>;
/// One run of digits, from each name.
using DigitColumn = std::vector<std::string>;

constexpr std::string_view kNameDigits = "0123456789";
/// Numbers that advance by less than this from file to file count the files. As milliseconds, it would be 50 Hz.
constexpr double kLeastStampStep = 20;
/// Files that are named otherwise are strays if the series has this many times as many, and otherwise a second series.
constexpr size_t kSeriesPerStray = 5;

/// A name as its runs of digits, and the texts around them.
struct NameParts {
  std::vector<std::string> texts{""}, runs{};

  explicit NameParts(const std::string& stem) {
    for (size_t i = 0; i < stem.size(); ++i) {
      const bool digit = kNameDigits.find(stem[i]) != std::string::npos;
      if (digit && (i == 0 || kNameDigits.find(stem[i - 1]) == std::string::npos)) {
        runs.emplace_back();
        texts.emplace_back();
      }
      (digit ? runs : texts).back() += stem[i];
    }
  }

  /// Many programs leave out a fraction that is zero. Puts it back, if the name then has that shape.
  bool fit_to(const std::vector<std::string>& shape) {
    for (size_t i = 1; i + 1 < shape.size() && texts.size() + 1 == shape.size(); ++i) {
      std::vector<std::string> longer = texts;
      longer.insert(longer.begin() + static_cast<std::ptrdiff_t>(i), ".");
      if (longer != shape) continue;
      texts = longer;
      runs.insert(runs.begin() + static_cast<std::ptrdiff_t>(i), "0");
    }
    return texts == shape;
  }
};

/// "a (1)", "a copy", "a - Copy (2)" and "a_copy" beside "a".
bool is_copy(const std::string& stem, const std::set<std::string>& stems) {
  for (size_t at = stem.find_first_of(" (_-"); at != std::string::npos; at = stem.find_first_of(" (_-", at + 1)) {
    const std::string rest = stem.substr(at);
    const bool marked = rest.ends_with(')') || plain_name(rest).starts_with("copy");
    if (marked && stems.contains(stem.substr(0, at))) return true;
  }
  return false;
}

/// Fills `names.paths` with the files of the commonest shape of name, and returns their names.
std::vector<NameParts> choose_series(const std::vector<fs::path>& paths, ScanNames& names) {
  std::set<std::string> stems;
  for (const fs::path& path : paths) stems.insert(path.stem().string());
  std::vector<fs::path> originals, strays, left_out;
  std::map<std::vector<std::string>, size_t> counts;
  for (const fs::path& path : paths) {
    const bool copy = is_copy(path.stem().string(), stems);
    (copy ? left_out : originals).push_back(path);
    if (!copy) ++counts[NameParts(path.stem().string()).texts];
  }
  const auto shape =
      std::ranges::max_element(counts, {}, [](const auto& kind) { return std::pair(kind.second, kind.first.size()); });
  std::vector<NameParts> series;
  for (const fs::path& path : originals) {
    NameParts parts(path.stem().string());
    const bool fits = parts.fit_to(shape->first);
    (fits ? names.paths : strays).push_back(path);
    if (fits) series.push_back(std::move(parts));
  }
  if (kSeriesPerStray * strays.size() > series.size()) {
    reject(strays[0],
           fmt::format("its name is not like that of {}, so the order of the scans is unclear. Give each series "
                       "of scans a folder of its own, and name them alike.",
                       names.paths[0].filename().string()));
  }
  left_out.insert(left_out.end(), strays.begin(), strays.end());
  if (!left_out.empty()) {
    names.notes.push_back(
        fmt::format("{}{} left out, as a copy or as not named like the other scans.", left_out[0].filename().string(),
                    left_out.size() == 1 ? " is" : fmt::format(" and {} more are", left_out.size() - 1)));
  }
  return series;
}

std::vector<double> values_of(const DigitColumn& column) {
  std::vector<double> values;
  for (const std::string& digits : column) values.push_back(parse_number(digits).value_or(0));
  return values;
}

bool varies(const DigitColumn& column) { return std::ranges::count(column, column[0]) < std::ssize(column); }

/// The steps between the values in their order.
std::vector<double> sorted_steps(std::vector<double> values) {
  std::ranges::sort(values);
  std::vector<double> steps;
  for (size_t i = 1; i < values.size(); ++i) steps.push_back(values[i] - values[i - 1]);
  return steps;
}

bool counts_files(const DigitColumn& column) {
  const std::vector<double> values = values_of(column);
  std::vector<double> steps = sorted_steps(values);
  std::erase(steps, 0);
  return median(steps) < kLeastStampStep && values[0] < 1e9;
}

/// The mean distance of the steps from their median, as a fraction of it.
double unevenness(const Stamps& stamps) {
  std::vector<double> seconds;
  for (const Time stamp : stamps) seconds.push_back(to_seconds(stamp - stamps[0]));
  const std::vector<double> steps = sorted_steps(seconds);
  const double usual = median(steps) + 1e-9;
  double sum = 0;
  for (const double step : steps) sum += std::min(std::abs(step - usual) / usual, 1.);
  return sum / static_cast<double>(steps.size());
}

/// Adds the digits that follow whole seconds. Where their number varies, "2" may be 0.2 s with the zeros after it left
/// out, or a count of ms, µs or ns with the zeros before it left out.
Stamps with_fractions(const Stamps& seconds, const DigitColumn& digits, bool after_point,
                      const std::vector<fs::path>& paths) {
  const size_t width = std::ranges::max(digits, {}, &std::string::size).size(), places = (width + 2) / 3 * 3;
  Stamps decimal = seconds, counted = seconds;
  bool padded = false, untrimmed = false;
  for (size_t i = 0; i < seconds.size(); ++i) {
    decimal[i] += *parse_time("0." + digits[i]);
    counted[i] += *parse_time("0." + std::string(places - digits[i].size(), '0') + digits[i]);
    padded |= digits[i].size() > 1 && digits[i].starts_with('0');
    untrimmed |= digits[i].size() > 1 && digits[i].ends_with('0');
  }
  const auto shorter =
      std::ranges::find_if(digits, [&](const std::string& run) { return run.size() < width && run != "0"; });
  if (shorter == digits.end()) return after_point || width < 3 ? decimal : counted;
  if (width > 9 || (after_point && padded && !untrimmed)) return decimal;
  if (!padded && (!after_point || (untrimmed && width == places))) return counted;
  if (unevenness(decimal) < unevenness(counted) / 2) return decimal;
  if (unevenness(counted) < unevenness(decimal) / 2) return counted;
  reject(paths[shorter - digits.begin()],
         fmt::format(
             "its name has {} digits after the seconds where others have {}, so they may mean 0.{} s or 0.{:0>{}} s. "
             "Pad them with zeros to one length.",
             shorter->size(), width, *shorter, *shorter, places));
}

class NameColumns {
 public:
  NameColumns(const std::vector<NameParts>& series, const std::vector<fs::path>& paths)
      : paths_(paths), texts_(series[0].texts), columns_(series[0].runs.size()) {
    for (const NameParts& name : series) {
      for (size_t i = 0; i < columns_.size(); ++i) columns_[i].push_back(name.runs[i]);
    }
  }

  /// Goes through the numbers that change from file to file, and takes the last stamp, or else the last count.
  void read(ScanNames& names) const {
    for (size_t at = 0; at < columns_.size(); ++at) {
      std::optional<Stamps> stamps = date_at(at);
      if (!stamps) stamps = seconds_at(at);
      if (!stamps && (varies(columns_[at]) || (paths_.size() == 1 && at + 1 == columns_.size()))) {
        const std::vector<double> values = values_of(columns_[at]);
        if (!counts_files(columns_[at])) {
          stamps = count_at(at);
        } else if (std::ranges::count(sorted_steps(values), 0) == 0) {
          names.numbers = values;
        }
      }
      if (stamps && std::set(stamps->begin(), stamps->end()).size() * 10 > 9 * stamps->size()) names.stamps = stamps;
    }
  }

 private:
  /// Whether a column holds fractions of the seconds before it.
  bool is_fraction(size_t at, bool seconds_vary) const {
    if (at >= columns_.size()) return false;
    if (texts_[at] == "." || texts_[at] == ",") return seconds_vary || varies(columns_[at]) || paths_.size() == 1;
    if (texts_[at].size() != 1 || !varies(columns_[at])) return false;
    const double largest = std::ranges::max(values_of(columns_[at]));
    return largest < 1e9 && (seconds_vary || largest >= 1e7) && !is_serial(columns_[at]);
  }

  /// A fraction starts again each second, and a serial number does not.
  static bool is_serial(const DigitColumn& column) {
    const std::vector<double> steps = sorted_steps(values_of(column));
    return counts_files(column) &&
           (std::ranges::count(steps, 0) == 0 ? median(steps) == 1 : std::set(column.begin(), column.end()).size() < 5);
  }

  /// Year to second in 14 digits, however they are grouped, and any fraction. Moves `at` to its last column.
  std::optional<Stamps> date_at(size_t& at) const {
    constexpr size_t kDateDigits = 14;
    DigitColumn joined(paths_.size());
    size_t end = at;
    for (; end < columns_.size() && joined[0].size() < kDateDigits; ++end) {
      for (size_t i = 0; i < joined.size(); ++i)
        joined[i] += (columns_[end][i].size() == 1 && end > at ? "0" : "") + columns_[end][i];
    }
    Stamps seconds;
    DigitColumn rest;
    for (const std::string& d : joined) {
      if (d.size() < kDateDigits || !(d.starts_with("19") || d.starts_with("20"))) return {};
      const std::optional<Time> time =
          parse_time(fmt::format("{}-{}-{} {}:{}:{}", d.substr(0, 4), d.substr(4, 2), d.substr(6, 2), d.substr(8, 2),
                                 d.substr(10, 2), d.substr(12, 2)));
      if (!time) return {};
      seconds.push_back(*time);
      rest.push_back(d.size() > kDateDigits ? d.substr(kDateDigits) : "0");
    }
    const bool changes = varies(joined);
    if (joined[0].size() == kDateDigits && end < columns_.size() &&
        (is_fraction(end, changes) || (!changes && !counts_files(columns_[end]) && columns_[end][0].size() <= 9))) {
      at = end;
      return with_fractions(seconds, columns_[end], texts_[end] == ".", paths_);
    }
    at = end - 1;
    return with_fractions(seconds, rest, true, paths_);
  }

  /// Seconds and a fraction. Moves `at` to the fraction.
  std::optional<Stamps> seconds_at(size_t& at) const {
    const DigitColumn& whole = columns_[at];
    const bool point = at + 1 < columns_.size() && texts_[at + 1] == ".";
    // In "12_1700000000.5", the 12 is a count.
    if (!point && at + 2 < columns_.size() && texts_[at + 2] == ".") return {};
    // Without a point, several files must share a second, unless it is Unix time.
    const bool shared = varies(whole) && std::ranges::count(sorted_steps(values_of(whole)), 0) > 0;
    if (whole[0].size() > 10 || !is_fraction(at + 1, point ? varies(whole) : shared || whole[0].size() == 10))
      return {};
    if (!point && varies(whole) && !shared && whole[0].size() != 10 &&
        std::ranges::min(values_of(columns_[at + 1])) > 0 && std::ranges::is_sorted(values_of(columns_[at + 1])))
      return {};
    const Stamps seconds = parsed(whole, std::chrono::seconds(1));
    ++at;
    return with_fractions(seconds, columns_[at], point || texts_[at] == ",", paths_);
  }

  /// A count of seconds, ms, µs or ns.
  Stamps count_at(size_t at) const {
    const std::vector<double> values = values_of(columns_[at]);
    const double step = median(sorted_steps(values));
    return parsed(columns_[at], step < kLeastStampStep ? unix_time_unit(values[0])
                                                       : Time(step < 3e3   ? 1'000'000
                                                              : step < 3e6 ? 1000
                                                                           : 1));
  }

  Stamps parsed(const DigitColumn& column, Time unit) const {
    Stamps stamps;
    for (const std::string& digits : column) {
      const std::optional<Time> stamp = parse_time(digits, unit);
      if (!stamp)
        reject(paths_[stamps.size()],
               "the number in its name is not a stamp. Name each scan by its time in nanoseconds.");
      stamps.push_back(*stamp);
    }
    return stamps;
  }

  const std::vector<fs::path>& paths_;
  std::vector<std::string> texts_;  ///< Before each column, and after the last.
  std::vector<DigitColumn> columns_;
};

}  // namespace

ScanNames read_scan_names(const std::vector<fs::path>& paths) {
  ScanNames names;
  const std::vector<NameParts> series = choose_series(paths, names);
  NameColumns(series, names.paths).read(names);
  return names;
}

}  // namespace legato::io
