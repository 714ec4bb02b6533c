#pragma once

#include <array>

#include "legato/io/clouds/las_writer.h"

namespace legato {

/// Writes a map as LAS in the UTM zone of `origin`, with heights above the WGS 84 ellipsoid. The points are east, north
/// and up from `origin`: its latitude and longitude in degrees, and its height.
void write_utm_las(const std::filesystem::path& path, const CloudReader& read, const std::array<double, 3>& origin,
                   Time recorded);

}  // namespace legato
