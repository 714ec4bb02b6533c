#pragma once

#include "legato/registration/scan_matcher.h"

namespace legato {

/// Decides whether a lidar may join the others. Its scans are deskewed by the trajectory that they give, and aligned
/// rigidly with their map. The corrections show a gross error of its extrinsic or delay.
class LidarCheck {
 public:
  struct Finding {
    enum class Kind : std::uint8_t {
      kUndecided,
      kAgrees,
      kUnmapped,    ///< Too little of what it sees is in the map to compare.
      kMisaligned,  ///< It agrees once `correction` is applied on the right of its pose, and `delay` is added.
      kWrong,
    };

    Kind kind = Kind::kUndecided;
    Vector6 correction = Vector6::Zero();
    double delay = 0;
  };

  /// `lidar` is its expected motion at each bin. `has_surfaces` is whether the scan's points form planes at all.
  /// Every few scans give a finding.
  Finding add(const BinnedPoints& points, std::span<Knot> lidar, const PlaneMap& map, bool has_surfaces);
  void clear() { trials_.clear(), unmapped_ = scans_ = 0; }

 private:
  struct Trial {
    Vector6 correction, velocity;
    Matrix6 information;
  };

  Finding explain() const;

  ScanMatcher matcher_;
  std::vector<Trial> trials_;  ///< Of the scans that fit.
  int scans_ = 0, unmapped_ = 0;
  bool search_widely_ = false;
};

}  // namespace legato
