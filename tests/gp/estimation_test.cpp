// Priors, regression and preintegration, against Gaussian conditioning with dense matrices.
#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "legato/core/error.h"
#include "legato/gp/matrices.h"
#include "legato/gp/preintegration.h"
#include "legato/gp/regression.h"
#include "support/derivatives.h"

namespace legato::gp {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using testing::near;

MatrixXd times(const MatrixXd& a, const MatrixXd& b) { return a.lazyProduct(b); }
MatrixXd sandwich(const MatrixXd& a, const MatrixXd& b) { return times(times(a, b), a.transpose()); }
MatrixXd identity(Eigen::Index size) { return MatrixXd::Identity(size, size); }

class Random {
 public:
  explicit Random(int seed) : engine_(seed) {}
  double uniform(double low, double high) { return std::uniform_real_distribution(low, high)(engine_); }
  MatrixXd matrix(Eigen::Index rows, Eigen::Index columns) {
    MatrixXd result(rows, columns);
    std::generate_n(result.data(), result.size(), [&] { return uniform(-1, 1); });
    return result;
  }
  MatrixXd covariance(Eigen::Index size) { return sandwich(matrix(size, size), identity(size)) + 0.1 * identity(size); }

 private:
  std::mt19937 engine_;
};

Prior random_prior(Random& random, int kind) {
  const double qc = random.uniform(0.5, 5);
  if (kind == 0) return Prior::singer({{random.uniform(0, 20), qc}, {1e-7, 2}});
  if (kind == 1) return Prior::white_noise_on_jerk({qc});
  if (kind == 2) return Prior::white_noise_on_acceleration({qc, 1, 3});
  if (kind == 3) return Prior::white_noise_on_velocity({qc, 2});
  return Prior::linear({random.matrix(3, 3), random.matrix(3, 2), random.matrix(3, 2), random.covariance(2)},
                       {{-1, 0.4, 1, 1.7}, random.matrix(2, 4)});
}

/// Three sensors from 0 to 2 s, with unordered readings: on endpoints, at the same time and a nanosecond apart too.
struct Problem {
  explicit Problem(int seed) : random(seed), prior(random_prior(random, seed % 5)) {
    const int size = prior.dimension();
    initial = {random.matrix(size, 1), random.covariance(size)};
    for (std::vector<double> when : {std::vector{0.0, 1.0, 2.0}, {1.0, 0.3, 0.3 + 1e-9}, {1.5 - 1e-7}}) {
      for (int i = 0; i < 3; ++i) when.push_back(random.uniform(0, 2));
      const Eigen::Index rows = 1 + std::ssize(sensors) % 2;
      sensors.push_back(
          {random.matrix(rows, size), random.covariance(rows), {when, random.matrix(rows, std::ssize(when))}});
    }
  }

  /// The prior's covariance function.
  MatrixXd kernel(double a, double b) const {
    if (a < b) return kernel(b, a).transpose();
    const Transition first = prior.transition(0, b);
    return times(prior.transition(b, a).matrix, sandwich(first.matrix, initial.covariance) + first.covariance);
  }

  /// The joint posterior of the states at `queries`.
  Gaussian dense(std::vector<double> queries) const {
    const Eigen::Index size = prior.dimension(), wanted = size * std::ssize(queries);
    Eigen::Index rows = 0;
    for (const Sensor& sensor : sensors) {
      queries.insert(queries.end(), sensor.readings.times.begin(), sensor.readings.times.end());
      rows += sensor.readings.values.size();
    }
    const Eigen::Index all = size * std::ssize(queries);
    MatrixXd mean(all, 1), p(all, all), c = MatrixXd::Zero(rows, all), r = MatrixXd::Zero(rows, rows), y(rows, 1);
    for (Eigen::Index i = 0; i < std::ssize(queries); ++i) {
      const Transition step = prior.transition(0, queries[i]);
      mean.middleRows(i * size, size) = times(step.matrix, initial.mean) + step.offset;
      for (Eigen::Index j = 0; j < std::ssize(queries); ++j)
        p.block(i * size, j * size, size, size) = kernel(queries[i], queries[j]);
    }
    Eigen::Index row = 0, column = wanted;
    for (const auto& [observation, covariance, readings] : sensors) {
      const Eigen::Index height = observation.rows();
      for (Eigen::Index k = 0; k < readings.values.cols(); ++k, row += height, column += size) {
        c.block(row, column, height, size) = observation;
        r.block(row, row, height, height) = covariance;
        y.middleRows(row, height) = readings.values.col(k);
      }
    }
    const MatrixXd cp = times(c, p), gain = solve_symmetric(sandwich(c, p) + r, cp).transpose();
    mean += times(gain, y - times(c, mean));
    p -= times(gain, cp);
    return {mean.topRows(wanted), p.topLeftCorner(wanted, wanted)};
  }

