#include "legato/mapping/solve/pose_terms.h"

#include <Eigen/Cholesky>
#include <utility>

#include "legato/mapping/drift.h"
#include "legato/mapping/loops.h"

namespace legato::mapping {
namespace {

/// Scale of the Cauchy loss on a loop, in standard deviations.
constexpr double kLoopLossScale = 5;
/// A loop whose error stays above this many standard deviations is false. That is about 15 cm.
constexpr double kFalseLoop = 30;
/// Information that holds a pose, 1/m² and 1/rad².
constexpr double kHeld = 1e8;
/// A hold on the tilt that leaves it to gravity, 1/rad².
constexpr double kLoosely = 100;

PoseError error_of(std::span<const Keyframe> keyframes, const PoseMeasurement& measured) {
  return {measured.from == PoseMeasurement::kMap ? Pose::Identity() : keyframes[measured.from].pose,
          keyframes[measured.to].pose, measured.pose};
}

void add_measurement(std::span<const Keyframe> keyframes, const PoseMeasurement& measured, bool robust,
                     NormalEquations& equations) {
  const auto [error, jacobian] = error_of(keyframes, measured);
  const double squared = error.dot(measured.information * error);
  const double weight = robust ? 1 / (1 + squared / (kLoopLossScale * kLoopLossScale)) : 1;
  const Eigen::MatrixXd weighted = weight * jacobian.transpose().lazyProduct(measured.information);
  std::vector<int> unknowns;
  append_indices(unknowns, 6 * measured.from, 6);  // Negative for the map.
  append_indices(unknowns, 6 * measured.to, 6);
  equations.add_quadratic(unknowns, weighted.lazyProduct(jacobian), weighted.lazyProduct(error));
}

}  // namespace

PoseError::PoseError(const Pose& from, const Pose& to, const Pose& measured)
    : error(se3::log(measured.inverse() * from.inverse() * to)) {
  const Matrix6 by_to = se3::right_jacobian_inverse(error);
  jacobian << -by_to * se3::adjoint(to.inverse() * from), by_to;
}

PoseTerms::PoseTerms(std::span<const Keyframe> keyframes, std::vector<PoseMeasurement> measurements, bool has_gravity,
                     std::vector<bool> placed)
    : measurements_(std::move(measurements)), has_gravity_(has_gravity) {
  for (int k = 1; k < std::ssize(keyframes); ++k) {
    const Keyframe &before = keyframes[k - 1], &after = keyframes[k];
    if (before.segment != after.segment) continue;
    odometry_.push_back(
        {k - 1, k, before.odometry.pose.inverse() * after.odometry.pose,
         Eigen::MatrixXd(odometry_covariance(before, after)).llt().solve(Eigen::MatrixXd::Identity(6, 6))});
  }
  const std::vector<int> first = first_connected(keyframes, measurements_);
  placed.resize(keyframes.size());
  for (const PoseMeasurement& measured : measurements_)
    placed[measured.to] = placed[measured.to] || measured.from == PoseMeasurement::kMap;
  for (size_t k = 0; k < keyframes.size(); ++k) placed[first[k]] = placed[first[k]] || placed[k];
  for (int k = 0; k < std::ssize(keyframes); ++k) {
    if (first[k] == k && !placed[k]) held_.push_back(k);
  }
}

void PoseTerms::linearize(std::span<const Keyframe> keyframes, int /*first*/, NormalEquations& equations) {
  for (const PoseMeasurement& measured : odometry_) add_measurement(keyframes, measured, false, equations);
  const bool robust = std::exchange(robust_, true);
  for (const PoseMeasurement& measured : measurements_) add_measurement(keyframes, measured, robust, equations);
  for (const int k : held_) {
    const Vector3 up = keyframes[k].pose.linear().row(2);
    Matrix6 information = kHeld * Matrix6::Identity();
    if (has_gravity_)
      information.bottomRightCorner<3, 3>() = kHeld * up * up.transpose() + kLoosely * Matrix3::Identity();
    std::vector<int> unknowns;
    append_indices(unknowns, 6 * k, 6);
    equations.add_quadratic(unknowns, information, Vector6::Zero());
  }
}

std::vector<PoseMeasurement> PoseTerms::inliers(std::span<const Keyframe> keyframes) const {
  std::vector<PoseMeasurement> kept = measurements_;
  std::erase_if(kept, [&](const PoseMeasurement& measured) {
    const Vector6 error = error_of(keyframes, measured).error;
    return error.dot(measured.information * error) > kFalseLoop * kFalseLoop;
  });
  return kept;
}

}  // namespace legato::mapping
