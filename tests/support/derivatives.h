#pragma once

#include <gtest/gtest.h>

#include <Eigen/Core>
#include <functional>

namespace legato::testing {

/// Whether every entry of `actual` is within `tolerance` × max(1, the largest entry of `expected`) of `expected`'s.
::testing::AssertionResult near(const Eigen::MatrixXd& actual, const Eigen::MatrixXd& expected, double tolerance);

/// Whether `jacobian` is the derivative of `function` at zero, by central differences.
::testing::AssertionResult is_derivative(const Eigen::MatrixXd& jacobian,
                                         const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& function,
                                         double tolerance = 1e-6, double step = 1e-6);

}  // namespace legato::testing
