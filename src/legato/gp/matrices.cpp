#include "legato/gp/matrices.h"

#include <fmt/core.h>

#include <Eigen/Cholesky>

#include "legato/core/error.h"

namespace legato::gp {

using Eigen::MatrixXd;

MatrixXd solve_symmetric(const MatrixXd& a, const MatrixXd& b) { return Eigen::LDLT<MatrixXd>(a).solve(b); }

MatrixXd square_root(const MatrixXd& a) {
  const Eigen::LDLT<MatrixXd> factors(a);
  MatrixXd root = factors.matrixL();
  for (Eigen::Index j = 0; j < root.cols(); ++j) root.col(j) *= std::sqrt(std::max(factors.vectorD()[j], 0.0));
  return factors.transpositionsP().transpose() * root;
}

std::optional<MatrixXd> whitener(const MatrixXd& a) {
  // Gram-Schmidt on the unit vectors, in the inner product that a defines, gives the inverse of its Cholesky factor.
  const Eigen::Index size = a.rows();
  MatrixXd w = MatrixXd::Identity(size, size);
  for (Eigen::Index i = 0; i < size; ++i) {
    double variance = a(i, i);
    for (Eigen::Index j = 0; j < i; ++j) {
      const double shared = w.row(j).dot(a.row(i));
      w.row(i) -= shared * w.row(j);
      variance -= shared * shared;
    }
    if (!(variance > 1e-13 * a(i, i))) return std::nullopt;
    w.row(i) /= std::sqrt(variance);
  }
  return w;
}

void symmetrize(MatrixXd& a) {
  for (Eigen::Index j = 0; j < a.cols(); ++j) {
    for (Eigen::Index i = 0; i < j; ++i) a(i, j) = a(j, i) = (a(i, j) + a(j, i)) / 2;
  }
}

void check_matrix(const Eigen::Ref<const MatrixXd>& a, Eigen::Index rows, Eigen::Index columns, std::string_view name) {
  if (a.rows() != rows || a.cols() != columns) {
    throw InputError(fmt::format("{} must be {} × {}, not {} × {}", name, rows, columns, a.rows(), a.cols()));
  }
  if (!a.allFinite()) throw InputError(fmt::format("{} holds a number that is not finite", name));
}

void check_covariance(const MatrixXd& a, Eigen::Index size, std::string_view name) {
  check_matrix(a, size, size, name);
  const MatrixXd root = square_root(a);
  const MatrixXd difference = root.lazyProduct(root.transpose()) - a;
  if (!(difference.norm() <= 1e-9 * a.norm())) {
    throw InputError(fmt::format("{} must be symmetric and positive semidefinite", name));
  }
}

void check_gaussian(const Gaussian& gaussian, Eigen::Index size, std::string_view name) {
  check_matrix(gaussian.mean, size, 1, fmt::format("{}'s mean", name));
  check_covariance(gaussian.covariance, size, fmt::format("{}'s covariance", name));
}

void check_times(std::span<const double> times, size_t least_count, std::string_view name) {
  if (times.size() < least_count) {
    throw InputError(
        fmt::format("{}: too few times; {} given and at least {} needed", name, times.size(), least_count));
  }
  for (size_t i = 0; i < times.size(); ++i) {
    if (!std::isfinite(times[i])) throw InputError(fmt::format("{}: the time at index {} is not finite", name, i));
    if (i > 0 && times[i] <= times[i - 1]) {
      throw InputError(
          fmt::format("{}: times must rise, but {} at index {} follows {}", name, times[i], i, times[i - 1]));
    }
  }
}

void check_samples(const Samples& samples, Eigen::Index rows, size_t least_count, std::string_view name) {
  check_times(samples.times, least_count, name);
  if (samples.times.empty() && samples.values.size() == 0) return;
  check_matrix(samples.values, rows, std::ssize(samples.times), name);
}

}  // namespace legato::gp
