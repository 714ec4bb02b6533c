#include "legato/sensors/imu/gyro_check.h"

#include <Eigen/SVD>
#include <algorithm>
#include <cmath>

namespace legato {
namespace {

using std::chrono::milliseconds;

constexpr double kDelayStep = 0.01;  // s
/// A rotation waits this long for the gyro's samples.
constexpr Time kLongestWait = milliseconds(2000);
/// A rotation is compared only if the gyro's samples are at most this far apart.
constexpr Time kLongestStep = milliseconds(120);
/// Memory of the long-term sums, in rotations.
constexpr double kLastingTurns = 500;
/// Memory of the recent sums, in rotations.
constexpr double kRecentTurns = 15;
/// The test needs this many rotations.
constexpr double kLeastTurns = 6;
/// Smallest error of a rotation from the trajectory, rad.
constexpr double kLeastTurnNoise = 3e-4;
/// Largest error of a rotation from the trajectory, rad. A smaller residual is not a fault of the gyro.
constexpr double kMostTurnNoise = 0.005;
/// An estimated extrinsic rotation is accepted below this standard deviation, rad.
constexpr double kFoundAngle = 0.02;
/// An estimated delay is accepted below this standard deviation, s.
constexpr double kFoundDelay = 0.004;
/// An estimated gain is accepted below this relative standard deviation.
constexpr double kFoundGain = 0.03;
/// A smaller rotation error is left to the window, which estimates it better, rad.
constexpr double kGrossAngle = 0.15;
/// The same for the delay, s.
constexpr double kGrossDelay = 0.015;
/// The same for the relative error of a gain.
constexpr double kGrossGain = 0.1;
/// A slow gyro misses part of a rotation that lasts this long, s, which looks like a gain error.
constexpr double kBriefestTurn = 0.2;
/// A model replaces a simpler one if it leaves less than this fraction of its squared error.
constexpr double kMuchBetter = 0.5;
/// A valid gyro leaves less than this fraction of the rotations' variance unexplained.
constexpr double kRightShare = 0.1;
/// A faulty gyro leaves more than this fraction unexplained.
constexpr double kWrongShare = 0.5;

using Svd = Eigen::JacobiSVD<Matrix3>;

/// The R that makes the trace of Rᵀ M largest.
Matrix3 best_rotation(const Matrix3& m) {
  const Svd svd(m, Eigen::ComputeFullU | Eigen::ComputeFullV);
  const double sign = svd.matrixU().determinant() * svd.matrixV().determinant();
  return svd.matrixU() * Vector3(1, 1, sign).asDiagonal() * svd.matrixV().transpose();
}

}  // namespace

void GyroCheck::Sums::add(const Vector3& g, const Vector3& l, double t, double keep) {
  *this = {keep * gl + g * l.transpose(),
           keep * ll + l * l.transpose(),
           keep * gg + g.cwiseAbs2(),
           keep * gt + t * g,
           keep * lt + t * l,
           keep * tt + t * t,
           keep * count + 1};
}

GyroCheck::Sums GyroCheck::Sums::unbiased() const {
  return {.gl = gl - gt * lt.transpose() / tt,
          .ll = ll - lt * lt.transpose() / tt,
          .gg = gg - gt.cwiseAbs2() / tt,
          .count = count};
}

Vector3 GyroCheck::Sums::variation(const ImuAlignment& alignment) const {
  return Matrix3(alignment.imu_from_body * ll).cwiseProduct(alignment.imu_from_body).rowwise().sum();
}

Vector3 GyroCheck::Sums::misfit(const ImuAlignment& alignment) const {
  const Eigen::Array3d gain = alignment.gain.tail<3>(),
                       shared = gl.cwiseProduct(alignment.imu_from_body).rowwise().sum();
  return gain * (gain * gg.array() - 2 * shared) + variation(alignment).array();
}

double GyroCheck::delay_of(double index) const { return centre_ + (index - (kDelays - 1) / 2.0) * kDelayStep; }

int GyroCheck::index_of(double delay) const {
  return static_cast<int>(std::clamp(std::round((delay - delay_of(0)) / kDelayStep), 0.0, kDelays - 1.0));
}

void GyroCheck::add_turn(Interval span, const Vector3& turn, const ImuStream& stream) {
  period_ = stream.period();
  turns_.emplace_back(span, turn);
  for (; !turns_.empty(); turns_.pop_front()) {
    const Interval oldest = turns_.front().first;
    if (stream.from(oldest.end + from_seconds(delay_of(kDelays - 1)) + kLongestStep) != stream.end()) {
      compare(oldest, turns_.front().second, stream);
    } else if (span.end - oldest.end < kLongestWait) {
      break;
    }
  }
}

void GyroCheck::compare(Interval span, const Vector3& turn, const ImuStream& stream) {
  const Time first = span.begin + from_seconds(delay_of(0)), last = span.end + from_seconds(delay_of(kDelays - 1));
  thread_local std::vector<std::pair<Time, Vector3>> angles;
  angles.clear();
  Vector3 last_rate = Vector3::Zero();
  for (auto it = stream.from(first - kLongestStep); angles.empty() || angles.back().first < last; ++it) {
    if (it == stream.end() || (stream.clipped(*it) & it->valid & kGyroAxes).any()) return;
    if ((it->valid & kGyroAxes).none()) continue;
    const Vector3 rate = it->value.tail<3>();
    const auto [stamp, angle] = angles.empty() ? std::pair(it->stamp, Vector3(0, 0, 0)) : angles.back();
    if (it->stamp - stamp > kLongestStep) return;
    angles.emplace_back(it->stamp, angle + to_seconds(it->stamp - stamp) / 2 * (rate + std::exchange(last_rate, rate)));
  }
  if (angles.front().first > first) return;
  const auto angle_at = [](Time stamp, size_t& next) {
    while (angles[next].first < stamp) ++next;
    const auto& [t0, a0] = angles[next - 1];
    const auto& [t1, a1] = angles[next];
    return Vector3(a0 + to_seconds(stamp - t0) / to_seconds(t1 - t0) * (a1 - a0));
  };
  size_t at_begin = 1, at_end = 1;
  for (int i = 0; i < kDelays; ++i) {
    const Time delay = from_seconds(delay_of(i));
    const Vector3 measured = angle_at(span.end + delay, at_end) - angle_at(span.begin + delay, at_begin);
    lasting_[i].add(measured, turn, to_seconds(span.end - span.begin), 1 - 1 / kLastingTurns);
    recent_[i].add(measured, turn, to_seconds(span.end - span.begin), 1 - 1 / kRecentTurns);
  }
}

template <typename Fit>
GyroCheck::Candidate GyroCheck::best_over_delays(const ImuAlignment& in_use, const Fit& fit) const {
  const auto at = [&](int index) {
    const Sums sums = lasting_[index].unbiased();
    const ImuAlignment alignment = fit(sums);
    return Candidate{alignment,
                     std::max(sums.misfit(alignment).sum(), 3 * sums.count * kLeastTurnNoise * kLeastTurnNoise)};
  };
  std::array<double, kDelays> misfit{};
  for (int i = 0; i < kDelays; ++i) misfit[i] = at(i).misfit;
  const auto best = static_cast<int>(std::min_element(misfit.begin() + 1, misfit.end() - 1) - misfit.begin());
  // Two steps to each side, since the least misfit may be at its floor.
  const int reach = best > 1 && best < kDelays - 2 ? 2 : 1;
  const double before = misfit[best - reach], after = misfit[best + reach],
               curvature = before - 2 * misfit[best] + after;
  const double variance = misfit[best] / (3 * lasting_[0].count - 7);
  const double delay = delay_of(best + reach * (before - after) / (2 * curvature));
  const bool shown = curvature > 2 * variance * std::pow(reach * kDelayStep / kFoundDelay, 2) &&
                     misfit[best] <= std::min(before, after) && std::abs(delay - in_use.delay) > kGrossDelay;
  Candidate found = at(shown ? best : index_of(in_use.delay));
  found.alignment.delay = shown ? delay : in_use.delay;
  return found;
}

// Tries these models, simplest first: a delay, an extrinsic rotation, and a gain for each axis.
void GyroCheck::find_better(const ImuAlignment& in_use, bool guessed, Finding& finding) const {
  const Sums sums = lasting_[index_of(in_use.delay)].unbiased();
  const double variation = sums.ll.trace(), freedom = 3 * sums.count - 7;
  double to_beat = guessed ? variation : sums.misfit(in_use).sum();
  const auto explains = [&](const Candidate& candidate) {
    if (!(candidate.misfit < kMuchBetter * to_beat && candidate.misfit < kRightShare * variation)) return false;
    to_beat = candidate.misfit;
    return true;
  };
  if (!guessed &&
      to_beat < std::max(3 * sums.count * kLeastTurnNoise * kLeastTurnNoise / kMuchBetter, 2e-3 * variation))
    return;

  const Candidate delayed = best_over_delays(in_use, [&](const Sums& /*at*/) { return in_use; });
  if (!guessed && explains(delayed)) finding.better = delayed.alignment;

  const Candidate turned = best_over_delays(in_use, [&](const Sums& at) {
    ImuAlignment alignment = in_use;
    alignment.imu_from_body = best_rotation(in_use.gain.tail<3>().asDiagonal() * at.gl);
    return alignment;
  });
  if (explains(turned)) {
    const Vector3 spread = Svd(sums.ll).singularValues();
    const bool shown = spread[1] + spread[2] - turned.misfit > turned.misfit / freedom / (kFoundAngle * kFoundAngle);
    const bool gross =
        guessed || so3::log(turned.alignment.imu_from_body * in_use.imu_from_body.transpose()).norm() > kGrossAngle;
    finding.misaligned = gross && !shown;
    if (shown && (gross || turned.alignment.delay != in_use.delay)) {
      finding.better = turned.alignment;
      if (!gross) finding.better->imu_from_body = in_use.imu_from_body;
    }
  }
  if (guessed) return;

  const Candidate scaled = best_over_delays(in_use, [&](const Sums& at) {
    ImuAlignment alignment = in_use;
    const Vector3 shared = at.gl.cwiseProduct(in_use.imu_from_body).rowwise().sum(), whole = at.variation(in_use);
    for (int i = 0; i < 3; ++i) {
      const double gain = whole[i] / shared[i], unexplained = at.gg[i] * whole[i] / (shared[i] * shared[i]) - 1;
      if (unexplained < std::min(kRightShare, kFoundGain * kFoundGain * at.count) &&
          whole[i] > at.count * kMostTurnNoise * kMostTurnNoise / 10 &&
          std::abs(gain / in_use.gain[3 + i] - 1) > kGrossGain + period_ / kBriefestTurn)
        alignment.gain[3 + i] = gain;
    }
    return alignment;
  });
  if (scaled.alignment.gain != in_use.gain && explains(scaled)) finding = {.better = scaled.alignment};
}

GyroCheck::Finding GyroCheck::find(const ImuAlignment& in_use, bool guessed) const {
  Finding finding;
  if (lasting_[0].count < kLeastTurns) return finding;
  find_better(in_use, guessed, finding);
  if (finding.better || guessed || recent_[0].count < kLeastTurns - 1) return finding;
  const Sums recent = recent_[index_of(in_use.delay)].unbiased(), lasting = lasting_[index_of(in_use.delay)].unbiased();
  const Vector3 misfit = recent.misfit(in_use), variation = recent.variation(in_use);
  const Vector3 lasting_misfit = lasting.misfit(in_use);
  // Any gyro fits while the body hardly rotates, so an axis that was wrong before is accepted only during rotation.
  const double noise = kMostTurnNoise * kMostTurnNoise, allowance = kRightShare / 10 * variation.sum();
  for (int i = 0; i < 3; ++i) {
    const bool calm = misfit[i] < recent.count * noise + allowance;
    finding.wrong[i] = !calm && misfit[i] > kWrongShare * variation[i];
    finding.right[i] = (variation[i] > recent.count * noise && misfit[i] < kRightShare * variation[i]) ||
                       (calm && lasting_misfit[i] < lasting.count * noise + kRightShare / 10 * lasting.ll.trace());
  }
  return finding;
}

}  // namespace legato
