#include "legato/sensors/imu/imu_noise.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "legato/core/units.h"

namespace legato {
namespace {

using std::chrono::milliseconds;

struct Noise {
  double first;          ///< Initial standard deviation of a sample, until it is estimated.
  double least_density;  ///< Noise floor per √Hz. Unmodelled errors limit even a high-grade IMU.
  double distrusted;
  double least_step;  ///< A smaller change of the bias is drift.
};
/// For the accelerometer in m/s², and for the gyro in rad/s.
constexpr std::array<Noise, 2> kNoises{{{0.1, 1e-3, 3, 0.3}, {0.01, 1e-4, 0.5, 0.02}}};
/// Largest standard deviation of a sample, m/s² or rad/s.
constexpr double kMostNoise = 20;
/// Time constant of the noise estimate, s.
constexpr double kNoiseMemory = 1;
/// An IMU that comes into use is assumed to have systematic errors of this many times its initial noise. Otherwise the
/// errors of the first few scans would lock in a wrong calibration.
constexpr double kFirstSystematicError = 3;
/// Time constant with which that assumed error decays, s.
constexpr double kFirstMemory = 0.4;
/// Fitting the trajectory to white noise leaves errors whose correlation is less than this.
constexpr double kFittedCorrelation = 0.35;
/// A constant error that lasts this long is a step in the bias.
constexpr Time kLeastStepTime = milliseconds(1500);
/// A systematic error is small below this many times the initial noise.
constexpr double kSmallErrorSigmas = 2;

}  // namespace

void ImuNoise::open(NoiseModel& noise, std::optional<double> accel_sigma, std::optional<double> gyro_sigma) {
  expect_systematic_errors();
  for (const int sensor : {0, 1}) {
    const std::optional<double> given = sensor == 0 ? accel_sigma : gyro_sigma;
    first_source_ = noise.add({square(given.value_or(kNoises[sensor].first)), square(given.value_or(0)),
                               square(given.value_or(kMostNoise)), kNoiseMemory}) -
                    sensor;
  }
}

double ImuNoise::sigma(const NoiseModel& noise, int sensor) const {
  return first_source_ > 0 ? std::sqrt(noise.variance(first_source_ + sensor)) : kNoises[sensor].first;
}

void ImuNoise::expect_systematic_errors() {
  for (const int sensor : {0, 1}) {
    SystematicError& systematic = systematic_[sensor];
    systematic = {.expected = square(kFirstSystematicError * kNoises[sensor].first),
                  .fitted = systematic.fitted,
                  .steps = systematic.steps};
  }
}

void ImuNoise::reset(NoiseModel& noise) {
  expect_systematic_errors();
  for (const int sensor : {0, 1}) {
    noise.set_least(first_source_ + sensor, systematic_[sensor].expected, false);
    noise.reset(first_source_ + sensor, systematic_[sensor].expected);
  }
}

// Finds the variance of white noise that would give each sensor's mean error over the window, and uses it as a lower
// limit on that sensor's noise.
bool ImuNoise::cover_systematic_errors(Window& window, const ImuStream& stream, int first_bias, double seconds) {
  bool raised = false;
  const double rate = std::clamp(1 / std::max(stream.period(), 1e-3), 100.0, 1000.0);
  for (const int sensor : {0, 1}) {
    const int source = first_source_ + sensor;
    thread_local Window::Errors errors;
    window.errors(source, errors);
    if (sensor == 1) correlate(errors, seconds);
    Vector3 sum, mean;
    for (int i = 0; i < 3; ++i) {
      sum[i] = std::reduce(errors[i].begin(), errors[i].end());
      mean[i] = sum[i] / std::max(1.0, static_cast<double>(errors[i].size()));
    }
    SystematicError& systematic = systematic_[sensor];
    systematic.variance =
        std::max(mean.cwiseProduct(sum).maxCoeff(), systematic.variance * std::exp(-seconds / kNoiseMemory));
    systematic.expected *= std::exp(-seconds / kFirstMemory);
    const double floor = square(kNoises[sensor].least_density) * rate, before = window.noise().variance(source);
    systematic.small = mean.cwiseProduct(sum).maxCoeff() <
                       square(stream.step(sensor)) + square(kSmallErrorSigmas * kNoises[sensor].first);
    systematic.fitted += systematic.small ? seconds : 0;
    window.noise().set_least(source, std::max({systematic.variance, systematic.expected, floor}), systematic.small);
    // Loosen the motion prior, so that it does not decide whether a sensor is wrong.
    for (int i = 0; i < 3 && !systematic.small; ++i) window.noise().loosen_prior(3 * sensor + i);
    raised = raised || window.noise().variance(source) > 4 * before;
    find_bias_step(window, sensor, first_bias, mean);
  }
  return raised;
}

void ImuNoise::correlate(const Window::Errors& errors, double seconds) {
  for (int lag = 0; lag < autocovariance_.size(); ++lag) {
    double sum = 0, count = 0;
    for (const std::vector<double>& values : errors) {
      for (size_t i = lag; i < values.size(); ++i, ++count) sum += values[i] * values[i - lag];
    }
    if (count > 0)
      autocovariance_[lag] = std::lerp(sum / count, autocovariance_[lag], std::exp(-seconds / kNoiseMemory));
  }
}

// Noise is white, whereas vibration is correlated in time.
double ImuNoise::vibration() const {
  const double repeated = autocovariance_.tail(autocovariance_.size() - 1).abs().maxCoeff();
  return repeated > kFittedCorrelation * autocovariance_[0] ? repeated : 0;
}

// An error that stays constant for kLeastStepTime is a step in the bias. The random walk would take minutes to follow.
void ImuNoise::find_bias_step(Window& window, int sensor, int first_bias, const Vector3& error) {
  SystematicError& systematic = systematic_[sensor];
  const Time now = window.span().end;
  if (error.norm() < kNoises[sensor].least_step || (error - systematic.error).norm() > systematic.error.norm() / 2) {
    systematic.error = error;
    systematic.since = now;
  }
  if (now - systematic.since < kLeastStepTime) return;
  for (int i = 0; i < 3; ++i) window.diffuse_parameter(first_bias + 3 * sensor + i, error.squaredNorm());
  // Report a step only if the bias fitted well before.
  if (systematic.fitted > to_seconds(kLeastStepTime)) systematic.steps.add({systematic.since, now});
  systematic.since = now;
}

void ImuNoise::inflate(NoiseModel& noise, ImuAxes axes) const {
  for (const int sensor : {0, 1}) {
    const double variance = square(kNoises[sensor].distrusted);
    if (axes[size_t{3} * sensor] && noise.variance(first_source_ + sensor) < variance)
      noise.reset(first_source_ + sensor, variance);
  }
}

}  // namespace legato
