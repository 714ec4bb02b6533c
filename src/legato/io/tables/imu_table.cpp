#include "legato/io/tables/imu_table.h"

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

/// The fraction of rows in which the three columns from `first` have the magnitude of gravity in g, m/s² or milli-g.
double share_like_gravity(const fs::path& path, size_t first) {
  TextTable table(path);
  size_t rows = 0, near = 0;
  for (; rows < kRowsToInfer && table.next(); ++rows) {
    if (table.value_columns().size() != 7 || table.size() != 7) continue;
    const double size = std::hypot(table.any_number(first), table.any_number(first + 1), table.any_number(first + 2));
    near += std::ranges::any_of(std::array{1., 9.8, 1000.}, [&](double g) { return std::abs(size / g - 1) < 0.2; });
  }
  return static_cast<double>(near) / static_cast<double>(rows + 1);
}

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
  const StampColumns stamp = find_stamp_columns(table);
  columns.time = stamp.time;
  columns.nanoseconds = stamp.nanoseconds;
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

std::unique_ptr<Cursor> read_imu_table(const fs::path& path, const ImuColumns& columns, const std::string& frame,
                                       DamageLog& damage) {
  const auto read_row = [columns, frame](const TextTable& row, Time stamp) {
    RawImu imu{stamp, frame};
    for (size_t axis = 0; axis < 3; ++axis) {
      imu.angular_velocity[axis] = row.any_number(columns.gyro[axis]);
      if (columns.accelerometer) imu.acceleration[axis] = row.any_number((*columns.accelerometer)[axis]);
    }
    return imu;
  };
  return read_stamped_table(path, {columns.time, columns.nanoseconds}, std::chrono::milliseconds(5), read_row, damage);
}

}  // namespace legato::io
