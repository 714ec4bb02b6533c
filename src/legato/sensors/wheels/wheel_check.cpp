#include "legato/sensors/wheels/wheel_check.h"

#include "legato/core/statistics.h"

namespace legato {
namespace {

/// Below this speed, m/s, the comparison shows nothing.
constexpr double kLeastTelling = 0.3;
/// The comparison is over the last 5 s of motion at 10 Hz, so that slip stays a minority. It needs a fifth of that.
constexpr size_t kMostPairs = 50, kLeastPairs = 10;
/// A pair agrees to within this, m/s, plus kTyreTolerance of the speed.
constexpr double kSpeedTolerance = 0.05;
/// Tyre wear, load and an extrinsic from a drawing stay below this fraction of the speed. The window estimates them.
constexpr double kTyreTolerance = 0.15;
/// The wheels agree if this fraction of the pairs does, and are wrong if that fraction does not.
constexpr double kMajority = 0.7;
/// No unit of speed is more than this factor from m/s.
constexpr double kMostUnitFactor = 2000;

bool agrees(const Vector3& predicted, const Vector3& actual) {
  return (predicted - actual).norm() < kSpeedTolerance + kTyreTolerance * actual.norm();
}

}  // namespace

void WheelCheck::add(const Vector3& measured, const Vector3& actual) {
  if (std::max(measured.norm(), actual.norm()) < kLeastTelling) return;
  if (pairs_.size() == kMostPairs) pairs_.pop_front();
  pairs_.push_back({measured, actual});
}

WheelCheck::Finding WheelCheck::find() const {
  using enum Finding::Kind;
  if (pairs_.size() < kLeastPairs) return {};
  const auto share_of = [&](auto test) {
    return static_cast<double>(std::ranges::count_if(pairs_, test)) / static_cast<double>(pairs_.size());
  };
  const double agreeing = share_of([](const Pair& pair) { return agrees(pair.measured, pair.actual); });
  if (agreeing >= kMajority) return {kAgrees};
  if (agreeing > 1 - kMajority) return {};

  // At a constant speed any constant reading would pass for another unit. So the speed must have changed, by more than
  // the tolerance can hide.
  Vector3 forward;
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<double> ratios;
    for (const Pair& pair : pairs_)
      ratios.push_back(pair.measured.x() == 0 ? 0 : pair.actual[axis] / pair.measured.x());
    forward[axis] = median(ratios);
  }
  std::vector<double> speeds;
  for (const Pair& pair : pairs_) speeds.push_back(pair.actual.norm());
  const Vector3 usual = median(speeds) * Vector3::UnitX();
  const double steady =
      share_of([&](const Pair& pair) { return agrees(usual, pair.actual.norm() * Vector3::UnitX()); });
  const double explained = share_of([&](const Pair& pair) { return agrees(pair.measured.x() * forward, pair.actual); });
  const bool same_unit = std::abs(forward.norm() - 1) < kTyreTolerance;
  const bool plausible = std::abs(std::log(forward.norm())) < std::log(kMostUnitFactor);
  if (explained >= kMajority && plausible && (same_unit || explained > steady + 1 - kMajority))
    return {kMisaligned, forward};
  return {kWrong};
}

}  // namespace legato
