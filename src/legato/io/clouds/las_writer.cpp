// The layout is that of the ASPRS LAS specification 1.4, revision 15.
#include "legato/io/clouds/las_writer.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>

#include "legato/core/geometry.h"
#include "legato/core/version.h"

namespace legato {
namespace {

constexpr std::uint16_t kLasHeaderSize = 375, kLasRecordHeaderSize = 54, kLasPointSize = 30;

struct LasBytes {
  template <typename T>
  void put(T value) {
    bytes.append(reinterpret_cast<const char*>(&value), sizeof(value));
  }
  /// Filled up with zeros.
  void put(std::string_view text, size_t size) {
    bytes += text.substr(0, size);
    bytes.append(size - std::min(size, text.size()), '\0');
  }

  std::string bytes;
};

/// How coordinates and intensities become integers.
struct LasScaling {
  explicit LasScaling(const CloudReader& read) {
    float brightest = 0;
    read([&](std::span<const CloudPoint> points) {
      for (const CloudPoint& point : points) {
        bounds.extend(Vector3(point.x, point.y, point.z));
        if (std::isfinite(point.intensity)) brightest = std::max(brightest, point.intensity);
      }
      count += points.size();
    });
    if (count == 0) bounds.extend(Vector3::Zero());
    offset = bounds.center().array().round();
    while (bounds.sizes().maxCoeff() / 2 + 1 > scale * std::numeric_limits<std::int32_t>::max()) scale *= 10;
    // The format asks for 16 bits. Sensors give a fraction, 8 bits or 16.
    gain = brightest <= 1 ? 65535 : (brightest <= 255 ? 256 : std::min(1.0, 65535.0 / brightest));
  }

  std::int32_t steps(double value, int axis) const {
    return static_cast<std::int32_t>(std::lround((value - offset[axis]) / scale));
  }
  std::uint16_t level(float intensity) const {
    return std::isfinite(intensity) && intensity > 0 ? static_cast<std::uint16_t>(std::lround(gain * intensity)) : 0;
  }

  Eigen::AlignedBox3d bounds;
  Vector3 offset;
  double scale = 1e-4, gain = 1;
  std::uint64_t count = 0;
};

std::string las_header(const LasScaling& scaling, const std::string& wkt, Time recorded) {
  namespace chrono = std::chrono;
  const chrono::sys_days day(chrono::floor<chrono::days>(recorded));
  const chrono::year year = chrono::year_month_day(day).year();
  const size_t records = wkt.empty() ? 0 : kLasRecordHeaderSize + wkt.size() + 1;
  LasBytes out;
  out.put("LASF", 4);
  out.put<std::uint16_t>(0);       // File source
  out.put<std::uint16_t>(1 << 4);  // A coordinate system is given as WKT, as point format 6 requires.
  out.put("", 16);                 // Project
  out.put("\1\4", 2);
  out.put("OTHER", 32);
  out.put("legato " + std::string(version()), 32);
  out.put(static_cast<std::uint16_t>((day - chrono::sys_days(year / 1 / 1)).count() + 1));
  out.put(static_cast<std::uint16_t>(static_cast<int>(year)));
  out.put(kLasHeaderSize);
  out.put(static_cast<std::uint32_t>(kLasHeaderSize + records));
  out.put<std::uint32_t>(wkt.empty() ? 0 : 1);
  out.put<std::uint8_t>(6);
  out.put(kLasPointSize);
  out.put("", 24);  // The counts of older versions, which must be zero for this format.
  for (int axis = 0; axis < 3; ++axis) out.put(scaling.scale);
  for (int axis = 0; axis < 3; ++axis) out.put(scaling.offset[axis]);
  for (int axis = 0; axis < 3; ++axis) {
    for (const double bound : {scaling.bounds.max()[axis], scaling.bounds.min()[axis]})
      out.put(scaling.steps(bound, axis) * scaling.scale + scaling.offset[axis]);
  }
  out.put("", 20);  // No waveforms and no extended records.
  out.put(scaling.count);
  out.put(scaling.count);  // All are first returns, of 15 counts.
  out.put("", 14 * sizeof(std::uint64_t));
  if (wkt.empty()) return out.bytes;
  out.put<std::uint16_t>(0);
  out.put("LASF_Projection", 16);
  out.put<std::uint16_t>(2112);
  out.put(static_cast<std::uint16_t>(wkt.size() + 1));
  out.put("OGC coordinate system WKT", 32);
  out.put(wkt, wkt.size() + 1);
  return out.bytes;
}

}  // namespace

void write_las(const std::filesystem::path& path, const CloudReader& read, const std::string& wkt, Time recorded) {
  const LasScaling scaling(read);
  OutputFile file(path);
  file.write(las_header(scaling, wkt, recorded));
  LasBytes out;
  read([&](std::span<const CloudPoint> points) {
    out.bytes.clear();
    for (const CloudPoint& point : points) {
      out.put(std::array{scaling.steps(point.x, 0), scaling.steps(point.y, 1), scaling.steps(point.z, 2)});
      out.put(scaling.level(point.intensity));
      out.put("\x11", 16);  // Return 1 of 1; never classified, and no angle, source or time.
    }
    file.write(out.bytes);
  });
  file.commit();
}

}  // namespace legato
