#include "legato/pipeline/folder/utm_map.h"

#include <fmt/core.h>

#include <GeographicLib/TransverseMercator.hpp>
#include <GeographicLib/UTMUPS.hpp>

#include "legato/sensors/gnss/geodesy.h"

namespace legato {

void write_utm_las(const std::filesystem::path& path, const CloudReader& read, const std::array<double, 3>& origin,
                   Time recorded) {
  // The whole map stays in one zone and one hemisphere, even where it crosses their borders.
  const int zone = GeographicLib::UTMUPS::StandardZone(origin[0], origin[1], GeographicLib::UTMUPS::UTM);
  const bool north = origin[0] >= 0;
  const int meridian = 6 * zone - 183, false_easting = 500'000, false_northing = north ? 0 : 10'000'000;
  const std::string wkt = fmt::format(
      R"(PROJCS["WGS 84 / UTM zone {}{}",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],)"
      R"(PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]],)"
      R"(PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",0],PARAMETER["central_meridian",{}],)"
      R"(PARAMETER["scale_factor",0.9996],PARAMETER["false_easting",{}],PARAMETER["false_northing",{}],)"
      R"(UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH],AUTHORITY["EPSG","{}"]])",
      zone, north ? 'N' : 'S', meridian, false_easting, false_northing, (north ? 32600 : 32700) + zone);
  const EarthFrame earth(origin);
  std::vector<CloudPoint> projected;
  const auto read_projected = [&](const std::function<void(std::span<const CloudPoint>)>& take) {
    read([&](std::span<const CloudPoint> points) {
      projected.clear();
      for (const CloudPoint& point : points) {
        const auto [latitude, longitude, height] = earth.place_of({point.x, point.y, point.z});
        double x = 0, y = 0;
        GeographicLib::TransverseMercator::UTM().Forward(meridian, latitude, longitude, x, y);
        projected.push_back({x + false_easting, y + false_northing, height, point.intensity});
      }
      take(projected);
    });
  };
  write_las(path, read_projected, wkt, recorded);
}

}  // namespace legato
