#pragma once

#include <cstdint>
#include <vector>

#include "legato/mapping/places/submap.h"

namespace legato::mapping {

/// A submap's walls, trunks and other upright surfaces, seen from above. That view is alike for every lidar and every
/// direction of travel.
class DensityImage {
 public:
  /// A query is looked for within this many cells of the image's centre.
  static constexpr int kShift = 16;

  /// A query's upright surfaces, as the cells that they fill at each heading.
  struct Outline {
    Outline(const Submap& query, double cell);

    std::vector<std::vector<int>> offsets;  ///< Into an image.
  };

  struct Peak {
    double score;         ///< From 0 for chance to about 1.
    Pose map_from_query;  ///< At the image's height.
  };

  explicit DensityImage(const Submap& submap);

  /// The size of a cell for a submap of this reach, m. It is one of few, so that outlines can be shared.
  static double cell_for(double reach);
  double cell() const { return cell_; }
  /// Correlates the outline with the image at every shift, and at the headings within `angle` of `heading`. Returns
  /// the best few distinct matches.
  std::vector<Peak> correlate(const Outline& outline, double heading, double angle) const;

 private:
  Vector3 centre_;
  double cell_;
  std::vector<std::int16_t> values_;
};

}  // namespace legato::mapping
