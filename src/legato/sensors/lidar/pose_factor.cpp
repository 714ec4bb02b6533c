#include "legato/sensors/lidar/pose_factor.h"

#include <cmath>

namespace legato {
namespace {

/// The lidar's sums are single precision, so a pivot below this fraction of its diagonal entry is rounding error.
constexpr double kLeastPivot = 1e-5;

}  // namespace

PoseFactor::PoseFactor(Time time, int source, std::int64_t scan, const PoseTerm& term, const Pose& lidar_from_body,
                       double loss_scale)
    : Factor(time, source, scan),
      loss_scale_(loss_scale),
      body_from_world_((term.world_from_lidar * lidar_from_body).inverse()) {
  Matrix6 columns = Matrix6::Zero();
  Matrix6 rest = term.information;
  Vector6 gradient = term.gradient;
  for (int i = 0; i < 6; ++i) {
    if (!(rest(i, i) > kLeastPivot * term.information(i, i))) continue;
    const double scale = 1 / std::sqrt(rest(i, i));
    const Vector6 row = scale * rest.col(i);
    columns.col(rank_) = row;
    offset_[rank_] = scale * gradient[i];
    rest.noalias() -= row * row.transpose();
    gradient -= offset_[rank_++] * row;
  }
  root_ = Matrix6(columns.transpose()) * TwistMap::adjoint(lidar_from_body);
}

// The Jacobians are evaluated at zero error, because the points are matched again when the error grows.
void PoseFactor::linearize(const At& at, std::vector<Row>& rows) const {
  const Vector6 error = root_ * se3::log(body_from_world_ * at.motion.state.pose) + offset_;
  const Matrix6 by_origin = root_ * TwistMap::adjoint(at.motion.step.inverse()), by_xi = root_ * at.motion.jacobian;
  for (int i = 0; i < rank_; ++i) {
    Row& row = rows.emplace_back();
    row.error = error[i];
    row.source = owner;
    row.loss_scale = loss_scale_;
    row.by_origin = by_origin.row(i);
    row.by_gamma[0] = by_xi.row(i);
  }
}

CalibratingPoseFactor::CalibratingPoseFactor(const PoseFactor& factor, const Pose& body_from_lidar,
                                             const Vector6& velocity, int first_parameter, const Values& values)
    : Factor(factor.time, factor.owner, factor.tag),
      factor_(factor),
      first_parameter_(first_parameter),
      values_(values) {
  by_parameters_.leftCols<6>() = factor.root() * se3::adjoint(body_from_lidar);
  by_parameters_.col(kDelay) = -factor.root() * velocity;
}

void CalibratingPoseFactor::linearize(const At& at, std::vector<Row>& rows) const {
  const size_t first = rows.size();
  factor_.linearize(at, rows);
  const Values change = at.parameters.values.segment<kSize>(first_parameter_) - values_;
  for (int i = 0; first + i < rows.size(); ++i) {
    Row& row = rows[first + i];
    row.error += by_parameters_.row(i).dot(change);
    row.first_parameter = first_parameter_;
    row.by_parameters = {&by_parameters_(i, 0), kSize};
  }
}

}  // namespace legato
