#include "legato/sensors/lidar/encoder_calibration.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "legato/gp/dense_kernels.h"
#include "legato/registration/cell_pairs.h"

namespace legato {
namespace {

/// Prior standard deviation of a and b, rad. Data sheets allow 0.03°.
constexpr double kSigma = 5e-4;
/// Distance between stored views, in mean ranges.
constexpr double kViewStride = 0.05;
/// Each view is compared with the one that is this many views older. The two still overlap well.
constexpr size_t kViews = 12;
/// Size of a cell, as a fraction of the mean range. Two points are on one surface only if they share a cell.
constexpr double kCellShare = 0.05;
/// The cosine between their normals must also be at least this.
constexpr float kSameNormal = 0.98F;
/// Scale of the Cauchy loss, in standard deviations.
constexpr double kLossScale = 2.5;
/// Memory of the estimate, in comparisons.
constexpr double kMemory = 300;
/// A correction below this many standard deviations is shrunk towards zero, so an accurate lidar is not changed.
constexpr double kLeastSigmas = 2;

/// The cosine and the sine of a point's azimuth.
Eigen::Vector2f bearing(float x, float y) { return Eigen::Vector2f(x, y) / std::sqrt(x * x + y * y + 1e-6F); }

}  // namespace

void EncoderCalibration::correct(BinnedPoints& points) const {
  correct_azimuths(static_cast<float>(correction_[0]), static_cast<float>(correction_[1]),
                   static_cast<int>(points.x.size()), points.x.data(), points.y.data());
}

EncoderCalibration::View EncoderCalibration::view_of(const BinnedPoints& points,
                                                     std::span<const PointResidual> residuals) const {
  View view{{}, correction_, std::exp2(std::round(std::log2(kCellShare * points.range)))};
  const double per_cell = 1 / view.cell_size;
  view.sightings.reserve(residuals.size());
  for (const PointResidual& point : residuals) {
    const float x = points.x[point.index], y = points.y[point.index];
    view.sightings.push_back({nearest_cell(per_cell * point.in_world), point.in_world, point.normal_in_world,
                              (point.normal.y() * x - point.normal.x() * y) * bearing(x, y), point.weight});
  }
  return view;
}

void EncoderCalibration::learn(const BinnedPoints& points, std::span<const PointResidual> residuals, double stride) {
  travelled_ += stride;
  if (travelled_ < kViewStride || residuals.empty()) return;
  travelled_ = 0;
  views_.push_back(view_of(points, residuals));
  if (views_.size() <= kViews) return;
  if (views_.front().cell_size == views_.back().cell_size) compare(views_.front(), views_.back());
  views_.pop_front();

  const Eigen::Matrix2d covariance =
      Eigen::Matrix2d(information_ + Eigen::Matrix2d::Identity() / (kSigma * kSigma)).inverse();
  const Eigen::Array2d estimate = covariance * evidence_;
  correction_ = estimate.cube() / (estimate.square() + kLeastSigmas * kLeastSigmas * covariance.diagonal().array());
}

// The unknowns are a rigid motion between the views, which is eliminated, and the correction.
void EncoderCalibration::compare(const View& old, const View& now) {
  constexpr int kWidth = gp::padded(9);
  std::vector<std::array<double, kWidth>> rows;
  rows.reserve(now.sightings.size());
  const Vector3 centre = now.sightings.front().point;
  pair_by_cell(old.sightings, now.sightings, [&](const Sighting& a, const Sighting& b) {
    if (a.normal.dot(b.normal) < kSameNormal) return false;
    const Vector3 normal = (a.normal + b.normal).cast<double>() / 2;
    const double apart = normal.dot(b.point - a.point);
    // 1 / weight = variance + apart² / scale², which is the Cauchy loss.
    const double product = a.weight * b.weight;
    const double root =
        std::sqrt(product / (a.weight + b.weight + 1e-9 + product * apart * apart / (kLossScale * kLossScale)));
    const Eigen::Vector2d before = root * a.slope.cast<double>(), after = root * b.slope.cast<double>();
    const Vector3 shift = root * normal, turn = (b.point - centre).cross(shift);
    rows.push_back({shift.x(), shift.y(), shift.z(), turn.x(), turn.y(), turn.z(), after.x() - before.x(),
                    after.y() - before.y(), after.dot(now.correction) - before.dot(old.correction) - root * apart});
    return true;
  });
  Eigen::Matrix<double, 9, kWidth, Eigen::RowMajor> products = decltype(products)::Zero();
  if (!rows.empty()) {
    gp::multiply_add({products.data(), kWidth}, {rows[0].data(), 1, kWidth}, {rows[0].data(), kWidth}, 9,
                     static_cast<int>(rows.size()), kWidth);
  }
  const Eigen::Matrix<double, 8, 9> sums = products.topLeftCorner<8, 9>();
  const Matrix6 rigid = sums.topLeftCorner<6, 6>() + Matrix6::Identity();
  const Eigen::Matrix<double, 2, 3> rest =
      sums.bottomRightCorner<2, 3>() - sums.bottomLeftCorner<2, 6>() * rigid.llt().solve(sums.topRightCorner<6, 3>());
  information_ = (1 - 1 / kMemory) * information_ + rest.leftCols<2>();
  evidence_ = (1 - 1 / kMemory) * evidence_ + rest.col(2);
}

}  // namespace legato
