#include "legato/sensors/gnss/geodesy.h"

#include <GeographicLib/LocalCartesian.hpp>

namespace legato {

struct EarthFrame::Projection : GeographicLib::LocalCartesian {
  using LocalCartesian::LocalCartesian;
};

bool is_on_earth(const Geodetic& place) {
  constexpr double kMostHeight = 1e5;  // m
  return std::abs(place[0]) <= 90 && std::abs(place[1]) <= 360 && std::abs(place[2]) <= kMostHeight;
}

EarthFrame::EarthFrame(const Geodetic& origin)
    : origin_(origin), projection_(std::make_shared<Projection>(origin[0], origin[1], origin[2])) {}

Vector3 EarthFrame::position_of(const Geodetic& place) const {
  Vector3 position;
  projection_->Forward(place[0], place[1], place[2], position.x(), position.y(), position.z());
  return position;
}

Geodetic EarthFrame::place_of(const Vector3& position) const {
  Geodetic place{};
  projection_->Reverse(position.x(), position.y(), position.z(), place[0], place[1], place[2]);
  return place;
}

}  // namespace legato
