#include "legato/studies/one_dimension.h"

#include <tbb/parallel_invoke.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <random>

#include "legato/gp/matrices.h"
#include "legato/gp/training.h"

namespace legato::study_1d {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using gp::Samples;

constexpr double kSigma = 0.01;  ///< Noise of a position in m, and of an acceleration in m/s².
constexpr double kInitialVariance = 0.001;
constexpr double kZ95 = 1.959964;

std::vector<double> ticks(double rate, int seconds, double first = 0) {
  std::vector<double> times;
  for (int k = 0; first + k / rate <= seconds; ++k) times.push_back(first + k / rate);
  return times;
}

MatrixXd scalar(double value) { return MatrixXd::Constant(1, 1, value); }

/// Some rows of `all`, at those of its times that are given.
Samples pick(const Samples& all, const std::vector<double>& times, int first_row, int rows) {
  Samples result{times, MatrixXd(rows, times.size())};
  Eigen::Index from = 0;
  for (Eigen::Index k = 0; k < std::ssize(times); ++k) {
    while (all.times[from] < times[k]) ++from;
    result.values.col(k) = all.values.block(first_row, from, rows, 1);
  }
  return result;
}

/// The readings of all accelerometers as one stream.
Samples interleave(const std::vector<Samples>& accelerometers) {
  std::vector<std::pair<double, double>> readings;
  for (const auto& [times, values] : accelerometers) {
    for (Eigen::Index k = 0; k < values.cols(); ++k) readings.emplace_back(times[k], values(k));
  }
  std::stable_sort(readings.begin(), readings.end());
  Samples result{{}, MatrixXd(1, readings.size())};
  for (const auto& [time, value] : readings) {
    result.values(std::ssize(result.times)) = value;
    result.times.push_back(time);
  }
  return result;
}

/// Repeats the last reading at each of `times` that has none.
Samples hold(const Samples& readings, const std::vector<double>& times) {
  Samples result{times, MatrixXd(1, times.size())};
  Eigen::Index from = 0;
  for (Eigen::Index k = 0; k < std::ssize(times); ++k) {
    while (from + 1 < readings.values.cols() && readings.times[from + 1] <= times[k]) ++from;
    result.values(k) = readings.values(from);
  }
  return result;
}

struct Scenario {
  double alpha = 0;
  gp::Gaussian initial;
  int training_seconds = kTrainingSeconds;
  int test_seconds = kShortSeconds;
  bool drops_out = false;
  bool second_accelerometer = false;
};

struct Trial {
  Samples truth;  ///< At every reading's time.
  Samples positions;
  std::vector<Samples> accelerometers;
};

std::vector<Trial> simulate(const Scenario& scenario, int seconds, int count, std::mt19937_64& engine) {
  const std::vector<double> position_times = ticks(10, seconds);
  std::vector<std::vector<double>> accelerometer_times{ticks(100, seconds)};
  if (scenario.drops_out)
    std::erase_if(accelerometer_times[0], [](double time) { return time > kDropout[0] && time < kDropout[1]; });
  if (scenario.second_accelerometer) accelerometer_times.push_back(ticks(73, seconds, 0.003));
  std::vector<double> times = position_times;
  for (const std::vector<double>& more : accelerometer_times) times.insert(times.end(), more.begin(), more.end());
  std::sort(times.begin(), times.end());
  times.erase(std::unique(times.begin(), times.end()), times.end());
  std::normal_distribution<double> noise(0, kSigma);
  const auto read = [&](const Samples& truth, const std::vector<double>& when, int row) {
    Samples readings = pick(truth, when, row, 1);
    for (Eigen::Index k = 0; k < readings.values.size(); ++k) readings.values(k) += noise(engine);
    return readings;
  };
  const gp::Prior prior = gp::Prior::singer({{.alpha = scenario.alpha, .qc = 1}});
  std::vector<Trial> trials;
  for (Samples& truth : prior.sample(scenario.initial, times, engine(), count)) {
    Trial& trial = trials.emplace_back();
    trial.truth = std::move(truth);
    trial.positions = read(trial.truth, position_times, 0);
    for (const std::vector<double>& when : accelerometer_times) {
      trial.accelerometers.push_back(read(trial.truth, when, 2));
    }
  }
  return trials;
}

using Inputs = std::function<Samples(const Trial&)>;
using Estimator = std::function<gp::Chain(const Trial&)>;

double train_input(const std::vector<Trial>& trials, const Inputs& inputs) {
  std::vector<gp::InputTrial> set;
  for (const Trial& trial : trials) set.push_back({inputs(trial), pick(trial.truth, trial.positions.times, 0, 2)});
  return gp::train_input_variance(set).front();
}

gp::SingerParameters train_prior(const std::vector<Trial>& trials) {
  std::vector<Samples> set;
  for (const Trial& trial : trials) set.push_back(trial.truth);
  return gp::train_singer(set).front();
}

Estimator as_input(const gp::Gaussian& initial, const Inputs& inputs, double variance) {
  const gp::Gaussian first{initial.mean.head(2), initial.covariance.topLeftCorner(2, 2)};
  return [=](const Trial& trial) {
    const gp::Sensor position{MatrixXd::Identity(1, 2), scalar(kSigma * kSigma), trial.positions};
    return gp::solve(gp::preintegrate_inputs(inputs(trial), scalar(variance), trial.positions.times), first,
                     {&position, 1});
  };
}

Estimator as_measurement(const gp::Gaussian& initial, const gp::SingerParameters& parameters) {
  return [initial, prior = gp::Prior::singer({parameters})](const Trial& trial) {
    std::vector<gp::Sensor> sensors{{prior.observation(0), scalar(kSigma * kSigma), trial.positions}};
    for (const Samples& readings : trial.accelerometers) {
      sensors.push_back({prior.observation(2), scalar(kSigma * kSigma), readings});
    }
    return gp::solve(gp::preintegrate(prior, sensors, trial.positions.times, {.threads = 1}), initial);
  };
}

/// The central 95 % of χ² / degrees, by the Wilson-Hilferty approximation: good to 0.1 % from 20 degrees on.
std::array<double, 2> nees_bounds(double degrees) {
  const double variance = 2 / (9 * degrees), reach = kZ95 * std::sqrt(variance);
  return {std::pow(1 - variance - reach, 3), std::pow(1 - variance + reach, 3)};
}

/// The posterior is a Markov chain: the error at each endpoint is gain · the error before it, plus independent noise.
/// That gives the NEES in the joint covariance, and the variance of the mean error, in linear time.
void score(const gp::Chain& estimate, const Samples& truth, Scores& scores) {
  const Eigen::Index size = estimate.means.values.rows(), count = estimate.means.values.cols();
  const MatrixXd errors = estimate.means.values - truth.values.topRows(size);
  const auto squared = [](const MatrixXd& error, const MatrixXd& covariance) {
    return error.cwiseProduct(gp::solve_symmetric(covariance, error)).sum();
  };
  double marginal = 0, full = 0;
  MatrixXd with_sum = MatrixXd::Zero(size, size);  // The covariance of this error with the sum of those before it.
  VectorXd sum_variance = VectorXd::Zero(size);
  for (Eigen::Index k = 0; k < count; ++k) {
    const MatrixXd& covariance = estimate.covariances[k];
    marginal += squared(errors.col(k).head(2), covariance.topLeftCorner(2, 2));
    if (k == 0) {
      full += squared(errors.col(0), covariance);
    } else {
      const MatrixXd &before = estimate.covariances[k - 1], &cross = estimate.cross_covariances[k - 1];
      const MatrixXd gain = gp::solve_symmetric(before, cross).transpose();
      full += squared(errors.col(k) - gain.lazyProduct(errors.col(k - 1)), covariance - gain.lazyProduct(cross));
      with_sum = gain.lazyProduct(MatrixXd(with_sum + before));
    }
    sum_variance += covariance.diagonal() + 2 * with_sum.diagonal();
  }
  const auto times = static_cast<double>(count), states = static_cast<double>(errors.size());
  for (int i = 0; i < 2; ++i) {
    const double reach = kZ95 * std::sqrt(sum_variance[i]) / times;
    scores.mean_error[i].values.push_back(errors.row(i).mean());
    scores.mean_error[i].bounds = {-reach, reach};
    scores.rmse[i].push_back(std::sqrt(errors.row(i).squaredNorm() / times));
  }
  scores.marginal_nees.values.push_back(marginal / (2 * times));
  scores.marginal_nees.bounds = nees_bounds(2 * times);
  scores.full_nees.values.push_back(full / states);
  scores.full_nees.bounds = nees_bounds(states);
}

/// One scenario's training and test sets, and what has been scored on them.
class Bench {
 public:
  /// Each `stream` has its own random numbers.
  Bench(const Scenario& scenario, const Options& options, std::uint64_t stream) {
    std::seed_seq seeds{options.seed, options.seed >> 32, stream};
    std::mt19937_64 engine(seeds);
    training = simulate(scenario, scenario.training_seconds, options.training_trajectories, engine);
    tests_ = simulate(scenario, scenario.test_seconds, options.test_trajectories, engine);
    for (const Trial& trial : tests_) result.truths.push_back(pick(trial.truth, trial.positions.times, 0, 3));
  }

