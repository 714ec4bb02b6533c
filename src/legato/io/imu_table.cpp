#include "legato/io/imu_table.h"

#include "legato/core/error.h"
#include "legato/io/input_file.h"

namespace legato::io {
namespace {

namespace fs = std::filesystem;
using Names = std::initializer_list<std::string_view>;
using Triple = std::array<size_t, 3>;

constexpr size_t kRowsToInfer = 200;

/// "field.angular_velocity.x", "gyro_x_rad_s" and "xgyro" give an axis and what is left of the name.
std::optional<std::pair<size_t, std::string>> split_axis(const std::string& heading) {
  const auto is_axis = [](char c) { return c >= 'x' && c <= 'z'; };
  std::string name = plain_name(heading);
  for (const std::string_view unit :
       {"", "rads", "radps", "radsec", "degs", "degps", "degsec", "dps", "ms2", "mps2", "mss", "ms", "mg", "g"}) {
    if (name.size() < unit.size() + 2 || !name.ends_with(unit)) continue;
    const size_t last = name.size() - unit.size() - 1;
    if (is_axis(name[last]) && !name.ends_with("velocity")) return {{name[last] - 'x', name.substr(0, last)}};
  }
  if (name.size() > 1 && is_axis(name[0])) return {{name[0] - 'x', name.substr(1)}};
  return {};
}

/// The first column for each axis whose name is one of `whole` or contains one of `parts`.
std::optional<Triple> find_triple(const TextTable& table, Names whole, Names parts) {
  std::array<std::optional<size_t>, 3> found;
  for (size_t column = 0; column < table.header().size(); ++column) {
    const auto split = split_axis(table.header()[column]);
    if (!split || found[split->first]) continue;
    const std::string& stem = split->second;
    const auto within = [&](std::string_view part) { return stem.find(part) != std::string::npos; };
    if (std::ranges::any_of(Names{"cov", "bias", "std", "free", "angularacc"}, within)) continue;
    if (std::ranges::count(whole, stem) > 0 || std::ranges::any_of(parts, within)) found[split->first] = column;
  }
  if (!found[0] || !found[1] || !found[2]) return {};
  return Triple{*found[0], *found[1], *found[2]};
}

/// The share of rows in which the three columns from `first` have the size of gravity in g, m/s² or milli-g.
double share_like_gravity(const fs::path& path, size_t first) {
  TextTable table(path);
  size_t rows = 0, near = 0;
  for (; rows < kRowsToInfer && table.next() && table.size() == 7; ++rows) {
    const double size = std::hypot(table.any_number(first), table.any_number(first + 1), table.any_number(first + 2));
    near += std::ranges::any_of(std::array{1., 9.8, 1000.}, [&](double g) { return std::abs(size / g - 1) < 0.2; });
  }
  return static_cast<double>(near) / static_cast<double>(rows + 1);
}

class ImuTableCursor final : public Cursor {
 public:
  ImuTableCursor(const fs::path& path, const ImuColumns& columns, std::string frame, DamageLog& damage)
      : path_(path),
        table_(path),
        columns_(columns),
        unit_(columns.nanoseconds ? std::chrono::seconds(1)
                                  : find_time_unit(path, columns.time, std::chrono::milliseconds(5))),
        frame_(std::move(frame)),
        damage_(damage) {}

  std::optional<Message> next() override {
    if (!table_.next()) return {};
    try {
      RawImu imu{table_.time(columns_.time, unit_), frame_};
      if (columns_.nanoseconds) {
        const Time fraction = table_.time(*columns_.nanoseconds, Time(1));
        if (fraction < Time(0) || fraction > std::chrono::seconds(1)) {
          table_.fail("the nanoseconds are not between 0 and 1e9. Mend or delete the line.");
        }
        imu.stamp += fraction;
      }
      for (size_t axis = 0; axis < 3; ++axis) {
        imu.angular_velocity[axis] = table_.any_number(columns_.gyro[axis]);
        if (columns_.accelerometer) imu.acceleration[axis] = table_.any_number((*columns_.accelerometer)[axis]);
      }
      return Message{imu.stamp, imu};
    } catch (const InputError&) {
      if (!table_.unterminated()) throw;
      damage_.add(path_, 0, "its last line is cut short");
      return {};
    }
  }

  double progress() const override { return 0; }

 private:
  fs::path path_;
  TextTable table_;
  ImuColumns columns_;
  Time unit_;
  std::string frame_;
  DamageLog& damage_;
};

}  // namespace

std::optional<ImuColumns> named_imu_columns(const TextTable& table) {
  const std::optional<Triple> gyro =
      find_triple(table, {"w", "g", "wrss", "rate", "imuw", "imug"},
                  {"gyr", "angularvel", "angvel", "omega", "angularrate", "angrate", "rotationrate"});
  if (!gyro) return {};
  ImuColumns columns{.gyro = *gyro, .accelerometer = find_triple(table, {"a", "f", "arss", "imua"}, {"acc", "force"})};
  const std::string& heading = table.header()[(*gyro)[0]];
  for (const char* mark : {"deg", "Deg", "DEG", "dps", "DPS", "°", "\xB0/"}) {
    columns.gyro_in_degrees |= heading.find(mark) != std::string::npos;
  }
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

ImuColumns find_imu_columns(const fs::path& path) {
  TextTable table(path);
  if (const std::optional<ImuColumns> named = named_imu_columns(table)) return *named;
  if (!table.next())
    reject(path, "it has no rows of numbers. Give the IMU's samples as: time, wx, wy, wz, ax, ay, az.");
  if (table.size() == 7) {
    const double first = share_like_gravity(path, 1), second = share_like_gravity(path, 4);
    if (first > second + 0.3) return {.gyro = {4, 5, 6}, .accelerometer = Triple{1, 2, 3}};
    if (second > first + 0.3) return {.gyro = {1, 2, 3}, .accelerometer = Triple{4, 5, 6}};
  }
  table.fail("it is not clear which columns are the gyro's. Give the file a header such as: time,wx,wy,wz,ax,ay,az");
}

Time find_time_unit(const fs::path& path, size_t column, Time typical_period) {
  TextTable table(path);
  if (!table.next()) return std::chrono::seconds(1);
  const Time stated = table.time_unit(column);
  if (table.text(column).find(':') != std::string::npos) return stated;  // A date.
  std::vector<double> steps;
  size_t rows = 1;
  for (double last = table.number(column); rows < kRowsToInfer && table.next() && !table.unterminated(); ++rows) {
    const double stamp = table.number(column);
    if (stamp > last) steps.push_back(stamp - last);
    last = stamp;
  }
  if (rows > 20 && 10 * steps.size() < rows) {
    table.fail("the stamps so far hardly ever advance, as when a spreadsheet has rounded them. Export them in full.");
  }
  if (steps.empty()) return stated;
  std::ranges::sort(steps);
  // How many times too long or too short the period would be, as a logarithm.
  const auto misfit = [&](Time unit) {
    return std::abs(std::log(steps[steps.size() / 2] * to_seconds(unit) / to_seconds(typical_period)));
  };
  if (misfit(stated) < std::log(100)) return stated;
  return std::ranges::min(std::array{Time(1'000'000'000), Time(1'000'000), Time(1000), Time(1)}, {}, misfit);
}

std::unique_ptr<Cursor> read_imu_table(const fs::path& path, const ImuColumns& columns, const std::string& frame,
                                       DamageLog& damage) {
  return std::make_unique<ImuTableCursor>(path, columns, frame, damage);
}

}  // namespace legato::io
