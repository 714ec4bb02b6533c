#include "legato/io/tables/text_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "legato/core/error.h"
#include "legato/io/input_file.h"
#include "legato/io/limits.h"

namespace legato {
namespace {

constexpr size_t kLinesToFindLayout = 200;

std::string_view trimmed(std::string_view text) {
  while (text.starts_with(' ') || text.starts_with('\t')) text.remove_prefix(1);
  while (text.ends_with(' ') || text.ends_with('\t')) text.remove_suffix(1);
  return text;
}

/// Word processors' minus signs and spaces become plain ones.
void replace_typography(std::string& line) {
  if (std::ranges::none_of(line, [](char c) { return c & 0x80; })) return;
  constexpr std::pair<std::string_view, char> kPlain[] = {
      {"\u2212", '-'}, {"\u2013", '-'}, {"\u00A0", ' '}, {"\u202F", ' '}, {"\u200B", ' '}};
  std::string plain;
  for (std::string_view rest = line; !rest.empty();) {
    const auto* match = std::ranges::find_if(kPlain, [&](const auto& pair) { return rest.starts_with(pair.first); });
    plain += match == std::end(kPlain) ? rest[0] : match->second;
    rest.remove_prefix(match == std::end(kPlain) ? 1 : match->first.size());
  }
  line = std::move(plain);
}

/// A spreadsheet writes #DIV/0!, #N/A or the like for a formula that failed, and #### for a number that does not fit.
bool starts_with_error_cell(std::string_view line) {
  const size_t end = std::min(line.find_first_of(",;|\t \""), line.size());
  const size_t next = line.find_first_not_of(",;|\t \"", end);
  if (end < 3 || line[0] != '#' || next == std::string_view::npos) return false;
  if (std::string_view("0123456789-+.#").find(line[next]) == std::string_view::npos) return false;
  const std::string_view word = line.substr(1, end - 1);
  if (std::ranges::any_of(word, [](char c) { return c >= 'a' && c <= 'z'; })) return false;
  if (word.ends_with('!') || word.ends_with('?') || word == "N/A") return true;
  return line[end] != ' ' && (word[0] == '#' || (word[0] >= 'A' && word[0] <= 'Z'));
}

bool is_comment(std::string_view line) {
  line = trimmed(line);
  if (line.starts_with('"')) line.remove_prefix(1);
  if (starts_with_error_cell(line)) return false;
  return line.starts_with('#') || line.starts_with('%') || line.starts_with("//");
}

/// A space as the separator stands for any run of spaces and tabs.
void split(std::string_view line, char separator, std::vector<std::string>& cells) {
  cells.clear();
  bool quoted = false;
  size_t begin = 0;
  for (size_t i = 0; i <= line.size(); ++i) {
    if (i < line.size()) {
      if (line[i] == '"') quoted = !quoted;
      if (quoted || (line[i] != separator && (separator != ' ' || line[i] != '\t'))) continue;
    }
    std::string_view cell = trimmed(line.substr(begin, i - begin));
    begin = i + 1;
    if (cell.empty() && separator == ' ') continue;
    // Spreadsheets mark a long number as text with ="..." or a leading apostrophe.
    if (cell.starts_with("=\"") || cell.starts_with('\'')) cell.remove_prefix(1);
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') cell = trimmed(cell.substr(1, cell.size() - 2));
    cells.emplace_back(cell);
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
}

/// Removes thousands separators, where they are unambiguous.
void ungroup(std::string& cell) {
  const size_t first = cell.find_first_of(".,'");
  if (first > 4 || cell.find_first_of(".,'", first + 1) != first + 4) return;
  const char mark = cell[first];
  for (size_t i = first; i < cell.size(); ++i) {
    if (cell[i] == mark && (i - first) % 4 != 0) return;
  }
  std::erase(cell, mark);
}

bool is_value(std::string cell) {
  ungroup(cell);
  std::ranges::replace(cell, ',', '.');
  return parse_number(cell) || parse_time(cell);
}

/// Whether the comma between two cells may be a decimal mark after text, as in "a.pcd 17,5".
bool is_decimal_comma(const std::string& before, const std::string& after) {
  const size_t gap = before.find_last_of(";|\t ");
  return gap != std::string::npos && after.size() <= 9 && !is_value(before) &&
         is_value(before.substr(gap + 1) + ',' + after);
}

/// The separator that leaves the most values and the fewest other cells; the earlier one on a tie.
char find_separator(const std::deque<std::string>& lines) {
  char best = ' ';
  double best_score = 0;
  std::vector<std::string> cells;
  for (const char separator : {';', '|', ',', '\t', ' '}) {
    double score = 0;
    for (const std::string& line : lines) {
      if (is_comment(line)) continue;
      split(line, separator, cells);
      double values = 0;
      for (size_t i = 0; i < cells.size(); ++i) {
        values += is_value(cells[i]) && !(separator == ',' && i > 0 && is_decimal_comma(cells[i - 1], cells[i]));
      }
      if (values > 0) score += values * values / static_cast<double>(cells.size());
    }
    if (score > best_score) std::tie(best, best_score) = std::pair(separator, score);
  }
  return best;
}

/// Joins "t [s]" again after a split at spaces.
void attach_units(std::vector<std::string>& names) {
  std::vector<std::string> joined;
  bool open = false;
  for (const std::string& name : names) {
    if (!joined.empty() && (open || name.starts_with('[') || name.starts_with('('))) {
      joined.back() += ' ' + name;
      open = !name.ends_with(']') && !name.ends_with(')');
    } else {
      joined.push_back(name);
    }
  }
  names = std::move(joined);
}

}  // namespace

std::string read_text(const std::filesystem::path& path) {
  io::TextLines lines(path);
  std::string text;
  for (std::string line; lines.next(line);) {
    text += line;
    if (lines.terminated()) text += '\n';
    if (text.size() > io::kMaxTextBytes) io::reject(path, "is larger than the limit of 64 MiB. Is it the right file?");
  }
  return text;
}

std::string describe_bad_rows(size_t count, const std::string& first) {
  return count == 1 ? "One row is left out. " + first
                    : fmt::format("{} rows are left out. The first is {}", count, first);
}

TextTable::TextTable(std::filesystem::path path) : path_(std::move(path)), lines_(path_) {
  for (std::string line; ahead_.size() < kLinesToFindLayout && lines_.next(line);) {
    replace_typography(line);
    ahead_.push_back(line);
  }
  separator_ = find_separator(ahead_);
  // "1,5" alone on each line is one number, unless the file shows elsewhere that commas separate.
  const auto is_one_value = [](const std::string& line) {
    return line.find(',') == std::string::npos || is_comment(line) || is_value(std::string(trimmed(line)));
  };
  if (separator_ == ',' && std::ranges::all_of(ahead_, is_one_value)) separator_ = ';';
  find_start();
}

void TextTable::find_start() {
  // The last line with a value shows what a row looks like.
  size_t width = 0;
  std::vector<size_t> row_values;
  for (auto line = ahead_.rbegin(); line != ahead_.rend() && row_values.empty(); ++line) {
    if (is_comment(*line)) continue;
    split(*line, separator_, cells_);
    row_values = value_columns();
    if (!row_values.empty()) width = cells_.size();
  }
  for (; !ahead_.empty(); ahead_.pop_front(), ++line_number_) {
    const std::string& line = ahead_.front();
    split(line, separator_, cells_);
    if (cells_.empty()) continue;
    const std::vector<size_t> values = value_columns();
    const bool like_a_row = cells_.size() == width && (is_value(cells_[0]) || values == row_values);
    if (!is_comment(line) && (2 * values.size() > cells_.size() || like_a_row)) break;
    split(std::string_view(line).substr(std::min(line.find_first_not_of("#%/ "), line.size())), separator_, cells_);
    if (separator_ == ' ') attach_units(cells_);
    // A row of units under the names does not replace them.
    const auto is_unit = [](const std::string& cell) { return plain_name(cell).empty() || cell.find("/s") < 4; };
    const bool units = !header_.empty() && std::ranges::count_if(cells_, is_unit) > 1;
    if (values.empty() && cells_.size() >= width && !units) std::tie(header_, header_line_) = std::pair(cells_, line);
  }
  cells_.clear();
  if (width == 0) header_.clear();
}

std::optional<size_t> TextTable::column(std::initializer_list<std::string_view> names) const {
  for (const std::string_view name : names) {
    const auto found = std::ranges::find(header_, name, plain_name);
    if (found != header_.end()) return found - header_.begin();
  }
  return {};
}

std::optional<size_t> TextTable::time_column(std::initializer_list<std::string_view> names) const {
  if (const std::optional<size_t> named = column(names)) return named;
  for (size_t i = 0; i < header_.size(); ++i) {
    const std::string name = plain_name(header_[i]);
    if (name.find("time") != std::string::npos || name.find("stamp") != std::string::npos) return i;
  }
  return {};
}

bool TextTable::read_line(std::string& line) {
  if (ahead_.empty()) {
    if (!lines_.next(line)) return false;
    replace_typography(line);
  } else {
    line = std::move(ahead_.front());
    ahead_.pop_front();
  }
  ++line_number_;
  return true;
}

bool TextTable::next() {
  while (read_line(line_)) {
    if (is_comment(line_) || line_ == header_line_) continue;
    split(std::string_view(line_).substr(0, line_.find(" #")), separator_, cells_);
    if (!cells_.empty()) return true;
  }
  cells_.clear();
  return false;
}

const std::string& TextTable::text(size_t column) const {
  if (column >= cells_.size()) {
    fail(fmt::format("there are {} values, but at least {} are needed. Complete or delete the line.", cells_.size(),
                     column + 1));
  }
  return cells_[column];
}

std::vector<size_t> TextTable::value_columns() const {
  std::vector<size_t> columns;
  for (size_t i = 0; i < cells_.size(); ++i) {
    if (is_value(cells_[i])) columns.push_back(i);
  }
  return columns;
}

std::string TextTable::with_decimal_point(size_t column) const {
  std::string cell = text(column);
  ungroup(cell);
  if (const size_t mark = cell.find_first_of(".,"); mark != std::string::npos) {
    const size_t whole_digits = mark - (cell[0] == '-');
    const bool could_group =
        cell.size() == mark + 4 && whole_digits <= 3 && whole_digits > 0 && cell[mark - whole_digits] != '0';
    if (could_group && decimal_mark_ != 0 && decimal_mark_ != cell[mark]) {
      fail(
          fmt::format("\"{}\" is ambiguous, as other numbers have '{}' as their decimal mark. Save the file with one "
                      "decimal mark and no thousands separators.",
                      text(column), decimal_mark_));
    }
    if (decimal_mark_ == 0) decimal_mark_ = cell[mark];
    cell[mark] = '.';
  }
  return cell;
}

double TextTable::any_number(size_t column) const {
  const std::optional<double> value = parse_number(with_decimal_point(column));
  if (!value)
    fail(fmt::format("\"{}\" in column {} is not a number. Fix or delete the line.", text(column).substr(0, 60),
                     column + 1));
  return *value;
}

double TextTable::number(size_t column) const {
  const double value = any_number(column);
  if (!std::isfinite(value)) fail(fmt::format("column {} is {}. Fix or delete the line.", column + 1, value));
  return value;
}

Time TextTable::time(size_t column, Time unit) const {
  const std::optional<Time> value = parse_time(with_decimal_point(column), unit);
  if (!value) {
    fail(fmt::format("\"{}\" in column {} is not a time. Give seconds, or a date as 2024-01-31 13:04:32.5.",
                     text(column).substr(0, 60), column + 1));
  }
  return *value;
}

Time TextTable::time_unit(size_t column) const {
  const double stamp = parse_number(with_decimal_point(column)).value_or(0);
  if (column < header_.size() && std::abs(stamp) < 1e17) {
    std::string name = header_[column];
    while (name.ends_with(']') || name.ends_with(')')) name.pop_back();
    const std::string_view last_word = std::string_view(name).substr(name.find_last_of(" _[(/.") + 1);
    const std::string unit = plain_name(last_word);
    if (unit == "ns" || unit == "nsec" || unit.starts_with("nanosec")) return Time(1);
    if (unit == "us" || unit == "usec" || unit.starts_with("microsec") || last_word == "µs") return Time(1000);
    if (unit == "ms" || unit == "msec" || unit.starts_with("millisec")) return Time(1'000'000);
  }
  return unix_time_unit(stamp);
}

void TextTable::fail(std::string_view cause) const {
  throw InputError(fmt::format("{}, line {}: {}", path_.string(), line_number_, cause));
}

}  // namespace legato
