#include "legato/gp/singer.h"

#include <gtest/gtest.h>

#include <cmath>
#include <fstream>
#include <sstream>

#include "support/derivatives.h"
#include "support/files.h"

namespace legato::gp {
namespace {

using Eigen::VectorXd;
using testing::is_derivative;
using testing::near;

constexpr std::array kAlphas{0.0, 1e-9, 1e-3, 0.0999, 0.1001, 1.4999, 1.5001, 10.0, 300.0};

TEST(Singer, MatchesTheReferenceToTenDigits) {
  const auto path = testing::shared_file("reference/singer.csv");
  if (!path) GTEST_SKIP() << "reference/singer.csv is absent";
  std::ifstream file(*path);
  std::string line;
  std::getline(file, line);
  int rows = 0;
  for (; std::getline(file, line); ++rows) {
    std::istringstream fields(line);
    const auto next = [&] {
      std::string field;
      std::getline(fields, field, ',');
      return std::strtod(field.c_str(), nullptr);
    };
    const auto check = [&](double actual) {
      const double expected = next();
      EXPECT_NEAR(actual, expected, 1e-10 * std::abs(expected)) << line;
    };
    const double alpha = next(), dt = next();
    for (const auto& [phi, q] : {std::pair{singer_transition(alpha, dt), singer_covariance(alpha, dt)},
                                 {singer_transition_derivative(alpha, dt), singer_covariance_derivative(alpha, dt)}}) {
      for (int i = 0; i < 3; ++i) check(phi(i, 2));
      for (int i = 0; i < 3; ++i) {
        for (int j = i; j < 3; ++j) check(q(i, j));
      }
    }
  }
  EXPECT_GT(rows, 0);
}

TEST(Singer, TwoStepsMakeOne) {
  for (const double alpha : kAlphas) {
    const Matrix3 second = singer_transition(alpha, 0.7);
    EXPECT_TRUE(near(second * singer_transition(alpha, 0.3), singer_transition(alpha, 1), 1e-14)) << alpha;
    const Matrix3 q = second * singer_covariance(alpha, 0.3) * second.transpose() + singer_covariance(alpha, 0.7);
    EXPECT_TRUE(near(q.cwiseQuotient(singer_covariance(alpha, 1)), Matrix3::Ones(), 1e-12)) << alpha;
  }
}

TEST(Singer, DerivativesMatchFiniteDifferences) {
  for (const double alpha : kAlphas) {
    const auto by_alpha = [&](auto function) {
      return [=](const VectorXd& d) -> VectorXd { return function(alpha + d[0], 0.9).reshaped(); };
    };
    EXPECT_TRUE(is_derivative(singer_transition_derivative(alpha, 0.9).reshaped(), by_alpha(singer_transition), 1e-8));
    EXPECT_TRUE(is_derivative(singer_covariance_derivative(alpha, 0.9).reshaped(), by_alpha(singer_covariance), 1e-8));
  }
}

TEST(Singer, InformationInvertsTheCovarianceAtAnyStep) {
  for (const double alpha : kAlphas) {
    for (const double dt : {1e-6, 0.025, 3.0}) {
      const Matrix3 q = singer_covariance(alpha, dt), sigma = q.diagonal().cwiseSqrt().asDiagonal();
      EXPECT_TRUE(near(sigma * singer_information(alpha, dt) * q * sigma.inverse(), Matrix3::Identity(), 1e-10));
    }
  }
}

TEST(Singer, WeightsForWhiteNoiseOnJerkReproduceAQuintic) {
  const auto state = [](double t) { return Vector3(std::pow(t, 5) + t, 5 * std::pow(t, 4) + 1, 20 * std::pow(t, 3)); };
  for (const double tau : {0.0, 0.1, 0.5, 0.8}) {
    const auto [lambda, psi] = singer_weights(0, tau, 0.8);
    EXPECT_TRUE(near(lambda * state(1) + psi * state(1.8), state(1 + tau), 1e-11));
  }
}

}  // namespace
}  // namespace legato::gp
