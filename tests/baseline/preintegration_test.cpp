#include "legato/baseline/preintegration.h"

#include <gtest/gtest.h>

#include <Eigen/Cholesky>

#include "legato/baseline/window.h"
#include "legato/core/lie.h"
#include "legato/simulation/random.h"
#include "legato/simulation/simulation.h"
#include "support/derivatives.h"

namespace legato::baseline {
namespace {

using namespace std::chrono_literals;
using testing::is_derivative;
using testing::near;

/// Far apart and wild, so that no term of a Jacobian is too small to see. One is a guess.
std::vector<Reading> wild_readings() {
  simulation::Random random(3);
  std::vector<Reading> readings;
  for (int i = 0; i < 12; ++i) {
    readings.push_back({i * 53ms, Vector6::NullaryExpr([&] { return 3 * random.normal(); }), i == 7 ? 0. : 1.});
  }
  return readings;
}

NavState some_state() {
  return {260ms, se3::exp(Vector6::LinSpaced(2, -1)), {3, -1, 2}, Vector6::LinSpaced(-0.3, 0.2)};
}
Gravity tilted(const Eigen::Vector2d& change = Eigen::Vector2d::Zero()) {
  return {9.81, Eigen::Vector2d(0.2, -0.3) + change};
}

Delta integrated(const NavState& state, std::span<const Reading> readings, Time time,
                 const NoiseDensity* noise = nullptr) {
  Delta delta = Delta::start(state);
  delta.integrate(readings, time, noise);
  return delta;
}

TEST(Preintegration, TheExtrapolationsJacobianIsItsDerivativeBothWaysInTime) {
  const std::vector<Reading> readings = wild_readings();
  for (const Time time : {Time(20ms), Time(260ms), Time(500ms), Time(700ms)}) {
    const Delta delta = integrated(some_state(), readings, time);
    const NavState end = extrapolate(some_state(), tilted(), delta);
    EXPECT_TRUE(is_derivative(extrapolation_jacobian(some_state(), tilted(), delta), [&](const Eigen::VectorXd& x) {
      const NavState state = retract(some_state(), x.head<kStateSize>());
      return Eigen::VectorXd(
          difference(end, extrapolate(state, tilted(x.tail<2>()), integrated(state, readings, time))).head<9>());
    }));
  }
}

TEST(Preintegration, TheFactorsJacobianIsItsDerivative) {
  const Delta delta = integrated(some_state(), wild_readings(), 550ms);
  const NavState first = retract(some_state(), StateVector::LinSpaced(0.4, -0.3));
  const NavState second = retract(extrapolate(some_state(), tilted(), delta), StateVector::LinSpaced(-0.5, 0.5));
  EXPECT_TRUE(
      is_derivative(PreintegrationError(first, second, tilted(), delta).jacobian, [&](const Eigen::VectorXd& x) {
        return Eigen::VectorXd(PreintegrationError(retract(first, x.head<kStateSize>()),
                                                   retract(second, x.segment<kStateSize>(kStateSize)),
                                                   tilted(x.tail<2>()), delta)
                                   .error);
      }));
}

TEST(Preintegration, TheBiasCorrectionStandsInForIntegratingAgain) {
  const std::vector<Reading> readings = wild_readings();
  NavState first = some_state();
  const Delta stale = integrated(first, readings, 550ms);
  first.bias += Vector6::Constant(0.01);
  const NavState second = extrapolate(first, tilted(), integrated(first, readings, 550ms));
  EXPECT_LT(PreintegrationError(first, second, tilted(), stale).error.norm(), 1e-5);
  EXPECT_GT((second.velocity - extrapolate(first, tilted(), stale).velocity).norm(), 1e-3);
}

TEST(Preintegration, FollowsTheSimulatedPathBothWays) {
  Simulation simulation(
      {.scene = SceneKind::kRoomMedium, .duration = 1, .lidar_gap = {0, 1}, .gyro_noise = 0, .accel_noise = 0});
  std::vector<Reading> readings;
  while (const std::optional<Measurement> measurement = simulation.next()) {
    const auto& sample = std::get<ImuSample>(*measurement);
    readings.push_back({sample.stamp});
    readings.back().value << Vector3(sample.specific_force.data()), Vector3(sample.angular_velocity.data());
  }
  const Time middle = simulation.span().begin + 501ms;
  const State truth = simulation.state_at(middle);
  const NavState state{middle, truth.world_from_body, truth.world_from_body.linear() * truth.velocity.head<3>(),
                       Vector6::Constant(0.05)};
  const std::vector<Time> times{middle - 200ms, middle - 33ms, middle + 7ms, middle + 200ms};
  for (const Delta& delta : integrate_to_each(state, readings, times)) {
    const Knot knot = to_knot(extrapolate(state, {9.81}, delta), {9.81}, readings);
    const State expected = simulation.state_at(delta.to);
    EXPECT_LT(se3::log(expected.world_from_body.inverse() * knot.pose).norm(), 4e-4);
    EXPECT_TRUE(near(knot.velocity, expected.velocity, 3e-3));
    EXPECT_TRUE(near(knot.acceleration, expected.acceleration, 0.03));
  }
}

TEST(SlowPreintegration, TheCovarianceIsThatOfNoisyReadings) {
  constexpr int kTrials = 400;
  constexpr double kSigma = 0.05, kPeriod = 0.005;
  std::vector<Reading> clean;
  for (int i = 0; i <= 100; ++i) clean.push_back({i * 5ms, (Vector6() << 1, 2, 9, 2, -1, 1).finished()});
  const NoiseDensity noise{Vector6::Constant(kSigma * kSigma * kPeriod)};
  const Delta expected = integrated({}, clean, 500ms, &noise);
  const Matrix9 whitening = expected.covariance.llt().matrixL().solve(Matrix9::Identity());
  simulation::Random random(1);
  Matrix9 found = Matrix9::Zero();
  for (int trial = 0; trial < kTrials; ++trial) {
    std::vector<Reading> noisy = clean;
    for (Reading& reading : noisy) reading.value += Vector6::NullaryExpr([&] { return kSigma * random.normal(); });
    const NavState end = extrapolate({}, {9.81}, integrated({}, noisy, 500ms));
    const Eigen::Matrix<double, 9, 1> error =
        whitening * PreintegrationError({}, end, {9.81}, expected).error.head<9>();
    found += error * error.transpose() / kTrials;
  }
  EXPECT_TRUE(near(found, Matrix9::Identity(), 0.22));
}

TEST(BaselineWindow, MarginalisingANodeLeavesTheAnswerForTheOthers) {
  const std::vector<Reading> readings = wild_readings();
  const auto solve = [&](bool marginalise) {
    Window window(se3::exp(Vector6::Constant(0.1)), 9.81, Vector6::Constant(0.01));
    window.start({});
    for (int i = 1; i <= 4; ++i) window.append(i * 100ms, readings, {Vector6::Constant(1e-4)});
    for (int i = 1; i <= 4; ++i) {
      Window::Node& node = window.nodes()[i];
      const Pose seen = node.state.pose * window.body_from_lidar() * se3::exp(Vector6::LinSpaced(1e-3 * i * i, -2e-3));
      node.times = {node.state.time};
      node.terms = {{seen, 1e6 * Matrix6::Identity()}};
    }
    for (int i = 0; i < 2 && marginalise; ++i) window.marginalize(readings);
    for (int i = 0; i < 4; ++i) EXPECT_TRUE(window.step(readings));
    return std::pair(window.nodes().back().state, window.covariance(marginalise ? 2 : 4));
  };
  const auto [whole, whole_covariance] = solve(false);
  const auto [part, part_covariance] = solve(true);
  EXPECT_GT(whole.bias.norm(), 0.01);
  EXPECT_LT(difference(whole, part).norm(), 1e-3);
  EXPECT_TRUE(near(part_covariance.diagonal().cwiseQuotient(whole_covariance.diagonal()), StateVector::Ones(), 0.03));
}

}  // namespace
}  // namespace legato::baseline
