#include "legato/ingest/points.h"

#include "legato/core/statistics.h"
#include "legato/io/tables/text_table.h"

namespace legato::ingest {
namespace {

using io::FieldType;
using io::load;
using io::PointField;
using io::RawCloud;

/// Drivers mark "no return" with zeros, or with values far beyond any lidar's range.
constexpr float kMinSquaredRange = 1e-8F;
constexpr float kMaxSquaredRange = 1e10F;

inline double read_value(const char* point, uint32_t offset, FieldType type, bool big_endian) {
  const char* at = point + offset;
  switch (type) {
    case FieldType::kI8:
      return load<int8_t>(at);
    case FieldType::kU8:
      return load<uint8_t>(at);
    case FieldType::kI16:
      return load<int16_t>(at, big_endian);
    case FieldType::kU16:
      return load<uint16_t>(at, big_endian);
    case FieldType::kI32:
      return load<int32_t>(at, big_endian);
    case FieldType::kU32:
      return load<uint32_t>(at, big_endian);
    case FieldType::kF32:
      return load<float>(at, big_endian);
    case FieldType::kF64:
      return load<double>(at, big_endian);
    case FieldType::kI64:
      return static_cast<double>(load<int64_t>(at, big_endian));
    default:
      return static_cast<double>(load<uint64_t>(at, big_endian));
  }
}

struct Layout {
  Layout(const RawCloud& cloud, const std::string& time_field)
      : x(find_field(cloud, "x")), y(find_field(cloud, "y")), z(find_field(cloud, "z")), big_endian(cloud.big_endian) {
    for (const char* name : {"intensity", "reflectivity", "signal", "reflectance", "scalar_intensity", "i"}) {
      if (!intensity) intensity = find_field(cloud, name);
    }
    const size_t plus = time_field.find('+');
    if (!time_field.empty()) time = find_field(cloud, time_field.substr(0, plus));
    if (plus != std::string::npos) nanoseconds = find_field(cloud, time_field.substr(plus + 1));
    if (plus != std::string::npos && !nanoseconds) time = nullptr;
  }

  double read(const char* point, const PointField* field) const {
    return field ? read_value(point, field->offset, field->type, big_endian) : 0;
  }
  double time_value(const char* point) const { return read(point, time) + 1e-9 * read(point, nanoseconds); }
  /// Three native floats in a row, as nearly every driver writes them.
  bool is_usual() const {
    const auto is_float_at = [&](const PointField* field, uint32_t step) {
      return field->type == FieldType::kF32 && field->offset == x->offset + step;
    };
    return !big_endian && !nanoseconds && is_float_at(x, 0) && is_float_at(y, 4) && is_float_at(z, 8);
  }