  Random random;
  Prior prior;
  Gaussian initial;
  std::vector<Sensor> sensors;
};

void expect_equal(const Factor& a, const Factor& b, double tolerance) {
  EXPECT_EQ(a.begin, b.begin);
  EXPECT_EQ(a.end, b.end);
  EXPECT_TRUE(near(a.motion.matrix, b.motion.matrix, tolerance));
  EXPECT_TRUE(near(a.motion.offset, b.motion.offset, tolerance));
  EXPECT_TRUE(near(a.motion.covariance, b.motion.covariance, tolerance));
  EXPECT_TRUE(near(a.information, b.information, tolerance));
  EXPECT_TRUE(near(a.information_vector, b.information_vector, tolerance));
}

void expect_equal(const Chain& chain, const Gaussian& joint, double tolerance) {
  const Eigen::Index size = chain.means.values.rows();
  EXPECT_TRUE(near(chain.means.values.reshaped(), joint.mean, tolerance));
  for (Eigen::Index k = 0; k < chain.means.values.cols(); ++k) {
    EXPECT_TRUE(near(chain.covariances[k], joint.covariance.block(k * size, k * size, size, size), tolerance));
    if (k == 0) continue;
    EXPECT_TRUE(
        near(chain.cross_covariances[k - 1], joint.covariance.block((k - 1) * size, k * size, size, size), tolerance));
  }
}

TEST(Prior, NamedPriorsEqualTheirDifferentialEquations) {
  for (const auto& [prior, alpha] : {std::pair{Prior::singer({{7, 2}}), 7.0},
                                     {Prior::singer({{1e5, 2}}), 1e5},
                                     {Prior::white_noise_on_jerk({2}), 0},
                                     {Prior::white_noise_on_acceleration({2}), 0},
                                     {Prior::white_noise_on_velocity({2}), 0}}) {
    const int size = prior.dimension();
    MatrixXd a = MatrixXd::Zero(size, size);
    for (int i = 1; i < size; ++i) a(i - 1, i) = 1;
    a(size - 1, size - 1) = -alpha;
    const Prior general = Prior::linear({.a = a, .l = identity(size).rightCols(1), .qc = 2 * identity(1)});
    for (const double dt : {1e-5, 0.02, 4.0}) {
      const Transition named = prior.transition(1, 1 + dt), expected = general.transition(1, 1 + dt);
      EXPECT_TRUE(near(named.matrix, expected.matrix, 1e-10));
      EXPECT_TRUE(near(named.covariance.cwiseQuotient(expected.covariance), MatrixXd::Ones(size, size), 1e-9));
    }
  }
}

TEST(Prior, InputsHoldUntilTheNext) {
  const Prior prior =
      Prior::linear({-identity(1), 2 * identity(1), identity(1), identity(1)}, {{1, 2}, MatrixXd{{3, -1}}});
  EXPECT_EQ(prior.transition(0, 1).offset[0], 0);
  const double gathered = 1 - std::exp(-1);
  EXPECT_NEAR(prior.transition(0, 3).offset[0], 6 * gathered * std::exp(-1) - 2 * gathered, 1e-14);
}

TEST(Prior, SamplesAreSeededAndHaveThePriorsMoments) {
  constexpr int kCount = 5000;
  for (int seed = 0; seed < 5; ++seed) {
    Problem problem(seed);
    problem.sensors = {
        {identity(problem.prior.dimension()), 1e20 * identity(problem.prior.dimension()), {{0}, problem.initial.mean}}};
    const std::vector when{0.0, 0.5, 2.0};
    const Gaussian expected = problem.dense(when);
    const auto sample = [&](int from, int count) { return problem.prior.sample(problem.initial, when, from, count); };
    MatrixXd errors(expected.mean.size(), kCount);
    for (int i = 0; const Samples& samples : sample(seed, kCount))
      errors.col(i++) = samples.values.reshaped() - expected.mean;
    const MatrixXd white = times(*whitener(expected.covariance), errors);
    EXPECT_TRUE(near(times(white, white.transpose()) / kCount, identity(white.rows()), 0.07));
    EXPECT_EQ(sample(1, 1)[0].values, sample(1, 1)[0].values);
    EXPECT_NE(sample(1, 1)[0].values, sample(2, 1)[0].values);
  }
}

TEST(Regression, EqualsADenseSolveAtBetweenAndBeyondTheReadings) {
  for (int seed = 0; seed < 15; ++seed) {
    SCOPED_TRACE(seed);
    Problem problem(seed);
    const std::vector queries{0.0, 0.3, 0.3 + 5e-10, problem.random.uniform(0, 2), 1.21, 1.22, 2.0, 2.5, 3.0};
    const Gaussian joint = problem.dense(queries);
    const Posterior posterior(problem.prior, 0, problem.initial, problem.sensors);
    const Eigen::Index size = problem.prior.dimension();
    for (Eigen::Index i = 0; i < std::ssize(queries); ++i) {
      const Gaussian state = posterior.at(queries[i]);
      EXPECT_TRUE(near(state.mean, joint.mean.segment(i * size, size), 1e-9));
      EXPECT_TRUE(near(state.covariance, joint.covariance.block(i * size, i * size, size, size), 1e-9));
      for (Eigen::Index j = 0; j < std::ssize(queries); ++j) {
        EXPECT_TRUE(near(posterior.cross_covariance(queries[i], queries[j]),
                         joint.covariance.block(i * size, j * size, size, size), 1e-9));
      }
    }
  }
}

TEST(Regression, WithoutReadingsIsThePrior) {
  const Problem problem(0);
  EXPECT_TRUE(near(Posterior(problem.prior, 0, problem.initial, {}).at(1).covariance, problem.kernel(1, 1), 1e-12));
}

TEST(Preintegration, BothFormsEqualADenseSolve) {
  const std::vector endpoints{0.0, 0.45, 1.0, 1.5, 2.0};
  for (int seed = 0; seed < 15; ++seed) {
    SCOPED_TRACE(seed);
    const Problem problem(seed);
    const Gaussian joint = problem.dense(endpoints);
    const auto factors = [&](Form form, int threads) {
      return preintegrate(problem.prior, problem.sensors, endpoints, {form, threads});
    };
    expect_equal(solve(factors(Form::kQuery, 1), problem.initial), joint, 1e-8);
    expect_equal(solve(factors(Form::kSchur, 1), problem.initial), joint, 1e-6);
    expect_equal(factors(Form::kSchur, 1)[2], factors(Form::kSchur, 2)[2], 0);
    expect_equal(marginalize(factors(Form::kQuery, 0)),
                 preintegrate(problem.prior, problem.sensors, std::vector{0.0, 2.0})[0], 1e-8);
  }
}

TEST(Preintegration, ReadingsOnEndpointsMayWaitForTheSolve) {
  Problem problem(1);
  const std::vector endpoints{0.0, 1.0, 2.0};
  const std::vector<Factor> factors = preintegrate(problem.prior, problem.sensors, endpoints);
  problem.sensors.push_back({problem.prior.observation(0), identity(1), {{2, 0}, MatrixXd{{1, -1}}}});
  expect_equal(solve(factors, problem.initial, {&problem.sensors.back(), 1}), problem.dense(endpoints), 1e-9);
}

// The joint distribution of every state, x = A (x₀, B₁u₁, B₂u₂, ...), cut down to the two endpoints.
TEST(Preintegration, ClassicEqualsMarginalisation) {
  constexpr int kAxes = 2, kSize = 4, kSteps = 8;
  for (int seed = 0; seed < 5; ++seed) {
    Random random(seed);
    Samples inputs{{0}, random.matrix(kAxes, kSteps + 1)};
    const MatrixXd noise = random.covariance(kAxes);
    const Gaussian initial{random.matrix(kSize, 1), random.covariance(kSize)};
    MatrixXd lifted_inverse = identity(kSize * (kSteps + 1)), q = 0 * lifted_inverse, v(q.rows(), 1);
    q.topLeftCorner(kSize, kSize) = initial.covariance;
    v.topRows(kSize) = initial.mean;
    for (int k = 1; k <= kSteps; ++k) {
      const double dt = random.uniform(0.05, 0.3);
      inputs.times.push_back(inputs.times.back() + dt);
      const MatrixXd phi{{1, 0, dt, 0}, {0, 1, 0, dt}, {0, 0, 1, 0}, {0, 0, 0, 1}};
      const MatrixXd b{{dt * dt / 2, 0}, {0, dt * dt / 2}, {dt, 0}, {0, dt}};
      lifted_inverse.block(k * kSize, (k - 1) * kSize, kSize, kSize) = -phi;
      q.block(k * kSize, k * kSize, kSize, kSize) = sandwich(b, noise);
      v.middleRows(k * kSize, kSize) = times(b, inputs.values.col(k - 1));
    }
    const MatrixXd lifted =
        solve_symmetric(times(lifted_inverse.transpose(), lifted_inverse), lifted_inverse.transpose());
    MatrixXd kept(3 * kSize, lifted.cols());
    kept << lifted.topRows(kSize), lifted.middleRows(3 * kSize, kSize), lifted.bottomRows(kSize);
    const std::vector endpoints{0.0, inputs.times[3], inputs.times.back()};
    const std::vector<Factor> factors = preintegrate_inputs(inputs, noise, endpoints);
    expect_equal(solve(factors, initial), {times(kept, v), sandwich(kept, q)}, 1e-8);
    expect_equal(marginalize(factors), preintegrate_inputs(inputs, noise, std::vector{0.0, endpoints.back()})[0], 1e-9);
  }
}

TEST(Toolkit, RejectsWrongShapesAndValues) {
  const Problem good(1);
  const std::vector endpoints{0.0, 2.0};
  EXPECT_THROW(Prior::singer({{-1, 1}}), InputError);
  EXPECT_THROW(Prior::white_noise_on_jerk({0}), InputError);
  EXPECT_THROW(Prior::linear({identity(2), {}, identity(3), identity(3)}), InputError);
  EXPECT_THROW(good.prior.observation(3), InputError);
  EXPECT_THROW(good.prior.sample(good.initial, std::vector{1.0, 1.0}, 0), InputError);
  EXPECT_THROW(Posterior(good.prior, 0, {good.initial.mean, -identity(3)}, {}), InputError);
  EXPECT_THROW(Posterior(good.prior, 0.1, good.initial, good.sensors), InputError);
  EXPECT_THROW(Posterior(good.prior, 0, good.initial, good.sensors).at(NAN), InputError);
  EXPECT_THROW(preintegrate(good.prior, good.sensors, std::vector{0.0, 1.0}), InputError);
  EXPECT_THROW(solve(preintegrate(good.prior, {}, endpoints), good.initial, good.sensors), InputError);
  EXPECT_THROW(marginalize(preintegrate_inputs({{0}, identity(1)}, identity(1), endpoints)), InputError);
  for (const Sensor& sensor : {Sensor{identity(2), identity(2)}, Sensor{identity(3), 0 * identity(3)},
                               Sensor{identity(3), identity(3), {{1}, identity(3)}},
                               Sensor{identity(3), identity(3), {{0, 1, 2}, NAN * identity(3)}}}) {
    EXPECT_THROW(preintegrate(good.prior, {&sensor, 1}, endpoints), InputError);
  }
}

}  // namespace
}  // namespace legato::gp