  void test(std::string key, std::string name, const Estimator& estimator) {
    Scores scores{.key = std::move(key), .name = std::move(name), .example = estimator(tests_.front())};
    for (size_t i = 0; i < tests_.size(); ++i) score(estimator(tests_[i]), result.truths[i], scores);
    result.estimators.push_back(std::move(scores));
  }

  std::vector<Trial> training;
  Experiment result;

 private:
  std::vector<Trial> tests_;
};

Samples first_accelerometer(const Trial& trial) { return trial.accelerometers.front(); }

Experiment compare(const Scenario& scenario, const Options& options, std::uint64_t stream) {
  Bench bench(scenario, options, stream);
  const double variance = bench.result.input_variance = train_input(bench.training, first_accelerometer);
  bench.result.singer = train_prior(bench.training);
  bench.test("input", "Input", as_input(scenario.initial, first_accelerometer, variance));
  bench.test("measurement", "Measurement", as_measurement(scenario.initial, bench.result.singer));
  return std::move(bench.result);
}

/// The motion of `usual` in another scenario, whose accelerometers `inputs` makes into one stream.
Experiment vary(const Scenario& scenario, const Options& options, std::uint64_t stream, const Experiment& usual,
                const Inputs& inputs) {
  Bench bench(scenario, options, stream);
  const bool retrain = scenario.drops_out || scenario.second_accelerometer;
  const double variance = bench.result.input_variance =
      retrain ? train_input(bench.training, inputs) : usual.input_variance;
  bench.result.singer = usual.singer;
  bench.test("input", "Input", as_input(scenario.initial, inputs, usual.input_variance));
  if (retrain) bench.test("input_retrained", "Input, retrained", as_input(scenario.initial, inputs, variance));
  bench.test("measurement", "Measurement", as_measurement(scenario.initial, usual.singer));
  return std::move(bench.result);
}

}  // namespace

