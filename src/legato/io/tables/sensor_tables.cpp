#include "legato/io/tables/sensor_tables.h"

#include <cmath>

#include "legato/io/input_file.h"
#include "legato/io/tables/stamped_table.h"

namespace legato::io {
namespace {

using MaybeColumn = std::optional<size_t>;

/// Finds a table's columns by name, or by position if it has no header.
class SensorTable {
 public:
  explicit SensorTable(const std::filesystem::path& path)
      : path_(path), table_(path), stamp_(find_stamp_columns(table_)) {
    if (!table_.next()) reject(path, "it has no rows of numbers. Export the samples again.");
  }

  /// A heading matches if it is one of the names, with or without a unit after it. A name of five letters or more may
  /// also end a longer heading, as in "field.twist.twist.linear.x". Earlier names are preferred.
  MaybeColumn find(std::initializer_list<std::string_view> names, MaybeColumn position = {}) const {
    const std::vector<std::string>& header = table_.header();
    if (header.empty()) return position < table_.size() ? position : std::nullopt;
    for (const std::string_view name : names) {
      for (size_t column = 0; column < header.size(); ++column) {
        const std::string heading = plain_name(header[column]);
        for (const char* unit : {"", "m", "ms", "mps", "kmh", "kph", "deg", "rads", "radps", "n", "nm"}) {
          const std::string whole = std::string(name) + unit;
          if (heading == whole || (name.size() >= 5 && heading.ends_with(whole))) return column;
        }
      }
    }
    return std::nullopt;
  }

  std::string heading(size_t column) const { return column < table_.header().size() ? table_.header()[column] : ""; }

  [[noreturn]] void lacks(const char* what, const char* header) const {
    reject(path_, std::string("no column holds ") + what + ". Give the file a header such as: " + header);
  }

  void attach(const std::string& name, const char* type, Content content, RowReader read_row, Source& source) const {
    source.attach({name, type, content},
                  [path = path_, stamp = stamp_, read_row = std::move(read_row), &source](Time /*from*/) {
                    return read_stamped_table(path, stamp, std::chrono::milliseconds(50), read_row, source.damage);
                  });
  }

 private:
  std::filesystem::path path_;
  TextTable table_;
  StampColumns stamp_;
};

double cell(const TextTable& row, MaybeColumn column, double otherwise = 0) {
  // Empty cells at the end of a whole line are values that the sensor does not give.
  return column && (*column < row.size() || row.unterminated()) ? row.any_number(*column) : otherwise;
}

}  // namespace

void attach_wheel_table(const std::filesystem::path& path, const std::string& name, Source& source) {
  const SensorTable table(path);
  const MaybeColumn speed = table.find({"linearx", "vx", "v", "speed", "velocity", "vel"}, 1);
  const MaybeColumn sideways = table.find({"lineary", "vy"});
  const MaybeColumn rate = table.find({"angularz", "yawrate", "wz", "w", "omega"}, 2);
  if (!speed) table.lacks("the speed", "time,speed,yaw_rate");
  const std::string heading = table.heading(*speed);
  const auto names_unit = [&](const char* unit) { return heading.find(unit) != std::string::npos; };
  const double unit = std::ranges::any_of(std::array{"km", "Km", "KM", "kph", "KPH"}, names_unit) ? 1 / 3.6 : 1;
  const auto read_row = [=](const TextTable& row, Time stamp) {
    return RawTwist{
        stamp, "", {unit * cell(row, speed, NAN), unit * cell(row, sideways), 0}, {0, 0, cell(row, rate, NAN)}};
  };
  table.attach(name, "wheel table", Content::kTwist, read_row, source);
}

void attach_gnss_table(const std::filesystem::path& path, const std::string& name, Source& source) {
  const SensorTable table(path);
  const MaybeColumn latitude = table.find({"latitude", "lat"}, 1),
                    longitude = table.find({"longitude", "lon", "lng"}, 2);
  const MaybeColumn height = table.find({"height", "altitude", "alt", "h"}, 3);
  const MaybeColumn level = table.find({"sigmaeast", "sde", "hacc", "horizontalaccuracy"}),
                    up = table.find({"sigmaup", "sdu", "vacc", "verticalaccuracy"}, 5);
  const MaybeColumn sigma = level ? level : table.find({"sigma", "accuracy", "std"}, 4);
  const MaybeColumn variance = table.find({"positioncovariance0"}), up_variance = table.find({"positioncovariance8"});
  const MaybeColumn status = table.find({"statusstatus"});
  if (!latitude || !longitude) table.lacks("the latitude or the longitude", "time,latitude,longitude,height,sigma");
  const auto read_row = [=](const TextTable& row, Time stamp) {
    const double across = cell(row, sigma, std::sqrt(cell(row, variance)));
    // The satellites are all above, so the height is about half as accurate.
    const double along = up ? cell(row, up) : up_variance ? std::sqrt(cell(row, up_variance)) : 2 * across;
    return RawFix{stamp,
                  "",
                  cell(row, latitude, NAN),
                  cell(row, longitude, NAN),
                  cell(row, height, NAN),
                  {across, across, along},
                  cell(row, status) >= 0};
  };
  table.attach(name, "GNSS table", Content::kFix, read_row, source);
}

void attach_control_table(const std::filesystem::path& path, const std::string& name, Source& source) {
  const SensorTable table(path);
  std::array<MaybeColumn, 6> wrench, twist;
  for (size_t axis = 0; axis < 3; ++axis) {
    const std::string letter(1, "xyz"[axis]);
    wrench[axis] = table.find({"force" + letter, "f" + letter});
    wrench[3 + axis] = table.find({"torque" + letter, "t" + letter});
    twist[axis] = table.find({"linear" + letter, "v" + letter});
    twist[3 + axis] = table.find({"angular" + letter, "w" + letter});
  }
  const bool is_wrench = wrench != std::array<MaybeColumn, 6>{};
  if (!is_wrench && twist == std::array<MaybeColumn, 6>{})
    table.lacks("a force or a velocity", "time,fx,fy,fz,tx,ty,tz or time,vx,vy,vz,wx,wy,wz");
  const auto read_row = [is_wrench, columns = is_wrench ? wrench : twist](const TextTable& row, Time stamp) -> Payload {
    const auto triple = [&](size_t first) {
      return std::array{cell(row, columns[first]), cell(row, columns[first + 1]), cell(row, columns[first + 2])};
    };
    if (is_wrench) return RawWrench{stamp, "", triple(0), triple(3)};
    return RawTwist{stamp, "", triple(0), triple(3)};
  };
  table.attach(name, "control table", is_wrench ? Content::kWrench : Content::kTwist, read_row, source);
}

}  // namespace legato::io
