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
  const auto add = [&](int block, int target, int left, int height, int right, int width, int begin, int end) {
    const double* first = j + std::ptrdiff_t{begin} * s;
    if (begin < end && width > 0)
      gp::multiply_add({equations_.rows(block) + target, s}, {first + left, 1, s}, {first + right, s}, height,
                       end - begin, width);
  };
  // In the border, the rows of the prior and most of the lidar's have only their errors, which are in its last part.
  const int errors = s - gp::kRowPadding, bordered = rows.bordered_end();
  add(0, 0, 0, kKnotSize, 0, kBorder, 0, n);
  add(1, 0, kSecond, kKnotSize, kSecond, kSecond, 0, n);
  for (const int block : {0, 1}) {
    add(block, kBorder, block * kSecond, kKnotSize, kBorder, errors - kBorder, kKnotSize, bordered);
    add(block, errors, block * kSecond, kKnotSize, errors, gp::kRowPadding, 0, n);
  }
  add(2, kBorder, kBorder, parameters.size(), kBorder, s - kBorder, kKnotSize, bordered);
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
  const int width = static_cast<int>(s) - kBorder, r = kBorder + border;
  const double* x = change_.data();

  // r ← r − H δ. The blocks below the diagonal are not stored, so those products are taken from the left.
  thread_local std::vector<double> product;
  product.assign(s, 0.0);
  double* y = product.data();
  const auto add = [&](int part, int target, int height, int column, int columns, int unknown, double* sums) {
    gp::add_and_multiply({system.rows(target) + column, s}, {equations_.rows(part) + column, s}, x + unknown, height,
                         columns, sums);
  };
  add(0, block, kKnotSize, 0, static_cast<int>(s), 0, y);
  add(blocks, system.blocks(), border, kBorder, width, kBorder, y + kBorder);
  if (blocks == 2) {
    add(1, block + 1, kKnotSize, 0, kSecond, kSecond, y + kSecond);
    add(1, block + 1, kKnotSize, kBorder, width, kBorder, y + kSecond);
  }
  if (!moved_) return;
  gp::multiply_add({y + kSecond, s}, {x, 0, 1}, {equations_.rows(0) + kSecond, s}, 1, kKnotSize, kSecond + width);
  if (blocks == 2)
    gp::multiply_add({y + kBorder, s}, {x + kSecond, 0, 1}, {equations_.rows(1) + kBorder, s}, 1, kKnotSize, width);
  for (int k = 0; k < blocks; ++k) {
    for (int i = 0; i < kKnotSize; ++i) system.rows(block + k)[i * s + r] -= y[k * kSecond + i];
  }
  for (int i = 0; i < border; ++i) system.rows(system.blocks())[i * s + r] -= y[kBorder + i];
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

// The old gravity is the new one minus turn · parameter. With that substitution T: H ← Tᵀ H T and r ← Tᵀ r.
void Quadratic::turn_gravity(const Eigen::Vector2d& turn, int parameter) {
  parameters_.turn_gravity(turn * parameters_.values[parameter]);
  for (gp::BlockTridiagonal::Block block : {equations_.border(0), equations_.corner()})
    block.col(parameter) -= turn[0] * block.col(0) + turn[1] * block.col(1);
  for (gp::BlockTridiagonal::Block block : {equations_.corner(), equations_.border_rhs()})
    block.row(parameter) -= turn[0] * block.row(0) + turn[1] * block.row(1);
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
