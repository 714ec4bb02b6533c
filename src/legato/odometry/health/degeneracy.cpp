#include "legato/odometry/health/degeneracy.h"

#include <Eigen/Eigenvalues>
#include <utility>

namespace legato {
namespace {

/// A direction is weak (degenerate) below this fraction of the squared normals. Noise in the normals gives much less.
constexpr double kWeakShare = 1.2e-3;
/// A direction is weakly constrained below this fraction of the squared normals.
constexpr double kFewPointsShare = 8e-3;
/// Below this fraction, the few planes that constrain a direction pass their error on to the planes mapped next.
constexpr double kHandOverShare = 0.03;
/// The full position variance along that direction then counts as drift once per this distance, in mean ranges.
constexpr double kHandOverStride = 0.05;
/// The window is re-anchored when the position's standard deviation along the weak directions exceeds this, m.
constexpr double kMostUnanchored = 0.025;
/// Factor on the drift variance. The window models the IMU's errors, but not that the map tilts by a fraction of a
/// milliradian, which lets gravity leak into the weak direction. In simulated corridors that doubles the error.
constexpr double kTiltFactor = 4;
/// The weak directions are kept while their projection matrix changes by less than this.
constexpr double kSameDirection = 0.005;
/// The variance may take this many scans to drop after a degeneracy ends.
constexpr int kRecoveryScans = 20;

}  // namespace

Matrix3 Degeneracy::drift() const { return kTiltFactor * drift_ + (kTiltFactor - 1) * variance_; }

WeakDirections Degeneracy::take_anchors() {
  anchored_ = variance_.trace() > kMostUnanchored * kMostUnanchored && degenerate();
  return anchored_ ? degenerate_ : no_weak_directions();
}

void Degeneracy::update(const Matrix3& normals, const Matrix3& covariance, double stride) {
  accumulate_drift(covariance);
  detect(normals, covariance, stride);
}

void Degeneracy::accumulate_drift(const Matrix3& covariance) {
  Eigen::SelfAdjointEigenSolver<Matrix3> solver;
  if (scans_since_ < kRecoveryScans && !projection_.isZero()) {
    solver.computeDirect(Matrix3(variance_ - projection_ * Matrix3(covariance * projection_)));
    const Matrix3& axes = solver.eigenvectors();
    const Matrix3 drop = axes * solver.eigenvalues().cwiseMax(0).asDiagonal() * axes.transpose();
    const double sigma = std::sqrt(drop.trace());
    drift_ += drop;
    if (std::exchange(anchored_, false) && sigma > 0) {
      drift_ += 2 * slid_ / sigma * drop;
      slid_ += sigma;
    }
  } else {
    slid_ = 0;
  }
}

void Degeneracy::detect(const Matrix3& normals, const Matrix3& covariance, double stride) {
  Eigen::SelfAdjointEigenSolver<Matrix3> solver;
  solver.computeDirect(normals);
  weak_direction_.setZero();
  if (solver.eigenvalues()[0] < kFewPointsShare * normals.trace()) weak_direction_ = solver.eigenvectors().col(0);
  if (solver.eigenvalues()[0] < kHandOverShare * normals.trace() && !degenerate()) {
    const Vector3 direction = solver.eigenvectors().col(0);
    drift_ += std::min(1.0, stride / kHandOverStride) * direction.dot(covariance * direction) * direction *
              direction.transpose();
  }
  WeakDirections found = no_weak_directions();
  for (int i = 0; i < 2; ++i) {
    if (solver.eigenvalues()[i] < kWeakShare * normals.trace()) found[i] = solver.eigenvectors().col(i);
  }
  const Matrix3 projection = found[0] * found[0].transpose() + found[1] * found[1].transpose();
  // If the weak direction jittered from scan to scan, the well-constrained directions would leak into it.
  if (!degenerate() || (projection - projection_).norm() > kSameDirection) {
    degenerate_ = found;
    if (degenerate()) projection_ = projection;
  }
  scans_since_ = degenerate() ? 0 : std::min(scans_since_ + 1, kRecoveryScans);

  variance_ = projection_ * Matrix3(covariance * projection_);
}

}  // namespace legato
