#pragma once

#include <Eigen/Core>
#include <cstddef>

// Vector kernels for small row-major matrices, dispatched on the processor's instruction set at run time.
namespace legato::gp {

/// Every row that a kernel reads or writes whole is a multiple of this many numbers long.
constexpr int kRowPadding = 4;
constexpr int padded(int columns) { return (columns + kRowPadding - 1) / kRowPadding * kRowPadding; }

template <typename Scalar>
struct Rows {
  Scalar* data;
  std::ptrdiff_t stride;
};

/// Entry (i, j) is data[i · row_step + j · column_step], so swapping the steps transposes it.
struct Strided {
  const double* data;
  std::ptrdiff_t row_step, column_step;
};

inline double dot(const double* a, const double* b, int size) {
  return Eigen::Map<const Eigen::VectorXd>(a, size).dot(Eigen::Map<const Eigen::VectorXd>(b, size));
}

/// c += scale · a · b, where a is rows × depth and b is depth × columns. `columns` must be padded.
void multiply_add(Rows<double> c, Strided a, Rows<const double> b, int rows, int depth, int columns, double scale = 1);

/// y = a · x, where a is rows × columns. `columns` must be padded.
void multiply_vector(Rows<const double> a, const double* x, int rows, int columns, double* y);

/// c += a, and y += a · x, in one pass over a. `columns` must be padded.
void add_and_multiply(Rows<double> c, Rows<const double> a, const double* x, int rows, int columns, double* y);

/// Turns [A | B] into [R | R⁻ᵀ B], where RᵀR = A is rows × rows. Only the upper triangles of A and R have a meaning.
/// `columns` must be padded. False if A is not positive definite.
bool factor_rows(Rows<double> panel, int rows, int columns);

}  // namespace legato::gp
