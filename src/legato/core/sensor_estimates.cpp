#include "legato/core/sensor_estimates.h"

#include <algorithm>

#include "legato/core/lie.h"

namespace legato {

Pose Georeference::earth_from_world(Time time) const {
  const auto after = std::ranges::upper_bound(anchors, time, {}, &Anchor::time);
  if (after == anchors.begin()) return anchors.at(0).earth_from_world;
  const Anchor& before = after[-1];
  if (after == anchors.end()) return before.earth_from_world;
  const double share = to_seconds(time - before.time) / to_seconds(after->time - before.time);
  return before.earth_from_world *
         se3::exp(share * se3::log(before.earth_from_world.inverse() * after->earth_from_world));
}

}  // namespace legato
