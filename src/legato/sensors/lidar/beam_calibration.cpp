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
  for (const BinnedPoints::Bin& bin : points.bins) {
    for (int i = bin.begin; i < bin.begin + bin.count; ++i) {
      const float z = points.z[i], squared_level = points.x[i] * points.x[i] + points.y[i] * points.y[i] + 1e-6F;
      const float level = std::sqrt(squared_level), per_range = 1 / std::sqrt(squared_level + z * z);
      const int band = points.band[i] = std::clamp(static_cast<int>((z * per_range + 1) * kBands / 2), 0, kBands - 1);
      const float stretch = 1 + corrections_(0, band) * per_range, raise = corrections_(1, band);
      const float inward = stretch - raise * z / level;
      points.x[i] *= inward;
      points.y[i] *= inward;
      points.z[i] = stretch * z + raise * level;
    }
  }
}

void BeamCalibration::learn(const BinnedPoints& points, std::span<const PointResidual> residuals, double stride) {
  // Each band's normal equations, in standard deviations of the corrections.
  thread_local std::array<Eigen::Matrix<float, 2, 3>, kBands> sums;
  sums.fill(Eigen::Matrix<float, 2, 3>::Zero());
  const Vector2f sigma(kRangeSigma, kElevationSigma);
  for (const PointResidual& point : residuals) {
    const Eigen::Vector3f p(points.x[point.index], points.y[point.index], points.z[point.index]);
    const float level = p.head<2>().norm() + 1e-3F, outward = point.normal.head<2>().dot(p.head<2>());
    const Eigen::Vector3f row(sigma[0] * point.normal.dot(p) / p.norm(),
                              sigma[1] * (point.normal.z() * level - outward * p.z() / level), point.distance);
    sums[points.band[point.index]] += point.weight * row.head<2>() * row.transpose();
  }
  const auto share = static_cast<float>(std::min(stride / kMemoryDistance, kLargestShare));
  for (int band = 0; band < kBands; ++band) {
    if (sums[band].isZero(0)) continue;
    const Matrix2f information = sums[band].leftCols<2>() + Matrix2f::Identity();
    const Vector2f gradient = sums[band].col(2) + corrections_.col(band).cwiseQuotient(sigma);
    corrections_.col(band) -= share * sigma.cwiseProduct(information.inverse() * gradient);
  }
}

}  // namespace legato
