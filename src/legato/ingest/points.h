#pragma once

#include <optional>

#include "legato/core/measurements.h"
#include "legato/io/bytes.h"
#include "legato/io/raw.h"

namespace legato::ingest {

/// Names are compared without case. Nothing if there is no such field.
const io::PointField* find_field(const io::RawCloud& cloud, std::string_view name);
/// Fields that may hold point times, the most likely first; a pair is "SECONDS+NANOSECONDS".
std::vector<std::string> time_field_candidates(const io::RawCloud& cloud);
bool has_time_field(const io::RawCloud& cloud, const std::string& name);
/// By its drivers' point fields or, as one of their formats has only x, y, z and intensity, by their names.
bool is_livox(const io::RawCloud& cloud, const std::string& topic);

/// Point::time becomes (the field's value − zero) × unit. Without such a field, it is the point's index in the cloud.
struct TimeReading {
  std::string field{};
  double unit = 1;
  std::optional<double> zero{};  ///< If not set, the first point's value.
  float scale = 1;               ///< The unit of the coordinates, m.
};

struct DecodedPoints {
  std::vector<Point> points;
  double zero = 0;
  float earliest = 0, latest = 0;
};

/// Sets `earliest` and `latest` from the points.
void find_time_range(DecodedPoints& out);
/// The points that are finite, timed and not at the origin. Throws io::Malformed if the cloud has no x, y and z.
DecodedPoints decode_points(const io::RawCloud& cloud, const TimeReading& reading);
/// The median of the field's finite values.
double median_time_value(const io::RawCloud& cloud, const std::string& field);

}  // namespace legato::ingest
