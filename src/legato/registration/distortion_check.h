#pragma once

#include <deque>
#include <span>
#include <vector>

#include "legato/registration/scan_matcher.h"

namespace legato {

/// Finds whether a lidar's scans have the motion distortion that their point times imply, or are already deskewed.
///
/// The fit to the map hardly tells, because the map was built with one of the two readings. So points of two scans that
/// lie on one surface are paired, and the scans are aligned by those pairs twice: deskewed by their point times, and as
/// they are. Once the lidar has moved on or its motion has changed, only the right reading makes the pairs agree.
/// On an open road few surfaces tell the readings apart, so the scan is also fitted to the cones of the lidar's beams.
class DistortionCheck {
 public:
  enum class Verdict : std::uint8_t { kUndecided, kDistorted, kDeskewed };

  /// `lidar` has the lidar's estimated motion at each bin. The map gives the normals and the range noise.
  void add(const BinnedPoints& points, std::span<const Knot> lidar, const PlaneMap& map);
  Verdict verdict() const { return verdict_; }

  /// A point on a plane, in the world.
  struct Sighting {
    std::uint64_t cell;
    std::array<Vector3, 2> position;  ///< Deskewed, and as it is.
    Vector3 normal;
  };

 private:
  struct View {
    Pose pose;
    Vector6 sweep;  ///< The motion from its first bin to its last.
    std::vector<Sighting> sightings{};
  };

  std::deque<View> views_;
  double cell_size_ = 0;
  double for_deskewed_ = 0, for_distorted_ = 0;  ///< Cumulative sums of the scans' evidence.
  int comparisons_ = 0;
  Verdict verdict_ = Verdict::kUndecided;
};

}  // namespace legato
