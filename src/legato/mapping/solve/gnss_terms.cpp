#include "legato/mapping/solve/gnss_terms.h"

#include "legato/sensors/gnss/error_model.h"

namespace legato::mapping {
namespace {

/// Scale of the Geman-McClure loss, in standard deviations.
constexpr double kFixLossScale = 6;

}  // namespace

GnssTerms::GnssTerms(std::span<const Keyframe> keyframes) {
  const EarthStep* before = nullptr;
  for (int k = 0; k < std::ssize(keyframes); ++k) {
    for (const EarthStep& step : keyframes[k].fixes) {
      const Vector3& sigma = step.fix->sigma;
      fixes_.push_back({k, keyframes[k].odometry.pose.inverse() * step.antenna, step.fix->position, sigma,
                        white_fix_variance(sigma, step.speed),
                        before != nullptr ? kept_wander(step.time - before->time, before->fix->sigma, sigma) : 0,
                        Vector3::Zero()});
      before = &step;
    }
  }
}

void GnssTerms::linearize(std::span<const Keyframe> keyframes, int first, NormalEquations& equations) {
  for (int i = 0; i < std::ssize(fixes_); ++i) {
    const Fix& fix = fixes_[i];
    const Pose& pose = keyframes[fix.keyframe].pose;
    const Vector3 error = pose * fix.antenna + fix.wander - fix.position;
    const Vector3 expected = knows_wander_ ? fix.white_variance : Vector3(fix.white_variance + fix.sigma.cwiseAbs2());
    const double robust = 1 / (1 + error.cwiseAbs2().cwiseQuotient(expected).sum() / (kFixLossScale * kFixLossScale));
    const Vector3 weight = robust * fix.white_variance.cwiseSqrt().cwiseInverse();
    Eigen::MatrixXd jacobian(3, 9);
    jacobian << pose.linear(), -pose.linear() * hat(fix.antenna), Matrix3::Identity();
    std::vector<int> unknowns;
    append_indices(unknowns, 6 * fix.keyframe, 6);
    append_indices(unknowns, first + 3 * i, 3);
    equations.add(unknowns, weight.asDiagonal() * jacobian, weight.cwiseProduct(error));

    for (int axis = 0; axis < 3; ++axis) {
      const double scale = 1 / (fix.sigma[axis] * std::sqrt(1 - fix.kept * fix.kept));
      const double before = i == 0 ? 0 : fixes_[i - 1].wander[axis];
      equations.add(std::array{i == 0 ? -1 : first + 3 * (i - 1) + axis, first + 3 * i + axis},
                    Eigen::RowVector2d(-scale * fix.kept, scale),
                    Eigen::VectorXd::Constant(1, scale * (fix.wander[axis] - fix.kept * before)));
    }
  }
}

void GnssTerms::retract(std::span<const double> change) {
  for (size_t i = 0; i < fixes_.size(); ++i) fixes_[i].wander += Vector3(&change[3 * i]);
  knows_wander_ = true;
}

}  // namespace legato::mapping
