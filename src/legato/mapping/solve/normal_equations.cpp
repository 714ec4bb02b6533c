#include "legato/mapping/solve/normal_equations.h"

#include <cholmod.h>

#include <stdexcept>

namespace legato::mapping {
namespace {

/// The most entries of the Cholesky factor, which then takes 2.4 GB.
constexpr double kMostFactorEntries = 2e8;

/// Owns what one solve allocates.
struct Cholmod {
  Cholmod() {
    cholmod_start(&common);
    common.print = 0;
    // The supernodal method calls BLAS, whose threads would change the last digits.
    common.supernodal = CHOLMOD_SIMPLICIAL;
    common.final_ll = 1;
    common.nmethods = 1;
    common.method[0].ordering = CHOLMOD_AMD;
  }
  Cholmod(const Cholmod&) = delete;
  ~Cholmod() {
    cholmod_free_dense(&solution, &common);
    cholmod_free_factor(&factor, &common);
    cholmod_free_sparse(&matrix, &common);
    cholmod_finish(&common);
  }

  void check() const {
    if (common.status == CHOLMOD_NOT_POSDEF) throw std::runtime_error("its equations are singular");
    if (common.status < CHOLMOD_OK) throw std::runtime_error("there is not enough memory for its equations");
  }

  cholmod_common common{};
  cholmod_sparse* matrix = nullptr;
  cholmod_factor* factor = nullptr;
  cholmod_dense* solution = nullptr;
};

}  // namespace

void NormalEquations::add(std::span<const int> unknowns, const Eigen::MatrixXd& jacobian,
                          const Eigen::VectorXd& error) {
  add_quadratic(unknowns, jacobian.transpose() * jacobian, jacobian.transpose().lazyProduct(error));
}

void NormalEquations::add_quadratic(std::span<const int> unknowns, const Eigen::MatrixXd& information,
                                    const Eigen::VectorXd& gradient) {
  for (int j = 0; j < std::ssize(unknowns); ++j) {
    if (unknowns[j] < 0) continue;
    gradient_[unknowns[j]] += gradient[j];
    for (int i = 0; i <= j; ++i) {
      if (unknowns[i] >= 0 && information(i, j) != 0) add_entry(unknowns[i], unknowns[j], information(i, j));
    }
  }
}

void NormalEquations::add_entry(int row, int column, double value) {
  rows_.push_back(std::min(row, column));
  columns_.push_back(std::max(row, column));
  values_.push_back(value);
}

Eigen::VectorXd NormalEquations::solve() {
  const auto size = static_cast<size_t>(gradient_.size());
  cholmod_triplet entries{};
  entries.nrow = entries.ncol = size;
  entries.nzmax = entries.nnz = values_.size();
  entries.i = rows_.data(), entries.j = columns_.data(), entries.x = values_.data();
  entries.stype = 1, entries.itype = CHOLMOD_INT, entries.xtype = CHOLMOD_REAL, entries.dtype = CHOLMOD_DOUBLE;
  cholmod_dense right{};
  right.nrow = right.nzmax = right.d = size;
  right.ncol = 1, right.x = gradient_.data(), right.xtype = CHOLMOD_REAL, right.dtype = CHOLMOD_DOUBLE;

  Cholmod solver;
  solver.matrix = cholmod_triplet_to_sparse(&entries, 0, &solver.common);
  solver.check();
  solver.factor = cholmod_analyze(solver.matrix, &solver.common);
  solver.check();
  if (solver.common.lnz > kMostFactorEntries)
    throw std::runtime_error("the same places were visited so often that its equations are too dense");
  cholmod_factorize(solver.matrix, solver.factor, &solver.common);
  solver.check();
  solver.solution = cholmod_solve(CHOLMOD_A, solver.factor, &right, &solver.common);
  solver.check();
  Eigen::VectorXd step = -Eigen::VectorXd::Map(static_cast<const double*>(solver.solution->x), gradient_.size());
  if (!step.allFinite()) throw std::runtime_error("its equations are not finite");
  return step;
}

}  // namespace legato::mapping
