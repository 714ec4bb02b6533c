#pragma once

#include <span>
#include <vector>

#include "legato/core/geometry.h"

namespace legato::mapping {

/// The sparse equations of one Gauss-Newton step, solved by CHOLMOD.
class NormalEquations {
 public:
  explicit NormalEquations(int size) : gradient_(Eigen::VectorXd::Zero(size)) {}

  /// Adds the cost ½ |jacobian · x + error|², where x are these distinct unknowns. A negative index is held at zero.
  void add(std::span<const int> unknowns, const Eigen::MatrixXd& jacobian, const Eigen::VectorXd& error);
  /// Adds ½ xᵀ information x + gradientᵀ x.
  void add_quadratic(std::span<const int> unknowns, const Eigen::MatrixXd& information,
                     const Eigen::VectorXd& gradient);
  /// Adds to an entry of the matrix, and to its mirror image.
  void add_entry(int row, int column, double value);
  Eigen::VectorXd& gradient() { return gradient_; }

  /// The unknowns of least cost. Throws std::runtime_error if the equations are singular or too dense.
  Eigen::VectorXd solve();

 private:
  std::vector<int> rows_, columns_;
  std::vector<double> values_;
  Eigen::VectorXd gradient_;
};

}  // namespace legato::mapping
