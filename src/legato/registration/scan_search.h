#pragma once

#include <optional>
#include <span>

#include "legato/registration/scan_matcher.h"

namespace legato {

/// The parts of a scan's pose that are too uncertain for ScanMatcher::align, and need a grid search.
struct Unknown {
  bool position = false;  ///< Within about 4 m.
  bool attitude = false;  ///< Within about 0.6 rad.
};

/// Like ScanMatcher::align, but starts from the best poses of a grid. The given pose is kept unless another is clearly
/// better, so the scan does not move in a scene that looks the same from everywhere.
PoseTerm search(const BinnedPoints& points, const PlaneMap& map, std::span<Knot> lidar, int reference, Unknown unknown,
                ScanMatcher& matcher);

/// Relocalises a deskewed scan of one bin in the map. It searches within about 4 m of the position moved by `shift`, at
/// any heading about `up`, and at tilts up to 0.6 rad. Returns the transform between the world frames, or nothing if
/// the scan fits nowhere or at two headings. A heading within `likely_turn` is preferred to those beyond it.
std::optional<Pose> relocalise_scan(const BinnedPoints& points, const PlaneMap& map, const Knot& lidar,
                                    const Vector3& shift, const Vector3& up, double likely_turn,
                                    const Matrix3& own_normals, ScanMatcher& matcher);

}  // namespace legato
