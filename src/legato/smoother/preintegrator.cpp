#include "legato/smoother/preintegrator.h"

#include "legato/gp/dense_kernels.h"

namespace legato {
namespace {

/// A pivot below this fraction of its diagonal entry is the rounding error of the eliminations.
constexpr double kLeastRootPivot = 1e-9;

}  // namespace

Preintegrated::Deviation Preintegrated::deviation(const Knot& first_now, const Knot& second_now, const Vector3& up,
                                                  const Eigen::VectorXd& values) const {
  const int size = parameters.size(), others = size - Parameters::kGravitySize;
  Deviation d{Eigen::VectorXd(kParameters + size), Eigen::MatrixXd::Zero(kParameters + size, kByValues + others)};
  // The unknowns are moved rigidly, so that the first pose is where it was linearised.
  const Pose moved = first.pose * first_now.pose.inverse();
  Knot second_moved = second_now;
  second_moved.pose = moved * second_now.pose;
  d.value.head<kSecond>() << first_now.velocity - first.velocity, first_now.acceleration - first.acceleration;
  d.value.segment<kKnotSize>(kSecond) = difference(second, second_moved);
  d.jacobian.block<kParameters, kParameters>(0, 6).setIdentity();
  const Matrix6 by_pose = se3::right_jacobian_inverse(d.value.segment<6>(kSecond));
  d.jacobian.block<6, 6>(kSecond, 0) = -by_pose * se3::adjoint(second_now.pose.inverse() * first_now.pose);
  d.jacobian.block<6, 6>(kSecond, kKnotSize) = by_pose;

  // exp(δ) z ≈ (δy, −δx, 1), in the level frame.
  const Matrix3 level_from_world = parameters.world_from_level.transpose() * moved.linear();
  Eigen::Matrix<double, 2, 3> by_up;
  by_up << -level_from_world.row(1), level_from_world.row(0);
  d.value.segment<2>(kParameters) = by_up * up;
  d.jacobian.block<2, 3>(kParameters, kByUp) = by_up;
  d.jacobian.block<2, 3>(kParameters, 3) = by_up * Matrix3(hat(up) * first_now.pose.linear());

  d.value.tail(others) = values.tail(others) - parameters.values.tail(others);
  d.jacobian.bottomRightCorner(others, others).setIdentity();
  return d;
}

// The unknowns are ordered [the shared knot | a deviation], so that the shared knot is eliminated first.
void Preintegrator::add(const LinearSegment& segment) {
  constexpr int kShared = gp::padded(kKnotSize);
  constexpr int kSecond = Preintegrated::kSecond, kParameters = Preintegrated::kParameters;
  const int size = segment.parameters.size(), unknowns = kParameters + size, width = gp::padded(unknowns + 1);
  const int count = static_cast<int>(segment.rows.rows()), stride = kShared + width;
  const bool begins = !point_;
  if (begins) point_ = {segment.knots[0], segment.knots[0], segment.parameters, {}, {}};

  // Each segment has its own linearisation point, so its errors are moved to the common one.
  Eigen::VectorXd shift = Eigen::VectorXd::Zero(segment.rows.cols());
  shift.head<kKnotSize>() = difference(segment.knots[0], point_->second);
  point_->parameters.difference(segment.parameters, &shift[Preintegrated::kByUp]);
  shift[shift.size() - 1] = 1;
  point_->second = segment.knots[1];

  RowMatrix rows = RowMatrix::Zero(count, stride);
  if (begins) {
    rows.middleCols<kSecond>(kShared) = segment.rows.middleCols<kSecond>(6);
  } else {
    rows.leftCols<kKnotSize>() = segment.rows.leftCols<kKnotSize>();
  }
  rows.middleCols(kShared + kSecond, kKnotSize + size) = segment.rows.middleCols(kKnotSize, kKnotSize + size);
  rows.col(kShared + unknowns) = segment.rows.lazyProduct(shift);

  RowMatrix joint = RowMatrix::Zero(kShared + unknowns, stride);
  gp::multiply_add({joint.data(), stride}, {rows.data(), 1, stride}, {rows.data(), stride}, kShared + unknowns, count,
                   stride);
  if (!begins) {
    const auto place = [](int i) { return i >= kSecond && i < kParameters ? i - kSecond : kShared + i; };
    for (int i = 0; i < unknowns; ++i) {
      for (int j = 0; j <= unknowns; ++j) joint(place(i), place(j)) += equations_(i, j);
    }
    failed_ = failed_ || !gp::factor_rows({joint.data(), stride}, kKnotSize, stride);
    const double* solved = joint.data() + kShared;
    gp::multiply_add({&joint(kShared, kShared), stride}, {solved, 1, stride}, {solved, stride}, unknowns, kKnotSize,
                     width, -1);
  }
  equations_ = joint.bottomRightCorner(unknowns, width);
}

// The equations are singular, since the factor says nothing of a constant velocity or of a bias alone. So their square
// root is a Cholesky factor with pivoting, which ends at their rank.
std::optional<Preintegrated> Preintegrator::finish() const {
  if (!point_ || failed_ || !equations_.allFinite()) return std::nullopt;
  const Eigen::Index unknowns = equations_.rows();
  RowMatrix rest = equations_.leftCols(unknowns + 1), root(unknowns, unknowns + 1);
  const Eigen::ArrayXd scale = equations_.diagonal().array().max(1e-30).inverse();
  Eigen::Index rank = 0;
  for (Eigen::Index i = 0; rank < unknowns && (rest.diagonal().array() * scale).maxCoeff(&i) > kLeastRootPivot;) {
    const Eigen::RowVectorXd row = rest.row(i) / std::sqrt(rest(i, i));
    for (Eigen::Index j = 0; j < unknowns; ++j) rest.row(j) -= row[j] * row;
    root.row(rank++) = row;
  }
  Preintegrated factor = *point_;
  factor.root = root.topLeftCorner(rank, unknowns);
  factor.offset = root.col(unknowns).head(rank);
  return factor;
}

}  // namespace legato
