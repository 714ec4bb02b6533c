#pragma once

#include <Eigen/Core>
#include <vector>

#include "legato/gp/dense_kernels.h"

namespace legato::gp {

/// The symmetric system H x = r of a chain of equal blocks, with a border of unknowns that every block may touch:
///
///     | D0 U0       B0 |   | r0 |
///     |    D1 U1    B1 |   | r1 |
///     |       D2    B2 |   | r2 |
///     |             C  |   | rb |
///
/// Solving and marginalising are the same elimination, done in place in time linear in the number of blocks.
class BlockTridiagonal {
 public:
  using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  using Block = Eigen::Map<RowMatrix, 0, Eigen::OuterStride<>>;
  using ConstBlock = Eigen::Map<const RowMatrix, 0, Eigen::OuterStride<>>;

  BlockTridiagonal() = default;
  BlockTridiagonal(int blocks, int block_size, int border_size = 0) { reset(blocks, block_size, border_size); }
  /// A zero system. Memory is kept.
  void reset(int blocks, int block_size, int border_size = 0);

  int blocks() const { return blocks_; }
  int block_size() const { return size_; }
  int border_size() const { return border_; }

  Block diagonal(int k) { return view(k, 0, size_); }
  Block upper(int k) { return view(k, upper_column(), size_); }  ///< H(k, k + 1)
  Block border(int k) { return view(k, border_column(), border_); }
  Block rhs(int k) { return view(k, border_column() + border_, 1); }
  Block corner() { return border(blocks_); }
  Block border_rhs() { return rhs(blocks_); }
  ConstBlock diagonal(int k) const { return view(k, 0, size_); }
  ConstBlock upper(int k) const { return view(k, upper_column(), size_); }
  ConstBlock border(int k) const { return view(k, border_column(), border_); }
  ConstBlock rhs(int k) const { return view(k, border_column() + border_, 1); }
  ConstBlock corner() const { return border(blocks_); }
  ConstBlock border_rhs() const { return rhs(blocks_); }

  /// Eliminates the blocks before `end`. The later blocks and the border then hold the system of their marginal, and
  /// may still be added to. False if H is not positive definite.
  bool eliminate(int end);
  /// Eliminates all that is left, as the calls below require.
  bool factorize();

  /// The blocks of x, then the border's.
  Eigen::VectorXd solve() const;
  void solve(Eigen::VectorXd& x) const;
  /// The same for another right-hand side.
  Eigen::VectorXd solve_for(const Eigen::VectorXd& rhs) const;
  double log_determinant() const;
  /// The blocks of H⁻¹ that H has, from block `first` on.
  void invert(BlockTridiagonal& inverse, int first = 0) const;

  /// The storage, for kernels: block k's rows, or the corner's for k = blocks(), are [D | U | B r], each part padded.
  double* rows(int k) { return data_.data() + static_cast<std::ptrdiff_t>(k) * size_ * stride(); }
  const double* rows(int k) const { return data_.data() + static_cast<std::ptrdiff_t>(k) * size_ * stride(); }
  int upper_column() const { return padded(size_); }
  int border_column() const { return 2 * padded(size_); }
  int stride() const { return border_column() + padded(border_ + 1); }

 private:
  int height(int k) const { return k == blocks_ ? border_ : size_; }
  Block view(int k, int column, int width) { return {rows(k) + column, height(k), width, {stride()}}; }
  ConstBlock view(int k, int column, int width) const { return {rows(k) + column, height(k), width, {stride()}}; }
  /// x ← R⁻¹ x
  void substitute_back(double* x) const;

  int blocks_ = 0, size_ = 0, border_ = 0;
  int eliminated_ = 0;
  std::vector<double> data_;
};

}  // namespace legato::gp
