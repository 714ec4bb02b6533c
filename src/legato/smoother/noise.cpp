#include "legato/smoother/noise.h"

#include <algorithm>
#include <cmath>

namespace legato {
namespace {

/// Initial Qc, that of a fast walk. Qc is in m²/s⁵ or rad²/s⁵.
constexpr double kFirstQc = 100;
/// Qc of an abrupt motion.
constexpr double kAbruptQc = 1000;
/// Qc of violent shaking.
constexpr double kViolentQc = 1e5;
/// Upper limit of Qc.
constexpr double kMostQc = 1e7;
/// Lower limit on the linear axes, m²/s⁵. A body at rest may start to move at any moment.
constexpr double kLeastLinearQc = 0.1;
/// Lower limit on the angular axes, rad²/s⁵.
constexpr double kLeastAngularQc = 0.01;
/// Above this α the limits on Qc grow with α², 1/s.
constexpr double kLargeAlpha = 50;
/// Upper limit of Qc on an axis whose rate no sensor measures at kLeastMeasuringRate. A lidar's own errors repeat with
/// each sweep, and a more flexible trajectory would follow them.
constexpr double kMostUnmeasuredQc = 2000;
constexpr double kLeastMeasuringRate = 30;  // Hz
constexpr double kPriorMemory = 0.5;        // s

/// Residuals are capped at this many standard deviations, so one outlier cannot inflate a sensor's noise or Qc.
constexpr double kLargestError = 4;
/// Weight of the current variance, in degrees of freedom. It keeps an unobserved variance constant.
constexpr double kInertia = 0.3;

}  // namespace

NoiseModel::NoiseModel(const std::vector<double>& alpha, const std::vector<double>& qc) {
  for (int axis = 0; axis < 6; ++axis) {
    const double unit = qc_unit_[axis] = std::pow(std::max(1.0, on_axis(alpha, axis).value_or(0) / kLargeAlpha), 2);
    const std::optional<double> given = on_axis(qc, axis);
    add({given.value_or(kFirstQc * unit), given.value_or((axis < 3 ? kLeastLinearQc : kLeastAngularQc) * unit),
         given.value_or(kMostQc * unit), kPriorMemory});
  }
}

int NoiseModel::add(const Source& source) {
  entries_.push_back({source});
  return static_cast<int>(entries_.size()) - 1;
}

Vector6 NoiseModel::qc() const {
  return {variance(0), variance(1), variance(2), variance(3), variance(4), variance(5)};
}

void NoiseModel::learn(std::span<const Residual> residuals, double seconds) {
  for (Entry& entry : entries_) {
    const double keep = std::exp(-seconds / entry.source.memory);
    entry.squares *= keep;
    entry.redundancy *= keep;
  }
  std::array<int, 6> samples{};
  for (const Residual& residual : residuals) {
    if (residual.axis >= 0 && entries_[residual.source].trusted) ++samples[residual.axis];
    const bool rate_measured = residual.source < 6 && measured_[residual.source];
    const double error = rate_measured ? residual.error : std::min(std::abs(residual.error), kLargestError);
    entries_[residual.source].squares += residual.variance * error * error;
    entries_[residual.source].redundancy += residual.redundancy;
  }
  for (int axis = 0; axis < 6; ++axis) measured_[axis] = samples[axis] >= kLeastMeasuringRate * seconds;
  for (int i = 0; i < std::ssize(entries_); ++i) {
    auto& [source, squares, redundancy, trusted] = entries_[i];
    const double most = i < 6 && !measured_[i]
                            ? std::clamp(kMostUnmeasuredQc * qc_unit_[i], source.variance, source.most)
                            : source.most;
    source.variance = std::clamp((squares + kInertia * source.variance) / (redundancy + kInertia), source.least, most);
    squares = std::min(squares, 2 * most * redundancy);
  }
}

void NoiseModel::reset(int source, double variance) {
  Entry& entry = entries_[source];
  entry.source.variance = std::clamp(variance, entry.source.least, entry.source.most);
  entry.squares = entry.redundancy = 0;
}

void NoiseModel::set_least(int source, double least, bool trusted) {
  Source& limits = entries_[source].source;
  if (limits.least == limits.most) return;
  limits.least = std::min(least, limits.most / 2);
  limits.variance = std::max(limits.variance, limits.least);
  entries_[source].trusted = trusted;
}

void NoiseModel::release_prior(int axis) { reset(axis, kViolentQc * qc_unit_[axis]); }

void NoiseModel::loosen_prior(int axis) {
  if (variance(axis) < kAbruptQc * qc_unit_[axis]) reset(axis, kAbruptQc * qc_unit_[axis]);
}

}  // namespace legato
