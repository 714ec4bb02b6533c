#include "legato/io/tables/stamped_table.h"

#include "legato/core/error.h"
#include "legato/core/statistics.h"

namespace legato::io {
namespace {

namespace fs = std::filesystem;

constexpr size_t kRowsForTimeUnit = 200;
constexpr size_t kMostLeadingBadRows = 20;

/// Moves on to the next row whose cell in that column is a time.
bool next_with_time(TextTable& table, size_t column) {
  while (table.next()) {
    try {
      table.time(column, Time(1));
      return true;
    } catch (const InputError&) {
      continue;  // Whoever reads the rows reports it.
    }
  }
  return false;
}

class TableCursor final : public Cursor {
 public:
  TableCursor(const fs::path& path, StampColumns columns, Time typical_period, RowReader read_row, DamageLog& damage)
      : path_(path),
        table_(path),
        columns_(columns),
        unit_(columns.nanoseconds ? std::chrono::seconds(1) : find_time_unit(path, columns.time, typical_period)),
        read_row_(std::move(read_row)),
        damage_(damage) {}

  std::optional<Message> next() override {
    while (table_.next()) {
      try {
        Message message = read_message();
        ++good_rows_;
        return message;
      } catch (const InputError& error) {
        if (table_.unterminated()) {
          damage_.add(path_, 0, "its last line is cut short");
          break;
        }
        // So many are not a few bad cells, but a wrong layout.
        if (++bad_rows_ > good_rows_ + kMostLeadingBadRows) throw;
        damage_.add_row(path_, bad_rows_, error.what());
      }
    }
    return {};
  }

  double progress() const override { return 0; }

 private:
  Message read_message() const {
    Time stamp = table_.time(columns_.time, unit_);
    if (columns_.nanoseconds) {
      const Time fraction = table_.time(*columns_.nanoseconds, Time(1));
      if (fraction < Time(0) || fraction > std::chrono::seconds(1)) {
        table_.fail("the nanoseconds are not between 0 and 1e9. Fix or delete the line.");
      }
      stamp += fraction;
    }
    return {stamp, read_row_(table_, stamp)};
  }

  fs::path path_;
  TextTable table_;
  StampColumns columns_;
  Time unit_;
  RowReader read_row_;
  DamageLog& damage_;
  size_t good_rows_ = 0, bad_rows_ = 0;
};

}  // namespace

StampColumns find_stamp_columns(const TextTable& table) {
  StampColumns columns;
  if (table.header().empty()) return columns;
  const auto seconds = table.column({"sec", "secs", "seconds", "timesec", "stampsec", "headerstampsec"});
  const auto nanoseconds = table.column(
      {"nsec", "nsecs", "nanosec", "nansec", "nanoseconds", "timensec", "stampnanosec", "headerstampnanosec"});
  if (seconds && nanoseconds) {
    columns.time = *seconds;
    columns.nanoseconds = nanoseconds;
    return columns;
  }
  const auto time = table.time_column({"fieldheaderstamp", "headerstamp", "timestamp", "stamp", "time", "t", "ts"});
  // An unnamed first column is the row number that pandas writes.
  columns.time = time.value_or(seconds.value_or(nanoseconds.value_or(table.header()[0].empty() ? 1 : 0)));
  return columns;
}

Time find_time_unit(const fs::path& path, size_t column, Time typical_period) {
  TextTable table(path);
  if (!next_with_time(table, column)) return std::chrono::seconds(1);
  const Time stated = table.time_unit(column);
  if (table.text(column).find(':') != std::string::npos) return stated;  // A date.
  std::vector<double> steps;
  size_t rows = 1;
  for (double last = table.number(column);
       rows < kRowsForTimeUnit && next_with_time(table, column) && !table.unterminated(); ++rows) {
    const double stamp = table.number(column);
    if (stamp > last) steps.push_back(stamp - last);
    last = stamp;
  }
  if (rows > 20 && 10 * steps.size() < rows) {
    table.fail("the stamps so far hardly ever advance, as when a spreadsheet has rounded them. Export them in full.");
  }
  if (steps.empty()) return stated;
  const double step = median(steps);
  // How many times too long or too short the period would be, as a logarithm.
  const auto misfit = [&](Time unit) {
    return std::abs(std::log(step * to_seconds(unit) / to_seconds(typical_period)));
  };
  if (misfit(stated) < std::log(100)) return stated;
  return std::ranges::min(std::array{Time(1'000'000'000), Time(1'000'000), Time(1000), Time(1)}, {}, misfit);
}

std::unique_ptr<Cursor> read_stamped_table(const fs::path& path, StampColumns columns, Time typical_period,
                                           RowReader read_row, DamageLog& damage) {
  return std::make_unique<TableCursor>(path, columns, typical_period, std::move(read_row), damage);
}

}  // namespace legato::io
