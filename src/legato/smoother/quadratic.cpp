#include "legato/smoother/quadratic.h"

#include <algorithm>

namespace legato {
namespace {

constexpr int kSecond = SegmentRows::kSecond, kBorder = SegmentRows::kBorder;
/// Relinearise after an angle changes by this much, rad. Only the angles and velocities are noticeably nonlinear.
constexpr double kMostTurn = 0.003;
/// The same for the angular velocity, rad/s.
constexpr double kMostRate = 0.05;
/// The same for the linear velocity, m/s.
constexpr double kMostSpeed = 0.2;

int column_of(int unknown) { return unknown < kKnotSize ? unknown : kBorder + unknown - kKnotSize; }

using gp::dot;

void add(double* target, const double* source, std::ptrdiff_t size) {
  Eigen::Map<Eigen::VectorXd>(target, size) += Eigen::Map<const Eigen::VectorXd>(source, size);
}

}  // namespace

void Quadratic::set_point(std::span<const Knot> knots, const Parameters& parameters) {
  equations_.reset(static_cast<int>(knots.size()), kKnotSize, parameters.size());
  std::copy(knots.begin(), knots.end(), knots_.begin());
  parameters_ = parameters;
  change_.assign(equations_.stride(), 0.0);
  moved_ = false;
}

void Quadratic::set_prior(const Knot& knot, const KnotVector& knot_sigma, const Parameters& parameters,
                          const Eigen::MatrixXd& covariance) {
  gp::BlockTridiagonal system(1, parameters.size()), inverse;
  system.diagonal(0) = covariance;
  if (!system.factorize()) {
    system.reset(1, parameters.size());
    system.diagonal(0).diagonal() = covariance.diagonal().cwiseAbs();
    system.factorize();
  }
  system.invert(inverse);
  set_point({&knot, 1}, parameters);
  equations_.diagonal(0).diagonal() = knot_sigma.cwiseAbs2().cwiseInverse();
  equations_.corner() = inverse.diagonal(0);
}

void Quadratic::set_segment(const SegmentRows& rows, std::span<const Knot, 2> knots, const Parameters& parameters) {
  set_point(knots, parameters);
  const int s = rows.stride(), n = rows.count();
  const double* j = rows.row(0);
  gp::multiply_add({equations_.rows(0), s}, {j, 1, s}, {j, s}, kKnotSize, n, s);
  gp::multiply_add({equations_.rows(1), s}, {j + kSecond, 1, s}, {j + kSecond, s}, kKnotSize, n, kSecond);
  gp::multiply_add({equations_.rows(1) + kBorder, s}, {j + kSecond, 1, s}, {j + kBorder, s}, kKnotSize, n, s - kBorder);
  // The prior's rows have nothing in the border.
  j = rows.row(kKnotSize) + kBorder;
  if (n > kKnotSize)
    gp::multiply_add({equations_.rows(2) + kBorder, s}, {j, 1, s}, {j, s}, parameters.size(), n - kKnotSize,
                     s - kBorder);
}

void Quadratic::set_marginal(const gp::BlockTridiagonal& system, const Knot& knot, const Parameters& parameters) {
  set_point({&knot, 1}, parameters);
  std::copy_n(system.rows(system.blocks() - 1), (kKnotSize + parameters.size()) * system.stride(), equations_.rows(0));
  // Symmetrise, or rounding would make the two triangles drift apart over hours.
  for (gp::BlockTridiagonal::Block block : {equations_.diagonal(0), equations_.corner()}) {
    for (int i = 0; i < block.rows(); ++i) {
      for (int j = 0; j < i; ++j) block(i, j) = block(j, i);
    }
  }
}

bool Quadratic::move_to(std::span<const Knot> knots, const Parameters& parameters) {
  moved_ = true;
  bool near = true;
  for (int k = 0; k < equations_.blocks(); ++k) {
    const KnotVector change = difference(knots_[k], knots[k]);
    KnotVector::Map(&change_[std::ptrdiff_t{k} * kSecond]) = change;
    near = near && change.segment<3>(3).norm() < kMostTurn && change.segment<3>(6).norm() < kMostSpeed &&
           change.segment<3>(9).norm() < kMostRate;
  }
  parameters.difference(parameters_, &change_[kBorder]);
  return near && Eigen::Vector2d(&change_[kBorder]).norm() < kMostTurn;
}

void Quadratic::add_to(gp::BlockTridiagonal& system, int block) const {
  const int blocks = equations_.blocks(), border = equations_.border_size();
  const std::ptrdiff_t s = equations_.stride();
  double* corner = system.rows(system.blocks());
  add(system.rows(block), equations_.rows(0), s * blocks * kKnotSize);
  add(corner, equations_.rows(blocks), s * border);
  if (!moved_) return;

  // r ← r − H δ. The blocks below the diagonal are not stored, so those products are taken from the left.
  thread_local std::vector<double> below;
  below.assign(s, 0.0);
  const double* x = change_.data();
  const int width = static_cast<int>(s) - kBorder, r = kBorder + border;
  gp::multiply_add({&below[kSecond], s}, {x, 0, 1}, {equations_.rows(0) + kSecond, s}, 1, kKnotSize, kSecond + width);
  for (int i = 0; i < kKnotSize; ++i) system.rows(block)[i * s + r] -= dot(equations_.rows(0) + i * s, x, r);
  if (blocks == 2) {
    gp::multiply_add({&below[kBorder], s}, {x + kSecond, 0, 1}, {equations_.rows(1) + kBorder, s}, 1, kKnotSize, width);
    for (int i = 0; i < kKnotSize; ++i) {
      const double* row = equations_.rows(1) + i * s;
      system.rows(block + 1)[i * s + r] -=
          below[kSecond + i] + dot(row, x + kSecond, kKnotSize) + dot(row + kBorder, x + kBorder, border);
    }
  }
  for (int i = 0; i < border; ++i) {
    corner[i * s + r] -= below[kBorder + i] + dot(equations_.rows(blocks) + i * s + kBorder, x + kBorder, border);
  }
}

// For a random step along a direction d, with h = H d: H ← H − h hᵀ / (dᵀh + 1 / variance), and r likewise.
// `row` is dᵀ [H r].
void Quadratic::loosen(const std::vector<double>& row, double gain) {
  const std::ptrdiff_t s = equations_.stride();
  const int width = static_cast<int>(s) - kBorder;
  double* rows = equations_.rows(0);
  gp::multiply_add({rows, s}, {row.data(), 1, 0}, {row.data(), s}, kKnotSize, 1, kSecond, -gain);
  gp::multiply_add({rows + kBorder, s}, {row.data(), 1, 0}, {&row[kBorder], s}, kKnotSize, 1, width, -gain);
  gp::multiply_add({equations_.rows(1) + kBorder, s}, {&row[kBorder], 1, 0}, {&row[kBorder], s},
                   equations_.border_size(), 1, width, -gain);
}

std::vector<double>& Quadratic::row_of(int unknown) const {
  const std::ptrdiff_t s = equations_.stride();
  thread_local std::vector<double> row;
  row.assign(equations_.rows(0) + unknown * s, equations_.rows(0) + (unknown + 1) * s);
  for (int i = 0; unknown >= kKnotSize && i < kKnotSize; ++i) row[i] = equations_.border(0)(i, unknown - kKnotSize);
  return row;
}

void Quadratic::diffuse(int unknown, double variance) {
  const std::vector<double>& row = row_of(unknown);
  loosen(row, variance / (1 + variance * row[column_of(unknown)]));
}

void Quadratic::reset(int unknown, double sigma) {
  const std::vector<double>& row = row_of(unknown);
  loosen(row, 1 / row[column_of(unknown)]);
  equations_.rows(0)[unknown * equations_.stride() + column_of(unknown)] += 1 / (sigma * sigma);
}

void Quadratic::anchor(const Vector3& direction, double sigma) {
  const Vector3 d = knots_[0].pose.linear().transpose() * direction;
  const std::ptrdiff_t s = equations_.stride();
  std::vector<double> row(s, 0.0);
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < s; ++j) row[j] += d[i] * equations_.rows(0)[i * s + j];
  }
  loosen(row, 1 / d.dot(Vector3(row.data())));
  equations_.diagonal(0).topLeftCorner<3, 3>() += d * d.transpose() / (sigma * sigma);
}

void Quadratic::change_world(const Pose& new_from_old) {
  for (Knot& knot : knots_) knot.pose = new_from_old * knot.pose;
  parameters_.world_from_level = new_from_old.linear() * parameters_.world_from_level;
}

}  // namespace legato
