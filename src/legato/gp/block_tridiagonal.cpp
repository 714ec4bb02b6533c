#include "legato/gp/block_tridiagonal.h"

#include <algorithm>
#include <cmath>

// After elimination the storage holds the upper triangular R of H = RᵀR, and R⁻ᵀ r in place of r.
namespace legato::gp {
namespace {

void subtract(double* target, double scale, const double* row, int size) {
  for (int j = 0; j < size; ++j) target[j] -= scale * row[j];
}

/// x ← R⁻¹ x
void solve_triangle(Rows<const double> r, int size, double* x) {
  for (int i = size - 1; i >= 0; --i) {
    const double* row = r.data + i * r.stride;
    x[i] = (x[i] - dot(row + i + 1, x + i + 1, size - i - 1)) / row[i];
  }
}

/// x ← R⁻ᵀ x
void solve_transposed_triangle(Rows<const double> r, int size, double* x) {
  for (int i = 0; i < size; ++i) {
    const double* row = r.data + i * r.stride;
    x[i] /= row[i];
    subtract(x + i + 1, x[i], row + i + 1, size - i - 1);
  }
}

/// x ← R⁻¹ x, for padded rows, three at a time.
void solve_triangle(Rows<const double> r, int size, Rows<double> x, int columns) {
  for (int end = size; end > 0; end -= 3) {
    const int begin = std::max(0, end - 3);
    if (end < size) {
      multiply_add({x.data + begin * x.stride, x.stride}, {r.data + begin * r.stride + end, r.stride, 1},
                   {x.data + end * x.stride, x.stride}, end - begin, size - end, columns, -1);
    }
    for (int i = end - 1; i >= begin; --i) {
      const double* row = r.data + i * r.stride;
      double* target = x.data + i * x.stride;
      for (int k = i + 1; k < end; ++k) subtract(target, row[k], x.data + k * x.stride, columns);
      const double scale = 1 / row[i];
      for (int j = 0; j < columns; ++j) target[j] *= scale;
    }
  }
}

}  // namespace

void BlockTridiagonal::reset(int blocks, int block_size, int border_size) {
  blocks_ = blocks;
  size_ = block_size;
  border_ = border_size;
  eliminated_ = 0;
  data_.assign((static_cast<size_t>(blocks) * size_ + border_) * stride(), 0.0);
}

bool BlockTridiagonal::eliminate(int end) {
  const int s = stride(), u = upper_column(), b = border_column();
  for (; eliminated_ < end; ++eliminated_) {
    const int k = eliminated_;
    double* panel = rows(k);
    if (!factor_rows({panel, s}, size_, s)) return false;
    if (k + 1 < blocks_) {
      multiply_add({rows(k + 1), s}, {panel + u, 1, s}, {panel + u, s}, size_, size_, u, -1);
      multiply_add({rows(k + 1) + b, s}, {panel + u, 1, s}, {panel + b, s}, size_, size_, s - b, -1);
    }
    if (border_ > 0) multiply_add({rows(blocks_) + b, s}, {panel + b, 1, s}, {panel + b, s}, border_, size_, s - b, -1);
  }
  return true;
}

bool BlockTridiagonal::factorize() {
  if (eliminated_ > blocks_) return true;
  if (!eliminate(blocks_)) return false;
  ++eliminated_;
  return border_ == 0 || factor_rows({rows(blocks_) + border_column(), stride()}, border_, stride() - border_column());
}

void BlockTridiagonal::substitute_back(double* x) const {
  const int s = stride(), u = upper_column(), b = border_column();
  double* border_x = x + static_cast<std::ptrdiff_t>(blocks_) * size_;
  if (border_ > 0) solve_triangle({rows(blocks_) + b, s}, border_, border_x);
  for (int k = blocks_ - 1; k >= 0; --k) {
    double* block_x = x + static_cast<std::ptrdiff_t>(k) * size_;
    const double* row = rows(k);
    for (int i = 0; i < size_; ++i, row += s) {
      block_x[i] -= dot(row + b, border_x, border_) + (k + 1 < blocks_ ? dot(row + u, block_x + size_, size_) : 0);
    }
    solve_triangle({rows(k), s}, size_, block_x);
  }
}

void BlockTridiagonal::solve(Eigen::VectorXd& x) const {
  x.resize(static_cast<Eigen::Index>(blocks_) * size_ + border_);
  for (Eigen::Index i = 0; i < x.size(); ++i) x[i] = data_[i * stride() + border_column() + border_];
  substitute_back(x.data());
}

Eigen::VectorXd BlockTridiagonal::solve() const {
  Eigen::VectorXd x;
  solve(x);
  return x;
}

Eigen::VectorXd BlockTridiagonal::solve_for(const Eigen::VectorXd& rhs) const {
  const int s = stride(), u = upper_column(), b = border_column();
  Eigen::VectorXd x = rhs;
  double* block_x = x.data();
  double* border_x = block_x + static_cast<std::ptrdiff_t>(blocks_) * size_;
  for (int k = 0; k < blocks_; ++k, block_x += size_) {
    const double* row = rows(k);
    solve_transposed_triangle({row, s}, size_, block_x);
    for (int i = 0; i < size_; ++i, row += s) {
      if (k + 1 < blocks_) subtract(block_x + size_, block_x[i], row + u, size_);
      subtract(border_x, block_x[i], row + b, border_);
    }
  }
  if (border_ > 0) solve_transposed_triangle({rows(blocks_) + b, s}, border_, border_x);
  substitute_back(x.data());
  return x;
}

double BlockTridiagonal::log_determinant() const {
  double sum = 0;
  for (int k = 0; k <= blocks_; ++k) {
    const ConstBlock r = k < blocks_ ? diagonal(k) : corner();
    for (int i = 0; i < r.rows(); ++i) sum += 2 * std::log(r(i, i));
  }
  return sum;
}

// With R's block row [R_k X] and P the inverse's blocks for the next block and the border, G = R_k⁻¹ X gives
// P(k, later) = −G P and P(k, k) = R_k⁻¹ R_k⁻ᵀ − P(k, later) Gᵀ.
void BlockTridiagonal::invert(BlockTridiagonal& inverse, int first) const {
  inverse.reset(blocks_, size_, border_);
  const int s = stride(), u = upper_column(), b = border_column(), n = size_;
  const std::ptrdiff_t tallest = std::max(n, border_);
  thread_local std::vector<double> scratch;
  scratch.resize((2 * tallest + s) * s);
  double* g = scratch.data();
  double* transposed = g + tallest * s;
  double* next_border = transposed + std::ptrdiff_t{s} * s;
  const auto transpose = [s](const double* source, int height, int width, double* target) {
    for (std::ptrdiff_t j = 0; j < width; ++j) {
      for (int i = 0; i < padded(height); ++i) target[j * s + i] = i < height ? source[std::ptrdiff_t{i} * s + j] : 0;
    }
  };
  const auto start_diagonal = [&](const double* r, int size, int columns, double* target) {
    for (std::ptrdiff_t i = 0; i < size; ++i) {
      std::fill_n(g + i * s, padded(size), 0.0);
      g[i * s + i] = 1;
    }
    solve_triangle({r, s}, size, {g, s}, columns);
    transpose(g, size, columns, transposed);
    multiply_add({target, s}, {g, s, 1}, {transposed, s}, size, size, padded(size));
  };
  if (border_ > 0) start_diagonal(rows(blocks_) + b, border_, padded(border_), inverse.rows(blocks_) + b);
  for (int k = blocks_ - 1; k >= first; --k) {
    double* p = inverse.rows(k);
    std::copy_n(rows(k), n * s, g);
    start_diagonal(rows(k), n, b + padded(border_), p);
    const auto close_diagonal = [&](int column, int depth) {
      multiply_add({p, s}, {p + column, s, 1}, {transposed + std::ptrdiff_t{column} * s, s}, n, depth, u, -1);
    };
    if (k + 1 < blocks_) {
      const double* next = inverse.rows(k + 1);
      multiply_add({p + u, s}, {g + u, s, 1}, {next, s}, n, n, u, -1);
      if (border_ > 0) {
        transpose(next + b, n, border_, next_border);
        multiply_add({p + u, s}, {g + b, s, 1}, {next_border, s}, n, border_, u, -1);
        multiply_add({p + b, s}, {g + u, s, 1}, {next + b, s}, n, n, s - b, -1);
      }
      close_diagonal(u, n);
    }
    if (border_ > 0) {
      multiply_add({p + b, s}, {g + b, s, 1}, {inverse.rows(blocks_) + b, s}, n, border_, s - b, -1);
      close_diagonal(b, border_);
    }
  }
}

}  // namespace legato::gp
