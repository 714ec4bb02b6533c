#include "legato/odometry/degeneracy.h"

#include <Eigen/Eigenvalues>
#include <utility>

namespace legato {
namespace {

/// A direction is weak while it has less than this share of the squared normals. Noise in them gives a fraction of
/// it.
constexpr double kWeakShare = 1.2e-3;
constexpr double kScantShare = 8e-3;
/// Below this share, the few planes that hold a direction hand their error on to those that are mapped next. All of the
/// position's variance along it is counted as drift for each such stride.
constexpr double kHandOverShare = 0.03;
constexpr double kHandOverStride = 0.05;
constexpr double kMostUnanchored = 0.025;  // m
/// The window knows the IMU's errors, but not that the map bends by a fraction of a milliradian, which lets gravity
/// leak into the weak direction. In simulated corridors that doubles the error.
constexpr double kTiltFactor = 4;
constexpr double kSameDirection = 0.005;
/// The variance may take this long to come down.
constexpr int kRecoveryScans = 20;

}  // namespace

Matrix3 Degeneracy::drift() const { return kTiltFactor * drift_ + (kTiltFactor - 1) * variance_; }

WeakDirections Degeneracy::take_anchors() {
  anchored_ = variance_.trace() > kMostUnanchored * kMostUnanchored && degenerate();
  return anchored_ ? weak_ : no_weak_directions();
}

void Degeneracy::update(const Matrix3& normals, const Matrix3& covariance, double stride) {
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

  solver.computeDirect(normals);
  scant_ = solver.eigenvalues()[0] < kScantShare * normals.trace();
  if (solver.eigenvalues()[0] < kHandOverShare * normals.trace() && !degenerate()) {
    const Vector3 direction = solver.eigenvectors().col(0);
    drift_ += std::min(1.0, stride / kHandOverStride) * direction.dot(covariance * direction) * direction *
              direction.transpose();
  }
  WeakDirections found = no_weak_directions();
  Matrix3 projection = Matrix3::Zero();
  for (int i = 0; i < 2; ++i) {
    if (solver.eigenvalues()[i] < kWeakShare * normals.trace()) found[i] = solver.eigenvectors().col(i);
    projection += found[i] * found[i].transpose();
  }
  // A direction that jittered from scan to scan would let the firm ones leak into it.
  if (!degenerate() || (projection - projection_).norm() > kSameDirection) {
    weak_ = found;
    if (degenerate()) projection_ = projection;
  }
  scans_since_ = degenerate() ? 0 : std::min(scans_since_ + 1, kRecoveryScans);

  variance_ = projection_ * Matrix3(covariance * projection_);
}

}  // namespace legato
