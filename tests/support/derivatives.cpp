#include "support/derivatives.h"

namespace legato::testing {

::testing::AssertionResult near(const Eigen::MatrixXd& actual, const Eigen::MatrixXd& expected, double tolerance) {
  if (actual.rows() != expected.rows() || actual.cols() != expected.cols()) {
    return ::testing::AssertionFailure() << "the shapes differ";
  }
  const double limit = tolerance * std::max(1.0, expected.cwiseAbs().maxCoeff());
  Eigen::Index row = 0, column = 0;
  const double worst = (actual - expected).cwiseAbs().maxCoeff(&row, &column);
  if (actual.allFinite() && expected.allFinite() && worst <= limit) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "entry (" << row << ", " << column << ") is " << actual(row, column)
                                       << ", not " << expected(row, column) << " within " << limit
                                       << (actual.allFinite() ? "" : "; some are not finite");
}

::testing::AssertionResult is_derivative(const Eigen::MatrixXd& jacobian,
                                         const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& function,
                                         double tolerance, double step) {
  Eigen::MatrixXd numerical(jacobian.rows(), jacobian.cols());
  for (Eigen::Index i = 0; i < jacobian.cols(); ++i) {
    const Eigen::VectorXd delta = step * Eigen::VectorXd::Unit(jacobian.cols(), i);
    numerical.col(i) = (function(delta) - function(-delta)) / (2 * step);
  }
  return near(jacobian, numerical, tolerance);
}

}  // namespace legato::testing
