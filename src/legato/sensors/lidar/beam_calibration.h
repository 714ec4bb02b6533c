#pragma once

#include <array>
#include <span>

#include "legato/registration/scan_matcher.h"

namespace legato {

/// Estimates the range and elevation error of each lidar beam, and corrects the points.
///
/// With such errors, a scan sees flat ground as a shallow cone. Each registration with a map built from earlier
/// positions then adds a small pitch error, so a level road becomes a curve. The errors are observable once the sensor
/// moves, because several beams then see the same surface.
class BeamCalibration {
 public:
  void correct(BinnedPoints& points) const;
  /// `points` were corrected and then registered. `stride` is the distance moved, divided by their mean range.
  void learn(const BinnedPoints& points, std::span<const PointResidual> residuals, double stride);

 private:
  /// Beams are told apart by the sine of their elevation, in bands that are 0.22° wide at the horizon.
  static constexpr int kBands = 512;

  /// A column for each band: m and rad.
  Eigen::Matrix<float, 2, kBands> corrections_ = Eigen::Matrix<float, 2, kBands>::Zero();
};

}  // namespace legato
