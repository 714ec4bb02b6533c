#include "legato/odometry/degeneracy.h"

#include <Eigen/Eigenvalues>

namespace legato {
namespace {

/// A direction is weak while it has less than this share of the squared normals. Noise in them gives about a tenth of
/// it.
constexpr double kWeakShare = 2e-3;
/// The variance may take this long to come down.
constexpr int kRecoveryScans = 20;

}  // namespace

void Degeneracy::update(const Matrix3& normals, const Matrix3& covariance) {
  Eigen::SelfAdjointEigenSolver<Matrix3> solver;
  if (scans_since_ < kRecoveryScans && !projection_.isZero()) {
    solver.computeDirect(Matrix3(variance_ - projection_ * Matrix3(covariance * projection_)));
    const Matrix3& axes = solver.eigenvectors();
    drift_ += axes * solver.eigenvalues().cwiseMax(0).asDiagonal() * axes.transpose();
  }

  solver.computeDirect(normals);
  for (int i = 0; i < 2; ++i) {
    weak_[i] = solver.eigenvalues()[i] < kWeakShare * normals.trace() ? Vector3(solver.eigenvectors().col(i))
                                                                      : Vector3::Zero();
  }
  scans_since_ = degenerate() ? 0 : std::min(scans_since_ + 1, kRecoveryScans);
  if (degenerate()) projection_ = weak_[0] * weak_[0].transpose() + weak_[1] * weak_[1].transpose();
  variance_ = projection_ * Matrix3(covariance * projection_);
}

}  // namespace legato
