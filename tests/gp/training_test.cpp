#include "legato/gp/training.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/gp/likelihood.h"
#include "legato/gp/matrices.h"
#include "legato/gp/preintegration.h"
#include "support/derivatives.h"

namespace legato::gp {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

/// Steps vary by up to `jitter` of `dt`.
std::vector<Samples> sample(const std::vector<SingerParameters>& axes, int steps, double dt, int count,
                            double jitter = 0) {
  std::vector<double> times;
  for (int k = 0; k < steps; ++k) times.push_back(dt * (k + jitter / 2 * std::sin(k * k)));
  const Prior prior = Prior::singer(axes);
  const int size = prior.dimension();
  return prior.sample({VectorXd::Zero(size), 0.01 * MatrixXd::Identity(size, size)}, times, 1, count);
}

/// Keeps one row for each of `sigmas`.
std::vector<Samples> measured(std::vector<Samples> tracks, const std::vector<double>& sigmas) {
  std::mt19937 engine(2);
  std::normal_distribution<double> normal;
  for (auto& [times, values] : tracks) {
    values = values.topRows(std::ssize(sigmas)).eval();
    for (Eigen::Index i = 0; i < values.size(); ++i) values(i) += sigmas[i % values.rows()] * normal(engine);
  }
  return tracks;
}

void expect_gradient(const std::function<Likelihood(double, double)>& likelihood, double tolerance) {
  for (const double alpha : {0.0, 1e-8, 1e-3, 0.7, 14.0, 40.0}) {
    const auto value = [&](const VectorXd& d) {
      return VectorXd::Constant(1, likelihood(alpha + d[0], d[1]).at(1.3)[0]);
    };
    EXPECT_TRUE(testing::is_derivative(likelihood(alpha, 0).at(1.3).tail<2>().transpose(), value, tolerance, 1e-3))
        << alpha;
  }
}

TEST(Likelihood, GradientsMatchFiniteDifferences) {
  const std::vector<Samples> states = sample({{3, 2}}, 30, 0.1, 2, 0.5);
  const std::vector<Samples> noisy = measured(states, {0.01, 0.02, 0.1}), positions = measured(states, {0.001});
  const Matrix3 noise{{1e-4, 1e-4, 0}, {1e-4, 4e-4, 0}, {0, 0, 1e-2}};
  expect_gradient([&](double alpha, double) { return exact_state_likelihood(states, alpha); }, 1e-6);
  expect_gradient(
      [&](double alpha, double w) {
        return noisy_state_likelihood(noisy, {alpha, std::exp(w)}, noise);
      },
      1e-6);
  expect_gradient([&](double alpha, double w) { return position_likelihood(positions, alpha, 1e-6 * std::exp(w)); },
                  1e-5);
}

TEST(Likelihood, OfNoisyStatesEqualsTheDenseOne) {
  constexpr int kSteps = 8;
  const std::vector<Samples> tracks = measured(sample({{3, 2}}, kSteps + 1, 0.1, 1, 0.5), {0.1, 0.1, 0.1});
  const Matrix3 noise{{0.01, 0.005, 0}, {0.005, 0.02, 0}, {0, 0, 0.03}};
  MatrixXd difference = MatrixXd::Zero(3 * kSteps, 3 * kSteps + 3), covariance = MatrixXd::Zero(3 * kSteps, 3 * kSteps);
  for (int k = 0; k < kSteps; ++k) {
    const Transition step = Prior::singer({{4, 1.5}}).transition(tracks[0].times[k], tracks[0].times[k + 1]);
    difference.block(3 * k, 3 * k, 3, 6) << -step.matrix, Matrix3::Identity();
    covariance.block(3 * k, 3 * k, 3, 3) = step.covariance;
  }
  for (int k = 0; k <= kSteps; ++k) {
    const MatrixXd part = difference.middleCols(3 * k, 3), weighted = part.lazyProduct(noise);
    covariance += weighted.lazyProduct(part.transpose());
  }
  const MatrixXd white = *whitener(covariance);
  const VectorXd errors = difference.lazyProduct(VectorXd(tracks[0].values.reshaped()));
  const Likelihood likelihood = noisy_state_likelihood(tracks, {4, 1.5}, noise);
  EXPECT_NEAR(likelihood.squares[0], white.lazyProduct(errors).squaredNorm(), 1e-9);
  EXPECT_NEAR(likelihood.log_determinant[0], -2 * white.diagonal().array().log().sum(), 1e-9);
}

TEST(Training, InputVarianceOfASteadyAccelerationIsTheSensors) {
  Samples accelerations{{}, MatrixXd::Ones(2, 10'000)}, states{{}, MatrixXd(4, 1000)};
  for (int k = 0; k < 10'000; ++k) accelerations.times.push_back(k / 100.0);
  for (int k = 0; k < 1000; ++k) {
    const double t = states.times.emplace_back(k / 10.0);
    states.values.col(k) << t * t / 2, t * t / 2, t, t;
  }
  const InputTrial trial{measured({accelerations}, {0.1, 2})[0], states};
  const std::vector<double> variances = train_input_variance({&trial, 1});
  EXPECT_NEAR(variances[0], 0.01, 0.001);
  EXPECT_NEAR(variances[1], 4, 0.4);
}

TEST(Training, RecoversEachAxisFromExactStates) {
  const std::vector<SingerParameters> fits = train_singer(sample({{0, 1}, {10, 50}, {500, 1e-3}}, 200, 0.1, 10, 0.5));
  EXPECT_NEAR(fits[0].alpha, 0, 0.1);
  EXPECT_NEAR(fits[1].alpha, 10, 1);
  EXPECT_NEAR(fits[2].alpha, 500, 40);
  EXPECT_NEAR(fits[0].qc, 1, 0.06);
  EXPECT_NEAR(fits[1].qc, 50, 3);
  EXPECT_NEAR(fits[2].qc, 1e-3, 1.5e-4);
}

TEST(Training, AlphaReachesZero) {
  std::vector<Samples> tracks = sample({{0, 1}}, 100, 0.1, 1);
  for (Eigen::Index k = 0; k < 100; ++k)
    tracks[0].values.col(k) += Vector3(100, 10, 1) * std::exp(tracks[0].times[k] / 10);
  EXPECT_EQ(train_singer(tracks)[0].alpha, 0);  // The acceleration grows, so a negative α would fit best.
}

TEST(SlowTraining, RecoversParametersFromNoisyStates) {
  const Vector3 sigmas(0.01, 0.02, 0.3);
  const std::vector<Samples> tracks = measured(sample({{5, 8}}, 500, 0.05, 8), {sigmas.begin(), sigmas.end()});
  const SingerParameters fit = train_singer(tracks, sigmas.cwiseAbs2().asDiagonal())[0];
  EXPECT_NEAR(fit.alpha, 5, 0.7);
  EXPECT_NEAR(fit.qc, 8, 0.8);
}

/// At 50 Hz, integrating the body's twist in steps of 5 ms. The poses then get the noise `sigma`, in m and rad.
PoseTrack poses(const std::vector<SingerParameters>& axes, int count, double sigma) {
  constexpr int kSubsteps = 4;
  const MatrixXd travel = sample(axes, count * kSubsteps + 1, 0.005, 1)[0].values.topRows(6);
  const MatrixXd noise = measured({{{}, MatrixXd::Zero(6, count)}}, std::vector(6, sigma))[0].values;
  PoseTrack track{.name = "walk.tum"};
  Pose pose = Pose::Identity();
  for (int k = 0; k < count * kSubsteps; ++k) {
    if (k % kSubsteps == 0) {
      track.stamps.push_back(std::chrono::seconds(1'700'000'000) + k * std::chrono::milliseconds(5));
      track.world_from_body.push_back(pose * se3::exp(noise.col(k / kSubsteps)));
    }
    pose = pose * se3::exp(travel.col(k + 1) - travel.col(k));
  }
  return track;
}

TEST(SlowTraining, RecoversParametersFromNoisyPosesWithAGap) {
  const std::vector<SingerParameters> truth{{2, 1}, {5, 4}, {10, 10}, {8, 2}, {12, 5}, {4, 0.5}};
  PoseTrack track = poses(truth, 15'000, 2e-4);
  track.stamps.erase(track.stamps.begin() + 5000, track.stamps.begin() + 5200);
  track.world_from_body.erase(track.world_from_body.begin() + 5000, track.world_from_body.begin() + 5200);
  const std::array<AxisFit, 6> fits = train_singer_from_poses({&track, 1});
  for (size_t i = 0; i < fits.size(); ++i) {
    SCOPED_TRACE(i);
    EXPECT_NEAR(fits[i].parameters.alpha / truth[i].alpha, 1, 0.2);
    EXPECT_NEAR(fits[i].parameters.qc / truth[i].qc, 1, 0.2);
    EXPECT_NEAR(fits[i].noise / 2e-4, 1, 0.05);
  }
}

TEST(Training, SaysWhatIsWrongWithPoses) {
  const auto expect_message = [](const PoseTrack& track, const char* text) {
    EXPECT_THAT(
        [&] {
          train_singer_from_poses({&track, 1});
        },
        ThrowsMessage<InputError>(::testing::AllOf(HasSubstr("walk.tum"), HasSubstr(text))));
  };
  const std::vector<SingerParameters> still(6, {1e6, 1e-20});
  expect_message(poses(std::vector<SingerParameters>(6), 10, 0), "too short");
  PoseTrack track = poses(still, 200, 1e-3);
  expect_message(track, "constant");
  std::ranges::fill(track.world_from_body, Pose::Identity());
  expect_message(track, "constant");
  std::swap(track.stamps[7], track.stamps[8]);
  expect_message(track, "out of order");
}

}  // namespace
}  // namespace legato::gp