double Test::share_within() const {
  const auto within = std::ranges::count_if(values, [&](double v) { return v >= bounds[0] && v <= bounds[1]; });
  return static_cast<double>(within) / static_cast<double>(values.size());
}

double Test::least_share() const { return 0.95 - 3.3 * std::sqrt(0.95 * 0.05 / static_cast<double>(values.size())); }

double mean(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

Result run(const Options& options) {
  const MatrixXd covariance = kInitialVariance * MatrixXd::Identity(3, 3);
  const std::vector<double> steady = ticks(100, kLongSeconds);
  const Scenario wnoj{0, {VectorXd::Unit(3, 2), covariance}};
  const Scenario singer{10, {VectorXd::Unit(3, 1), covariance}};
  const Scenario long_run{wnoj.alpha, wnoj.initial, kLongSeconds, kLongSeconds};
  Scenario dropout = long_run, asynchronous = long_run;
  dropout.drops_out = asynchronous.second_accelerometer = true;
  const Inputs held = [&](const Trial& trial) { return hold(trial.accelerometers.front(), steady); };
  const Inputs interleaved = [](const Trial& trial) { return interleave(trial.accelerometers); };

  Result result{.options = options};
  tbb::parallel_invoke([&] { result.wnoj = compare(wnoj, options, 0); },
                       [&] { result.singer = compare(singer, options, 1); });
  tbb::parallel_invoke([&] { result.dropout = vary(dropout, options, 2, result.wnoj, held); },
                       [&] { result.asynchronous = vary(asynchronous, options, 3, result.wnoj, interleaved); },
                       [&] { result.long_run = vary(long_run, options, 4, result.wnoj, first_accelerometer); });
  return result;
}

}  // namespace legato::study_1d
