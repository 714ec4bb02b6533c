#include "legato/odometry/watchdog.h"

#include <algorithm>

namespace legato {
namespace {

using std::chrono::milliseconds;

/// The window gives up after this long without a scan that was tracked, which also bounds its length,
constexpr Time kLongestCoast = milliseconds(10000);
/// or after this long with scans that do not fit,
constexpr Time kLongestMisfit = milliseconds(600);
/// or when its position is less sure than this, m.
constexpr double kMostCoastingSigma = 5;
/// A lidar with a narrow view is idle for part of each turn.
constexpr Time kLongestPause = milliseconds(100);
/// After a longer gap than this, a scan that fits only so-so has probably found the wrong planes.
constexpr Time kLongestSureGap = milliseconds(150);
constexpr double kLeastAgreementAfterGap = 0.6;
/// So may any scan, if no gyro has kept the attitude to within this, rad: the ground fits at any heading.
constexpr double kMostUnsureAfterGap = 0.06;
constexpr double kSamePlace = 1.5;  // m
/// The mean rate of turn in a gap is seldom more than this above the last one seen, rad/s.
constexpr double kRateChange = 1.5;

}  // namespace

void Watchdog::open(Time stamp) {
  sound_until_ = stamp;
  misfit_since_.reset();
  last_tracked_ = astray_ = false;
}

void Watchdog::judge(PendingScan& scan, const Tracker::Outcome& outcome, const Window& window, Degeneracy& degeneracy) {
  const int knot = window.segment_at(window.time_of(scan.span.end));
  const Matrix3 rotation = window.knots()[knot].pose.linear();
  const Matrix3 covariance = rotation * Matrix3(window.covariance(knot).topLeftCorner<3, 3>() * rotation.transpose());
  Health& health = scan.health;
  health.matched_points = outcome.fit.inliers;
  health.matched_fraction = outcome.fit.inliers / std::max(1.0, 1.0 * scan.matched.count);
  health.residual = outcome.fit.residual;
  last_tracked_ = outcome.tracked;
  expect(window.lidar_at(scan.span.end));
  if (outcome.tracked) {
    const Knot& lidar = *expected_;
    const double moved = Slack::between(tracked_.value_or(lidar).pose, lidar.pose).distance;
    degeneracy.update(outcome.fit.normals, covariance, moved / scan.matched.range);
    health.status = degeneracy.degenerate() ? Status::kDegenerate : Status::kGood;
    health.weak_direction = degeneracy.weak()[0];
    tracked_ = lidar;
    sound_until_ = scan.span.end;
  }
  if (outcome.tracked || scan.blind()) {
    misfit_since_.reset();
  } else if (!misfit_since_) {
    misfit_since_ = scan.span.begin;
  }
  astray_ = !outcome.tracked && (covariance.trace() > kMostCoastingSigma * kMostCoastingSigma ||
                                 scan.span.end - misfit_since_.value_or(scan.span.end) >= kLongestMisfit);
}

bool Watchdog::strayed(const PendingScan& scan, const Tracker::Outcome& outcome) const {
  return !scan.blind() && !misfit_since_ && scan.span.begin - sound_until_ > kLongestSureGap &&
         (!outcome.tracked || outcome.fit.agreement < kLeastAgreementAfterGap || outcome.unsure > kMostUnsureAfterGap);
}

std::vector<Vector3> Watchdog::places(Time stamp) const {
  std::vector<Vector3> all;
  const auto add = [&](const std::optional<Knot>& knot, bool moving) {
    if (!knot || (moving && stamp - knot->time > kLongestCoast)) return;
    const Vector3 place =
        knot->pose * Vector3((moving ? to_seconds(stamp - knot->time) : 0) * knot->velocity.head<3>());
    if (std::ranges::none_of(all, [&](const Vector3& other) { return (other - place).norm() < kSamePlace; }))
      all.push_back(place);
  };
  add(tracked_, true);
  add(expected_, true);
  add(tracked_, false);
  return all;
}

double Watchdog::likely_turn(Time stamp) const {
  return tracked_ ? (tracked_->velocity.tail<3>().norm() + kRateChange) * to_seconds(stamp - tracked_->time) : 0;
}

bool Watchdog::gives_up(Interval next) const { return astray_ || next.begin - sound_until_ > kLongestCoast; }

bool Watchdog::unbroken(Interval next) const { return last_tracked_ && next.begin - sound_until_ < kLongestPause; }

}  // namespace legato
