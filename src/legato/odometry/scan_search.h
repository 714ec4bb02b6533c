#pragma once

#include <optional>
#include <span>

#include "legato/odometry/scan_matcher.h"

namespace legato {

/// What is not known of a scan's pose, beyond what ScanMatcher::align finds by itself.
struct Unknown {
  bool position = false;  ///< Within about 4 m.
  bool attitude = false;  ///< Within about 0.6 rad.
};

/// Like ScanMatcher::align, but from the most promising of a grid of poses. The given pose wins unless another is
/// clearly better, so a scene that looks the same from everywhere moves nothing.
PoseTerm search(const BinnedPoints& points, const PlaneMap& map, std::span<Knot> lidar, int reference, Unknown unknown,
                ScanMatcher& matcher);

/// Seeks a straight scan in the map, within about 4 m of where `shift` puts it, at any heading about `up` and tilted by
/// up to 0.6 rad. Returns the change of world that takes it there, unless it fits nowhere or at two headings.
/// Headings beyond `likely_turn` are no rivals to one within it.
std::optional<Pose> recognize(const BinnedPoints& points, const PlaneMap& map, std::span<const Knot> lidar,
                              const Vector3& shift, const Vector3& up, double likely_turn, double own_support,
                              ScanMatcher& matcher);

}  // namespace legato
