#pragma once

#include <deque>
#include <span>
#include <vector>

#include "legato/registration/scan_matcher.h"

namespace legato {

/// Estimates the azimuth error of a lidar whose encoder is eccentric, and corrects the points. The error is a
/// cos(azimuth) + b sin(azimuth). It puts a kink in a straight wall, so a straight road becomes a curve.
///
/// The map has the same distortion, so scan-to-map residuals hardly show the error. It is observable between two scans
/// from different places: a surface has a different azimuth in each, and no rigid motion compensates for that.
class EncoderCalibration {
 public:
  void correct(BinnedPoints& points) const;
  /// `points` were corrected and then registered. `stride` is the distance moved, divided by their mean range.
  void learn(const BinnedPoints& points, std::span<const PointResidual> residuals, double stride);

 private:
  /// A point on a plane, in the world.
  struct Sighting {
    std::uint64_t cell;
    Vector3 point;
    Eigen::Vector3f normal;
    Eigen::Vector2f slope;  ///< Derivative of its distance from the plane with respect to a and b.
    float weight;
  };
  struct View {
    std::vector<Sighting> sightings;
    Eigen::Vector2d correction;
    double cell_size;
  };

  View view_of(const BinnedPoints& points, std::span<const PointResidual> residuals) const;
  void compare(const View& old, const View& now);

  std::deque<View> views_;
  double travelled_ = 0;  ///< Distance since the last view, in mean ranges.
  Eigen::Matrix2d information_ = Eigen::Matrix2d::Zero();
  Eigen::Vector2d evidence_ = Eigen::Vector2d::Zero();    ///< The information times the estimate.
  Eigen::Vector2d correction_ = Eigen::Vector2d::Zero();  ///< a and b, rad.
};

}  // namespace legato
