#include "legato/odometry/adaptation.h"

#include <algorithm>
#include <cmath>

namespace legato {
namespace {

/// Enough for a brisk walk. They are forgotten within a second or two.
constexpr double kFirstQc = 100;
constexpr double kFirstGyroNoise = 0.01;
constexpr double kFirstAccelNoise = 0.1;

/// A body at rest may start to move at any moment.
constexpr double kLeastLinearQc = 0.1;
constexpr double kLeastAngularQc = 0.01;

constexpr double kMostQc = 1e7;
constexpr double kLargeAlpha = 50;  // 1/s
/// A lidar's own faults repeat with each sweep, and a supple enough trajectory would follow them. So without an IMU to
/// vouch for it, Qc does not rise beyond this.
constexpr double kMostUnfeltQc = 2000;
constexpr double kLeastVouchingRate = 30;  // Hz

/// Noise densities, per √Hz. Errors of scale and alignment keep even a fine IMU from doing better.
constexpr double kLeastGyroDensity = 1e-4;
constexpr double kLeastAccelDensity = 1e-3;
constexpr double kMostImuVariance = 400;

/// How long evidence counts, s.
constexpr double kPriorMemory = 0.5;
constexpr double kImuMemory = 1;
/// In standard deviations. One bad sample must not discredit an IMU, nor one bad match the prior.
constexpr double kLargestError = 4;
/// Keeps a variance where it is while the data say nothing about it.
constexpr double kInertia = 0.3;

constexpr double kDeferringQc = 1000;
constexpr double kDoubtedQc = 1000;
constexpr double kDoubtedGyroNoise = 0.5;
constexpr double kDoubtedAccelNoise = 3;

double square(double x) { return x * x; }

}  // namespace

Adaptation::Adaptation(const OdometryOptions& options, int imus) {
  const auto add = [this](std::optional<double> given, double first) {
    noise_.variance.push_back(given.value_or(first));
    evidence_.push_back({.fixed = given.has_value()});
  };
  for (int axis = 0; axis < 6; ++axis) {
    qc_unit_[axis] = square(std::max(1.0, on_axis(options.alpha, axis).value_or(0) / kLargeAlpha));
    add(on_axis(options.qc, axis), kFirstQc * qc_unit_[axis]);
  }

  const auto variance = [](std::optional<double> sigma) {
    return sigma ? std::optional(square(*sigma)) : std::nullopt;
  };
  for (int imu = 0; imu < imus; ++imu) {
    add(variance(options.accel_noise), square(kFirstAccelNoise));
    add(variance(options.gyro_noise), square(kFirstGyroNoise));
  }
}

void Adaptation::learn(std::span<const Residual> residuals, double seconds, std::span<const ImuStream> imus) {
  const double keep_prior = std::exp(-seconds / kPriorMemory), keep_imu = std::exp(-seconds / kImuMemory);
  for (size_t source = 0; source < evidence_.size(); ++source) {
    evidence_[source].squares *= source < 6 ? keep_prior : keep_imu;
    evidence_[source].redundancy *= source < 6 ? keep_prior : keep_imu;
  }
  std::array<int, 6> felt{};
  for (const Residual& residual : residuals) {
    if (residual.source >= Noise::accel(0)) ++felt[residual.axis];
    const double error = residual.source < 6 && noise_.felt[residual.source]
                             ? residual.error
                             : std::min(std::abs(residual.error), kLargestError);
    evidence_[residual.source].squares += residual.variance * error * error;
    evidence_[residual.source].redundancy += residual.redundancy;
  }
  const auto update = [this](int source, double least, double most) {
    Evidence& evidence = evidence_[source];
    double& variance = noise_.variance[source];
    if (evidence.fixed) return;
    variance = std::clamp((evidence.squares + kInertia * variance) / (evidence.redundancy + kInertia), least, most);
    evidence.squares = std::min(evidence.squares, 2 * most * evidence.redundancy);
  };
  for (int axis = 0; axis < 6; ++axis) {
    const bool linear = axis < 3;
    noise_.felt[axis] = felt[axis] >= kLeastVouchingRate * seconds;
    const double unfelt = std::max(noise_.variance[axis], kMostUnfeltQc * qc_unit_[axis]);
    update(axis, (linear ? kLeastLinearQc : kLeastAngularQc) * qc_unit_[axis],
           noise_.felt[axis] ? kMostQc * qc_unit_[axis] : unfelt);
  }

  for (int imu = 0; imu < static_cast<int>(imus.size()); ++imu) {
    const double rate = std::clamp(imus[imu].rate(), 100.0, 1000.0);
    update(Noise::accel(imu), square(kLeastAccelDensity) * rate, kMostImuVariance);
    update(Noise::gyro(imu), square(kLeastGyroDensity) * rate, kMostImuVariance);
  }
}

void Adaptation::learn(Window& window, Time from, std::span<const ImuStream> imus) {
  const int begin = window.segment_at(from), end = static_cast<int>(window.knots().size()) - 1;
  residuals_.clear();
  for (int segment = begin; segment < end; ++segment) window.residuals(segment, residuals_);
  learn(residuals_, (end - begin) * to_seconds(window.model().prior->spacing()), imus);
}

void Adaptation::raise(int source, double variance) {
  Evidence& evidence = evidence_[source];
  if (evidence.fixed || noise_.variance[source] >= variance) return;
  noise_.variance[source] = variance;
  evidence = {};
}

void Adaptation::doubt_prior() {
  for (int axis = 0; axis < 6; ++axis) raise(axis, kDoubtedQc * qc_unit_[axis]);
}

void Adaptation::defer_to_accelerometers() {
  for (int axis = 0; axis < 3; ++axis) {
    if (noise_.felt[axis]) raise(axis, kDeferringQc * qc_unit_[axis]);
  }
}

void Adaptation::doubt_accelerometers() {
  for (int imu = 0; Noise::gyro(imu) < static_cast<int>(evidence_.size()); ++imu)
    raise(Noise::accel(imu), square(kDoubtedAccelNoise));
}

void Adaptation::doubt_imus() {
  doubt_accelerometers();
  for (int imu = 0; Noise::gyro(imu) < static_cast<int>(evidence_.size()); ++imu)
    raise(Noise::gyro(imu), square(kDoubtedGyroNoise));
}

}  // namespace legato
