#include "legato/odometry/health/judge.h"

#include <Eigen/Eigenvalues>
#include <algorithm>

namespace legato {
namespace {

using std::chrono::milliseconds;

/// From scan to scan, the inlier ratio and the support seldom fall below this fraction of their usual values.
constexpr double kUsualShare = 0.85;
/// A fit is poor below this fraction of the usual inlier ratio.
constexpr double kPoorShare = 0.7;
/// A fit has failed below this fraction of the usual inlier ratio.
constexpr double kFailedShare = 0.45;
/// With fewer inliers than this, any pose fits.
constexpr double kLeastInliers = 20;
/// The same limit as a fraction of the sampled points.
constexpr double kLeastInlierShare = 0.03;
/// A direction with fewer points than this, counted as in Fit::normals, depends on one or two planes. If one of them is
/// wrong, no residual shows it.
constexpr double kLeastSupport = 15;
/// Normals with a smaller component along that direction are not counted, because noise can cause it.
constexpr double kLeastLean = 0.1;
/// A scan is of another place if its support and its matched fraction both fall below this fraction of their usual
/// values. The inlier ratio does not show it, because the ground fits anywhere.
constexpr double kForeignShare = 0.5;
/// A rotation is unconstrained below this, in the unit of Fit::turning. Noise in the normals gives much less.
constexpr double kWeakTurning = 5e-4;
/// A valid gyro predicts a scan's attitude to within this, rad, plus kGyroErrorSigmas standard deviations.
constexpr double kMostGyroError = 0.03;
constexpr double kGyroErrorSigmas = 5;
/// With a valid gyro, a deskewed scan has at least this inlier ratio.
constexpr double kSkewedInlierRatio = 0.6;
/// The gyro can cause a low inlier ratio only above this angular rate, rad/s.
constexpr double kBriskRate = 0.5;
/// Tracking is lost after this long without an accepted scan. This also bounds the window's length.
constexpr Time kLongestCoast = milliseconds(10000);
/// Tracking is lost after scans have been rejected for this long.
constexpr Time kLongestRejection = milliseconds(600);
/// Tracking is lost when the position's standard deviation exceeds this while coasting, m.
constexpr double kMostCoastingSigma = 5;
/// After a longer gap than this, a scan that fits poorly has probably matched the wrong planes.
constexpr Time kLongestSureGap = milliseconds(150);
/// After such a gap, any scan may match wrongly if the predicted attitude's standard deviation exceeds this, rad,
/// because the ground fits at any heading.
constexpr double kMostSigmaAfterGap = 0.06;

double support_of(const Fit& fit, const PendingScan& scan) { return support(fit.normals) / scan.matched.count; }

/// The support along a direction, without the normals whose component along it is small enough to be noise.
double support_along(const Vector3& direction, const Registration& registration, const Matrix3& normals) {
  double all = 0, facing = 0;
  for (const PointResidual& point : registration.residuals) {
    const double along = direction.dot(point.normal_in_world.cast<double>());
    all += point.weight * along * along;
    facing += std::abs(along) > kLeastLean ? point.weight * along * along : 0;
  }
  return direction.dot(normals * direction) * (all > 0 ? facing / all : 1);
}

}  // namespace

void Judge::open(Time time) {
  tracked_until_ = time;
  rejected_since_.reset();
  coasted_ = diverged_ = false;
  for (Recent& lidar : lidars_) lidar.support = lidar.matched_share = 0, lidar.fit = {};
  lift_ = {};
}

bool Judge::has_too_few_inliers(const Fit& fit, const PendingScan& scan) {
  return fit.inliers < std::max(kLeastInliers, kLeastInlierShare * scan.matched.count);
}

Judge::Grade Judge::grade(const Fit& fit, const PendingScan& scan) const {
  const Recent& usual = lidars_[scan.lidar];
  // A scan that sees mostly new ground matches as little, but what it does match fits as usual in every direction.
  const bool anchored =
      least_eigenvalue(fit.normals) >= kLeastSupport && fit.inlier_ratio >= kPoorShare * usual.inlier_ratio;
  const bool foreign = !lift_.active() && !anchored && support_of(fit, scan) < kForeignShare * usual.support &&
                       fit.matched_share * fit.inlier_ratio < kForeignShare * usual.matched_share;
  if (has_too_few_inliers(fit, scan) || foreign || fit.inlier_ratio < kFailedShare * usual.inlier_ratio)
    return Grade::kFailed;
  return fit.inlier_ratio < kPoorShare * usual.inlier_ratio ? Grade::kPoor : Grade::kGood;
}

bool Judge::fits_as_usual(const Fit& fit, const PendingScan& scan) const {
  const Recent& usual = lidars_[scan.lidar];
  return usual.support > 0 && fit.inlier_ratio >= kUsualShare * usual.inlier_ratio &&
         support_of(fit, scan) >= kUsualShare * usual.support;
}

bool Judge::contradicts_gyro(const PendingScan& scan, const Registration& registration) {
  return scan.gyro == Gyro::kFast && least_eigenvalue(registration.fit.turning) > 2 * kWeakTurning &&
         registration.angle_error > kMostGyroError + kGyroErrorSigmas * registration.predicted_sigma;
}

bool Judge::contradicts_gyro_at_first(const PendingScan& scan, const Registration& registration, const Knot& body) {
  const bool skewed = body.velocity.tail<3>().norm() > kBriskRate && registration.fit.inlier_ratio < kSkewedInlierRatio;
  return contradicts_gyro(scan, registration) || (scan.gyro == Gyro::kFast && !scan.empty() && skewed);
}

bool Judge::diverged_in_gap(const PendingScan& scan, const Registration& registration) const {
  return !scan.empty() && !rejected_since_ && (scan.after_gap || coasted_) &&
         scan.span.begin - tracked_until_ > kLongestSureGap &&
         (grade(registration.fit, scan) != Grade::kGood || registration.predicted_sigma > kMostSigmaAfterGap);
}

Fit Judge::joint_fit(const PendingScan& scan, const Fit& own) const {
  Fit joint = own;
  for (int lidar = 0; lidar < std::ssize(lidars_); ++lidar) {
    const Recent& other = lidars_[lidar];
    if (lidar == scan.lidar || other.span.end + kLongestSureGap < scan.span.begin) continue;
    joint.normals += other.fit.normals;
    joint.turning += other.fit.turning;
  }
  return joint;
}

void Judge::judge(PendingScan& scan, const Registration& registration, const Window& window,
                  std::span<const Lidar> lidars, ScanLog& log) {
  const int knot = window.segment_at(scan.span.end);
  const Matrix3 rotation = window.knots()[knot].pose.linear();
  const Matrix3 covariance = rotation * Matrix3(window.covariance(knot).topLeftCorner<3, 3>() * rotation.transpose());
  const Fit& fit = registration.fit;
  Health& health = scan.health = {.status = Status::kCoasting};
  scan.record(fit);
  const Fit joint = joint_fit(scan, fit);
  const auto turning = Eigen::SelfAdjointEigenSolver<Matrix3>().computeDirect(joint.turning);
  coasted_ = !registration.accepted;
  if (coasted_) {
    if (!scan.empty()) log.note(ScanLog::Event::kRejected, scan.span);
    rejected_since_ = scan.empty() ? std::nullopt : std::optional(rejected_since_.value_or(scan.span.begin));
    diverged_ = covariance.trace() > kMostCoastingSigma * kMostCoastingSigma ||
                scan.span.end - rejected_since_.value_or(scan.span.end) >= kLongestRejection;
    return;
  }

  const Knot now = lidars[0].at(window, scan.span.end);
  const auto stride_from = [&](const Pose& pose) {
    return SearchRadius::between(pose, now.pose).distance / scan.matched.range;
  };
  degeneracy_.update(joint.normals, covariance, stride_from(tracked_.value_or(now).pose));
  const Vector3& weakest = degeneracy_.weak_direction();
  if (degeneracy_.degenerate() ||
      (degeneracy_.weakly_constrained() && support_along(weakest, registration, joint.normals) < kLeastSupport))
    health.weak_direction = weakest;
  if (turning.eigenvalues()[0] < kWeakTurning) health.weak_axis = turning.eigenvectors().col(0);
  if (!registration.converged) log.note(ScanLog::Event::kNotConverged, scan.span);
  if (window.belief().noise.measured(2) || lift_.active())
    lift_.update(registration.residuals, scan.matched.range, lidars[scan.lidar].at(window, scan.span.end),
                 window.parameters().up());
  if (lift_.active()) log.note(ScanLog::Event::kConflict, scan.span);
  const bool fixed =
      !lift_.active() && health.weak_direction.isZero() && health.weak_axis.isZero() && registration.converged;
  health.status = fixed ? Status::kGood : Status::kDegenerate;

  tracked_ = now;
  tracked_->time = scan.span.end;
  tracked_until_ = lidars.size() == 1 ? scan.span.end : std::max(tracked_until_, scan.span.end);
  rejected_since_.reset();
  diverged_ = false;
  Recent& usual = lidars_[scan.lidar];
  usual.stride = stride_from(usual.pose.value_or(now.pose));
  usual.pose = now.pose;
  usual.fit = fit;
  usual.span = scan.span;
  usual.inlier_ratio = std::max(0.5, std::lerp(usual.inlier_ratio, fit.inlier_ratio, 0.1));
  usual.support = std::lerp(usual.support, support_of(fit, scan), 0.3);
  usual.matched_share = std::lerp(usual.matched_share, fit.matched_share * fit.inlier_ratio, 0.3);
}

bool Judge::is_lost(Interval next) const { return diverged_ || next.begin - tracked_until_ > kLongestCoast; }

}  // namespace legato
