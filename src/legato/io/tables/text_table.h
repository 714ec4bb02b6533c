#pragma once

#include <deque>
#include <filesystem>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "legato/io/tables/text_lines.h"
#include "legato/io/tables/text_values.h"

// Text files as editors and spreadsheets save them. Every failure is an InputError that names the file, and the line if
// there is one.
namespace legato {

/// A whole text file as UTF-8 with "\n" line endings and no byte-order mark.
std::string read_text(const std::filesystem::path& path);

/// A sentence on rows that were left out. `first` is what TextTable::fail said of the first.
std::string describe_bad_rows(size_t count, const std::string& first);

/// Streams a table of numbers. Finds the separator (comma, semicolon, tab, bar or spaces), the decimal mark and the
/// header, and skips titles, comments and empty rows.
///
///     for (TextTable table(path); table.next();) use(table.time(0), table.number(1));
class TextTable {
 public:
  explicit TextTable(std::filesystem::path path);

  /// The column names as written, or none.
  const std::vector<std::string>& header() const { return header_; }
  /// The column whose plain_name is the earliest of `names`.
  std::optional<size_t> column(std::initializer_list<std::string_view> names) const;
  /// As column(), or else the first with "time" or "stamp" in its name.
  std::optional<size_t> time_column(std::initializer_list<std::string_view> names) const;

  /// Moves to the next row; the first call, to the first. False at the end.
  bool next();
  /// The number of cells in this row, without trailing empty ones.
  size_t size() const { return cells_.size(); }
  /// Whether this row ends the file without a line ending, as a row that was cut off does.
  bool unterminated() const { return ahead_.empty() && !lines_.terminated(); }
  const std::string& text(size_t column) const;
  /// The columns of this row that hold a number or a date.
  std::vector<size_t> value_columns() const;
  /// Always finite.
  double number(size_t column) const;
  /// May be NaN or infinite.
  double any_number(size_t column) const;
  /// As parse_time.
  Time time(size_t column, Time unit = std::chrono::seconds(1)) const;
  /// The unit of a column of stamps: as its header says, else by unix_time_unit of this row.
  Time time_unit(size_t column) const;
  /// Throws an InputError: "PATH, line N: CAUSE".
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  bool read_line(std::string& line);
  void find_start();
  std::string with_decimal_point(size_t column) const;

  std::filesystem::path path_;
  io::TextLines lines_;
  std::deque<std::string> ahead_;  ///< Read to find the layout, and not yet handed out.
  size_t line_number_ = 0;
  char separator_ = ' ';
  mutable char decimal_mark_ = 0;  ///< The first that was seen.
  std::string line_, header_line_;
  std::vector<std::string> header_, cells_;
};

}  // namespace legato