  const PointField *x, *y, *z, *intensity = nullptr, *time = nullptr, *nanoseconds = nullptr;
  bool big_endian;
};

bool is_return(const Point& point) {
  const float squared_range = point.x * point.x + point.y * point.y + point.z * point.z;
  return (squared_range > kMinSquaredRange) & (squared_range < kMaxSquaredRange);
}

/// Calls `visit(bytes, index)` on each point until it returns false.
template <typename Visit>
void each_point(const RawCloud& cloud, Visit visit) {
  const uint32_t width = cloud.width, point_step = cloud.point_step;
  for (uint32_t row = 0; row < cloud.height; ++row) {
    const char* first = cloud.data.data() + size_t{row} * cloud.row_step;
    for (uint32_t column = 0; column < width; ++column) {
      if (!visit(first + size_t{column} * point_step, row * width + column)) return;
    }
  }
}

/// Branchless, as missing returns are unpredictable: each point is written, and the output advances only if it is
/// valid.
template <typename Read>
void gather(const RawCloud& cloud, Read read, float scale, DecodedPoints& out) {
  out.points.resize(cloud.size());
  Point* next = out.points.data();
  each_point(cloud, [&next, read, scale](const char* bytes, uint32_t index) {
    Point point = read(bytes, index);
    point.x *= scale, point.y *= scale, point.z *= scale;
    point.intensity = std::abs(point.intensity) < 1e30F ? point.intensity : 0;
    *next = point;
    const bool returned = is_return(point), timed = std::abs(point.time) < 1e30F;
    next += returned & timed;
    return true;
  });
  out.points.resize(next - out.points.data());
}

template <typename T>
void gather_usual(const RawCloud& cloud, const Layout& layout, const TimeReading& reading, DecodedPoints& out) {
  const uint32_t xyz = layout.x->offset, time = layout.time ? layout.time->offset : 0;
  const uint32_t intensity = layout.intensity ? layout.intensity->offset : 0;
  const FieldType type = layout.intensity ? layout.intensity->type : FieldType{};
  const double zero = out.zero, unit = reading.unit;
  const auto read = [=](const char* bytes, uint32_t index) {
    Point point{load<float>(bytes + xyz), load<float>(bytes + xyz + 4), load<float>(bytes + xyz + 8)};
    if constexpr (std::is_void_v<T>) {
      point.time = static_cast<float>(index);
    } else {
      point.time = static_cast<float>((load<T>(bytes + time) - zero) * unit);
    }
    if (type == FieldType::kF32) {
      point.intensity = load<float>(bytes + intensity);
    } else if (type != FieldType{}) {
      point.intensity = static_cast<float>(read_value(bytes, intensity, type, false));
    }
    return point;
  };
  gather(cloud, read, reading.scale, out);
}

Point read_any(const Layout& layout, const char* bytes, double time) {
  const auto value = [&](const PointField* field) { return static_cast<float>(layout.read(bytes, field)); };
  return {value(layout.x), value(layout.y), value(layout.z), static_cast<float>(time), value(layout.intensity)};
}

}  // namespace

const PointField* find_field(const RawCloud& cloud, std::string_view name) {
  const auto lower = [](unsigned char c) { return std::tolower(c); };
  const auto found = std::ranges::find_if(
      cloud.fields, [&](const PointField& field) { return std::ranges::equal(field.name, name, {}, lower, lower); });
  return found == cloud.fields.end() ? nullptr : &*found;
}

std::vector<std::string> time_field_candidates(const RawCloud& cloud) {
  std::vector<std::string> pairs, usual, others;
  for (const PointField& field : cloud.fields) {
    const std::string name = plain_name(field.name);
    for (const PointField& seconds : cloud.fields) {
      for (const auto& [fine, coarse] : {std::pair<std::string_view, const char*>{"nsec", "sec"},
                                         {"nanosec", "sec"},
                                         {"nsecs", "secs"},
                                         {"nanoseconds", "seconds"},
                                         {"ns", "s"}}) {
        if (name.ends_with(fine) && plain_name(seconds.name) == name.substr(0, name.size() - fine.size()) + coarse) {
          pairs.push_back(seconds.name + "+" + field.name);
        }
      }
    }
    if (name == "t" || name == "time" || name == "timestamp" || name == "offsettime") {
      usual.push_back(field.name);
    } else if (name.find("time") != std::string::npos || name.find("stamp") != std::string::npos || name == "ts" ||
               name == "dt" || name == "tns" || name == "toffset") {
      others.push_back(field.name);
    }
  }
  pairs.insert(pairs.end(), usual.begin(), usual.end());
  pairs.insert(pairs.end(), others.begin(), others.end());
  pairs.resize(std::min<size_t>(pairs.size(), 4));
  return pairs;
}

bool has_time_field(const RawCloud& cloud, const std::string& name) { return Layout(cloud, name).time != nullptr; }

bool is_livox(const RawCloud& cloud, const std::string& topic) {
  return (find_field(cloud, "tag") && find_field(cloud, "line")) || cloud.frame == "livox_frame" ||
         topic.find("livox/lidar") != std::string::npos;
}

void find_time_range(DecodedPoints& out) {
  if (out.points.empty()) return;
  // Four independent accumulators, so that no comparison waits for the one before.
  std::array<float, 4> earliest{}, latest{};
  earliest.fill(out.points.back().time);
  latest = earliest;
  const size_t size = out.points.size();
  for (size_t i = 0; i < size; i += 4) {
    for (size_t lane = 0; lane < 4; ++lane) {
      const float time = out.points[std::min(i + lane, size - 1)].time;
      earliest[lane] = std::min(earliest[lane], time);
      latest[lane] = std::max(latest[lane], time);
    }
  }
  out.earliest = std::ranges::min(earliest);
  out.latest = std::ranges::max(latest);
}

DecodedPoints decode_points(const RawCloud& cloud, const TimeReading& reading) {
  DecodedPoints out{.points = {}, .zero = reading.zero.value_or(0)};
  if (cloud.size() == 0) return out;
  const Layout layout(cloud, reading.field);
  if (!layout.x || !layout.y || !layout.z) throw io::Malformed("its points have no fields x, y and z");
  if (layout.time && !reading.zero) {
    each_point(cloud, [&](const char* bytes, uint32_t /*index*/) {
      const double value = layout.time_value(bytes);
      if (!is_return(read_any(layout, bytes, 0)) || !std::isfinite(value)) return true;
      out.zero = value;
      return false;
    });
  }
  const bool usual = layout.is_usual();
  if (usual && !layout.time) {
    gather_usual<void>(cloud, layout, reading, out);
  } else if (usual && layout.time->type == FieldType::kU32) {
    gather_usual<uint32_t>(cloud, layout, reading, out);
  } else if (usual && layout.time->type == FieldType::kF32) {
    gather_usual<float>(cloud, layout, reading, out);
  } else if (usual && layout.time->type == FieldType::kF64) {
    gather_usual<double>(cloud, layout, reading, out);
  } else {
    const auto read = [&](const char* bytes, uint32_t index) {
      return read_any(layout, bytes, layout.time ? (layout.time_value(bytes) - out.zero) * reading.unit : index);
    };
    gather(cloud, read, reading.scale, out);
  }
  find_time_range(out);
  return out;
}

double median_time_value(const RawCloud& cloud, const std::string& field) {
  const Layout layout(cloud, field);
  std::vector<double> values;
  each_point(cloud, [&](const char* bytes, uint32_t /*index*/) {
    const double value = layout.time_value(bytes);
    if (std::isfinite(value) && is_return(read_any(layout, bytes, 0))) values.push_back(value);
    return true;
  });
  return median(std::move(values));
}

}  // namespace legato::ingest
