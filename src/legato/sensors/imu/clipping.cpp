#include "legato/sensors/imu/clipping.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace legato {
namespace {

/// A coarse sensor can repeat the top of a smooth peak. That costs a few samples, but must not raise a warning.
constexpr int kHitsToIgnore = 3;
constexpr int kHitsToWarn = 12;
/// A quantised parabola stays at most 1 / (√2 − 1) = 2.4 times as long on its top value as on the next.
constexpr int kPeakRatio = 3;
/// Relative tolerance for two readings to be equal.
constexpr double kSameValue = 1e-6;
/// Relative tolerance for a reading to be at a limit. An ADC's positive and negative limits differ by one count.
constexpr double kSameLimit = 1e-4;

}  // namespace

void ClipDetector::add(Time stamp, const Vector3& reading) {
  const bool stuck = reading == std::exchange(previous_, reading);
  if (stuck || reading.cwiseAbs().maxCoeff() < least_) return;
  for (int axis = 0; axis < 3; ++axis) {
    Extreme& extreme = extremes_[2 * axis + (reading[axis] < 0 ? 1 : 0)];
    const double size = std::abs(reading[axis]);
    if (size > extreme.value * (1 + kSameValue)) {
      extreme = {size, 1, extreme.value, extreme.hits};
    } else if (size >= extreme.value * (1 - kSameValue)) {
      extreme.hits += static_cast<int>(size >= least_);
    } else if (size >= extreme.below * (1 - kSameValue)) {
      extreme.hits_below = size > extreme.below * (1 + kSameValue) ? 1 : extreme.hits_below + 1;
      extreme.below = size;
    }
  }
  any_limit_ =
      std::any_of(extremes_.begin(), extremes_.end(), [](const Extreme& e) { return e.hits >= kHitsToIgnore; });
  if (!any_limit_) spans_ = {};
  if (any_clipped(reading)) spans_.add({stamp, stamp}, std::chrono::milliseconds(110));
}

bool ClipDetector::clipped(double value) const {
  return any_limit_ && std::any_of(extremes_.begin(), extremes_.end(), [value](const Extreme& e) {
           return e.hits >= kHitsToIgnore && std::abs(std::abs(value) - e.value) <= kSameLimit * e.value;
         });
}

double ClipDetector::limit() const {
  double lowest = 0;
  for (const Extreme& e : extremes_) {
    if (e.hits >= kHitsToWarn && e.hits > kPeakRatio * e.hits_below && (lowest == 0 || e.value < lowest))
      lowest = e.value;
  }
  return lowest;
}

}  // namespace legato
