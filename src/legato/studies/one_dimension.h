#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "legato/gp/preintegration.h"

// The paper's one-dimensional comparison of an accelerometer as an input and as a measurement.
namespace legato::study_1d {

struct Options {
  std::uint64_t seed = 1;
  int training_trajectories = 100;
  int test_trajectories = 1000;
};

/// A statistic of each test trajectory, and the interval that holds 95 % of them if the estimator is consistent.
struct Test {
  std::vector<double> values{};
  std::array<double, 2> bounds{};

  double share_within() const;
  /// The pass threshold for `share_within`: a consistent estimator falls below it about once in a thousand studies.
  double least_share() const;
  bool passes() const { return share_within() >= least_share(); }
};

/// One estimator on the test set, at the windows' endpoints. Pairs are (position, velocity).
struct Scores {
  std::string key{};  ///< In results.json.
  std::string name{};
  std::array<Test, 2> mean_error{};
  std::array<std::vector<double>, 2> rmse{};
  Test marginal_nees{};  ///< Of position and velocity, as if times were independent; per degree of freedom.
  Test full_nees{};      ///< Of all estimated states, in their joint covariance; per degree of freedom.
  gp::Chain example{};   ///< The estimate of the first test trajectory.
};

struct Experiment {
  double input_variance = 0;  ///< As trained on this experiment's accelerations.
  gp::SingerParameters singer{};
  std::vector<gp::Samples> truths{};  ///< The test set, at the endpoints.
  std::vector<Scores> estimators{};   ///< The input first and the measurement last.
};

/// The paper does not say how long its trajectories are. Its two methods are as close as it reports only on short
/// ones, while the trained parameters need long ones to converge.
constexpr int kShortSeconds = 1;
constexpr int kLongSeconds = 10;
constexpr int kTrainingSeconds = 30;

/// The accelerometer drops out between these times, in seconds.
constexpr std::array<double, 2> kDropout{4, 6};

struct Result {
  Options options{};
  Experiment wnoj{}, singer{};  ///< Tested on short trajectories.
  /// On long ones, with the motion and the trained parameters of `wnoj`. `dropout` and `asynchronous` also retrain the
  /// input variance.
  Experiment long_run{}, dropout{}, asynchronous{};
};

Result run(const Options& options);

double mean(const std::vector<double>& values);
std::string to_json(const Result& result);
std::string to_html(const Result& result);

}  // namespace legato::study_1d
