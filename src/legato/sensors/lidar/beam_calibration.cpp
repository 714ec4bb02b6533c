#include "legato/sensors/lidar/beam_calibration.h"

#include <algorithm>
#include <cmath>

namespace legato {
namespace {

using Eigen::Matrix2f;
using Eigen::Vector2f;

/// Prior standard deviation of a beam's range error, from data sheets, m.
constexpr float kRangeSigma = 0.02F;
/// The same for its elevation error, rad.
constexpr float kElevationSigma = 0.002F;
/// The map shares the errors, so one scan shows only a part of them. The corrections follow the estimates of single
/// scans over this distance, in mean ranges.
constexpr double kMemoryDistance = 0.5;
/// One update applies at most this fraction of a scan's estimate.
constexpr double kLargestShare = 0.3;

}  // namespace

void BeamCalibration::correct(BinnedPoints& points) const {
  points.band.resize(points.x.size());
  correct_beams(corrections_.data(), kBands, static_cast<int>(points.x.size()), points.x.data(), points.y.data(),
                points.z.data(), points.band.data());
}

void BeamCalibration::learn(const BinnedPoints& points, std::span<const PointResidual> residuals, double stride) {
  // Each band's normal equations, in standard deviations of the corrections.
  struct Sums {
    float range_range, range_elevation, elevation_elevation, range_distance, elevation_distance;
  };
  std::array<Sums, kBands> sums{};
  for (const PointResidual& point : residuals) {
    const float x = points.x[point.index], y = points.y[point.index], z = points.z[point.index];
    const float squared_level = x * x + y * y, level = std::sqrt(squared_level) + 1e-3F;
    const float outward = point.normal.x() * x + point.normal.y() * y;
    const float range = kRangeSigma * (outward + point.normal.z() * z) / std::sqrt(squared_level + z * z);
    const float elevation = kElevationSigma * (point.normal.z() * level - outward * z / level);
    const float weighted_range = point.weight * range, weighted_elevation = point.weight * elevation;
    Sums& sum = sums[points.band[point.index]];
    sum.range_range += weighted_range * range;
    sum.range_elevation += weighted_range * elevation;
    sum.elevation_elevation += weighted_elevation * elevation;
    sum.range_distance += weighted_range * point.distance;
    sum.elevation_distance += weighted_elevation * point.distance;
  }
  const Vector2f sigma(kRangeSigma, kElevationSigma);
  const auto share = static_cast<float>(std::min(stride / kMemoryDistance, kLargestShare));
  for (int band = 0; band < kBands; ++band) {
    const Sums& sum = sums[band];
    if (sum.range_range + sum.elevation_elevation == 0) continue;
    Matrix2f information;
    information << sum.range_range + 1, sum.range_elevation, sum.range_elevation, sum.elevation_elevation + 1;
    const Vector2f gradient =
        Vector2f(sum.range_distance, sum.elevation_distance) + corrections_.col(band).cwiseQuotient(sigma);
    corrections_.col(band) -= share * sigma.cwiseProduct(information.inverse() * gradient);
  }
}

}  // namespace legato
