#pragma once

#include <array>
#include <memory>

#include "legato/core/geometry.h"

namespace legato {

/// Latitude and longitude in degrees, and the height above the WGS 84 ellipsoid in metres.
using Geodetic = std::array<double, 3>;

bool is_on_earth(const Geodetic& place);

/// The Cartesian frame at an origin whose axes point east, north and up.
class EarthFrame {
 public:
  explicit EarthFrame(const Geodetic& origin);

  const Geodetic& origin() const { return origin_; }
  Vector3 position_of(const Geodetic& place) const;
  Geodetic place_of(const Vector3& position) const;

 private:
  struct Projection;

  Geodetic origin_;
  std::shared_ptr<const Projection> projection_;
};

}  // namespace legato
