#include "legato/odometry/gyro_aligner.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "legato/core/lie.h"

namespace legato {
namespace {

using std::chrono::milliseconds;

constexpr double kDelayStep = 0.01;
constexpr Time kLongestStep = milliseconds(120), kHistory = milliseconds(3000);
constexpr double kLeastTurns = 8;
constexpr int kMostOffered = 25;
/// Old turns fade, so that a spell of bad tracking is got over.
constexpr double kKeep = 0.998;
/// No turn is known better than this, rad.
constexpr double kLeastNoise = 3e-4;
/// The largest standard deviations at which a rotation and a delay count as found, rad and s.
constexpr double kFoundAngle = 0.02, kFoundDelay = 0.004;
/// Errors below these are left to the window, which does better.
constexpr double kGrossAngle = 0.15, kGrossDelay = 0.015;
/// The one in use is grossly wrong only if it fits this many times worse.
constexpr double kGrossMisfit = 2;
/// Two unrelated signals fit somehow too, but leave more than this share of what they have in common.
constexpr double kMostMisfitShare = 0.1;
/// Turns that differ by less than this are no reason to doubt a gyro, and those that vary by less prove nothing, rad.
constexpr double kCalmTurn = 0.005;

/// The signed singular values of M, least first, whose sum is the most that the trace of Rᵀ M can be.
Vector3 singular_values(const Matrix3& m) {
  Vector3 values = Eigen::SelfAdjointEigenSolver<Matrix3>()
                       .computeDirect(Matrix3(m.transpose() * m), Eigen::EigenvaluesOnly)
                       .eigenvalues()
                       .cwiseMax(0)
                       .cwiseSqrt();
  if (m.determinant() < 0) values[0] = -values[0];
  return values;
}

/// The R that reaches it, for M of rank two or more.
Matrix3 best_rotation(const Matrix3& m) {
  Matrix3 v = Eigen::SelfAdjointEigenSolver<Matrix3>().computeDirect(Matrix3(m.transpose() * m)).eigenvectors(), u;
  u.col(2) = (m * v.col(2)).normalized();
  u.col(0) = (m * v.col(1)).cross(u.col(2)).normalized();
  u.col(1) = u.col(2).cross(u.col(0));
  v.col(0) = v.col(1).cross(v.col(2));
  return u * v.transpose();
}

}  // namespace

double GyroAligner::delay_of(double index) const { return centre_ + (index - (kDelays - 1) / 2.0) * kDelayStep; }

void GyroAligner::add_gyro(Time stamp, const Vector3& rate) {
  Vector3 angle = Vector3::Zero();
  if (!integrals_.empty()) {
    // Where samples are missing, so is the integral.
    const Time step = stamp - integrals_.back().stamp;
    const size_t size = integrals_.size();
    if (step > kLongestStep ||
        (size > 8 && step > 4 * (integrals_.back().stamp - integrals_[0].stamp) / size + milliseconds(20))) {
      integrals_.clear();
    } else {
      angle = integrals_.back().angle + to_seconds(step) / 2 * (rate + last_rate_);
    }
  }
  integrals_.push_back({stamp, angle});
  last_rate_ = rate;
  while (stamp - integrals_.front().stamp > kHistory) integrals_.pop_front();
}

void GyroAligner::add_turn(Interval span, const Vector3& turn) {
  turns_.emplace_back(span, turn);
  ++offered_;
  const Time reach = from_seconds(delay_of(kDelays - 1));
  while (!turns_.empty()) {
    const Interval oldest = turns_.front().first;
    const bool passed = !integrals_.empty() && integrals_.back().stamp >= oldest.end + reach;
    if (!passed && span.end - oldest.begin < kHistory) break;
    if (passed) compare(oldest, turns_.front().second);
    turns_.pop_front();
  }
}

std::optional<Vector3> GyroAligner::angle_at(Time stamp, size_t& from) const {
  while (from < integrals_.size() && integrals_[from].stamp < stamp) ++from;
  if (from == 0 || from == integrals_.size()) return std::nullopt;
  const Integral &a = integrals_[from - 1], &b = integrals_[from];
  return a.angle + to_seconds(stamp - a.stamp) / to_seconds(b.stamp - a.stamp) * (b.angle - a.angle);
}

void GyroAligner::compare(Interval span, const Vector3& turn) {
  const auto first = std::partition_point(integrals_.begin(), integrals_.end(), [&](const Integral& integral) {
    return integral.stamp < span.begin + from_seconds(delay_of(0));
  });
  size_t at_begin = first - integrals_.begin(), at_end = at_begin;
  for (int i = 0; i < kDelays; ++i) {
    const Time delay = from_seconds(delay_of(i));
    const std::optional<Vector3> begin = angle_at(span.begin + delay, at_begin),
                                 end = angle_at(span.end + delay, at_end);
    if (!begin || !end) return;  // Only the earliest can be missing, so every delay sees the same turns.
    const Vector3 g = *end - *begin;
    Sums& s = sums_[i];
    s = {kKeep * s.gl + g * turn.transpose(), kKeep * s.g + g,    kKeep * s.l + turn, kKeep * s.gg + g.squaredNorm(),
         kKeep * s.ll + turn.squaredNorm(),   kKeep * s.count + 1};
  }
}

void GyroAligner::forget_turns() {
  turns_.clear();
  sums_ = {};
  offered_ = 0;
}

GyroAligner::Finding GyroAligner::find(const std::optional<Alignment>& in_use) const {
  const double count = sums_[0].count;
  if (count < kLeastTurns) return {offered_ > kMostOffered ? Verdict::kUntestable : Verdict::kUnknown};
  const double floor = 3 * count * kLeastNoise * kLeastNoise;
  std::array<double, kDelays> misfit{};
  double misfit_in_use = 0;
  Verdict standing = Verdict::kUnknown;  // Of the one in use, unless a better is found.
  if (in_use) {
    const Sums& sums =
        sums_[std::clamp<std::int64_t>(std::lround((in_use->delay - delay_of(0)) / kDelayStep), 0, kDelays - 1)];
    misfit_in_use = sums.misfit(in_use->imu_from_lidar.cwiseProduct(sums.centred()).sum());
    const double calm = count * kCalmTurn * kCalmTurn, variation = sums.misfit(0) / 2;
    if (misfit_in_use < calm) standing = Verdict::kCalm;
    if (variation > calm && misfit_in_use < kMostMisfitShare * variation) standing = Verdict::kRight;
    if (misfit_in_use < std::max(kGrossMisfit * floor, 2e-3 * variation)) return {standing};
  }
  for (int i = 0; i < kDelays; ++i) misfit[i] = sums_[i].misfit(singular_values(sums_[i].centred()).sum());
  const auto best = std::min_element(misfit.begin() + 1, misfit.end() - 1) - misfit.begin();
  const double least = std::max(misfit[best], floor), variance = least / (3 * count - 7);
  const Vector3 values = singular_values(sums_[best].centred());
  if (least > kMostMisfitShare * values.sum() || (in_use && misfit_in_use < kGrossMisfit * least)) return {standing};

  const double curvature = misfit[best - 1] - 2 * misfit[best] + misfit[best + 1];
  const bool has_delay = curvature > 2 * variance * std::pow(kDelayStep / kFoundDelay, 2) &&
                         misfit[best] <= std::min(misfit[best - 1], misfit[best + 1]);
  const bool has_rotation = values[0] + values[1] > variance / (kFoundAngle * kFoundAngle);
  if (!in_use && !has_rotation) return {};
  if (in_use && !has_rotation && standing == Verdict::kUnknown &&
      sums_[best].misfit(in_use->imu_from_lidar.cwiseProduct(sums_[best].centred()).sum()) > sums_[best].misfit(0) / 2)
    return {Verdict::kUnfit};
  Alignment found = in_use.value_or(Alignment{Matrix3::Identity(), centre_});
  bool changed = false;
  if (has_rotation) {
    const Matrix3 rotation = best_rotation(sums_[best].centred());
    changed = !in_use || so3::log(rotation.transpose() * found.imu_from_lidar).norm() > kGrossAngle;
    if (changed) found.imu_from_lidar = rotation;
  }
  const double delay = delay_of(static_cast<double>(best) + (misfit[best - 1] - misfit[best + 1]) / (2 * curvature));
  if (has_delay && std::abs(delay - found.delay) > kGrossDelay) {
    found.delay = delay;
    changed = true;
  }
  if (changed) return {Verdict::kWrong, found};
  return {has_rotation ? Verdict::kRight : standing};
}

}  // namespace legato
