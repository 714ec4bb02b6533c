#include "legato/sensors/gnss/earth_filter.h"

#include <Eigen/Cholesky>
#include <complex>
#include <utility>

#include "legato/core/lie.h"
#include "legato/core/statistics.h"
#include "legato/sensors/gnss/error_model.h"

namespace legato {
namespace {

/// The measured gravity is off by about this angle, rad, and keeps its error for kTiltTime, s.
constexpr double kTiltSigma = 0.01, kTiltTime = 10;

/// χ² with three degrees of freedom: its upper quartile, and the value that one in 10,000 exceeds.
constexpr double kUsualInnovation = 4.1, kOutlierInnovation = 21.1;
/// The factor on the stated accuracy changes by this share with each fix.
constexpr double kFactorStep = 0.02;
/// From this many outliers in a row, it rises ten times as fast. Fixes that stay away are then followed slowly.
constexpr int kLastingOutliers = 3;
/// A larger factor is reported, for as long as the innovations call for it.
constexpr double kReportedFactor = 5;
/// Keeps the variances finite.
constexpr double kMostFactor = 1e6;

/// The heading is taken once the track's RMS radius is this many of the fixes' standard deviations, and kLeastRadius m.
constexpr double kHeadingSigmas = 3, kLeastRadius = 1.5;
/// The fixes must then follow the track to within this fraction of its radius, which is also the heading's error, rad.
constexpr double kHeadingTolerance = 0.3;
constexpr size_t kLeastHeadingFixes = 5;
/// Five minutes at 5 Hz.
constexpr size_t kMostWaitingSteps = 1500;

using Planar = std::complex<double>;

struct Heading {
  double radius = 0, yaw = 0;
  double misfit = 0;  ///< The median distance of the fixes from the fitted track.
  Planar shift{};
};

/// The planar rigid motion that takes the track onto the fixes, by least squares with Cauchy weights.
Heading fit_heading(const std::vector<Planar>& track, const std::vector<Planar>& fixes) {
  const auto middle = [](const std::vector<Planar>& points) {
    std::vector<double> x, y;
    for (const Planar& point : points) x.push_back(point.real()), y.push_back(point.imag());
    return Planar(median(x), median(y));
  };
  Planar track_centre = middle(track), fix_centre = middle(fixes);
  Heading heading;
  for (const Planar& point : track)
    heading.radius += std::norm(point - track_centre) / static_cast<double>(track.size());
  heading.radius = std::sqrt(heading.radius);
  // Before there is a rotation, a fix is compared by its distance from the centre.
  std::vector<double> errors;
  for (size_t i = 0; i < track.size(); ++i)
    errors.push_back(std::abs(std::abs(fixes[i] - fix_centre) - std::abs(track[i] - track_centre)));
  for (int round = 0; round < 3 && heading.radius > 0; ++round) {
    double total = 0;
    Planar track_sum, fix_sum, product;
    for (size_t i = 0; i < track.size(); ++i) {
      const double weight = 1 / (1 + std::pow(errors[i] / (kHeadingTolerance * heading.radius), 2));
      total += weight, track_sum += weight * track[i], fix_sum += weight * fixes[i];
      product += weight * fixes[i] * std::conj(track[i]);
    }
    heading.yaw = std::arg(product - fix_sum * std::conj(track_sum) / total);
    const Planar turn = std::polar(1.0, heading.yaw);
    heading.shift = (fix_sum - turn * track_sum) / total;
    for (size_t i = 0; i < track.size(); ++i) errors[i] = std::abs(turn * track[i] + heading.shift - fixes[i]);
  }
  heading.misfit = median(errors);
  return heading;
}

}  // namespace

void EarthFilter::State::retract(const Vector9& change) {
  position += change.head<3>();
  rotation = so3::exp(change.segment<3>(3)) * rotation;
  wander += change.tail<3>();
}

EarthFilter::Vector9 EarthFilter::State::minus(const State& other) const {
  Vector9 change;
  change << position - other.position, so3::log(rotation * other.rotation.transpose()), wander - other.wander;
  return change;
}

Pose EarthFilter::State::earth_from_world(const Vector3& antenna) const {
  Pose pose = Pose::Identity();
  pose.linear() = rotation;
  pose = se3::normalized(pose);
  pose.translation() = position - pose.linear() * antenna;
  return pose;
}

void EarthFilter::add(const EarthStep& step) {
  if (state_) return advance(step);
  if (waiting_.size() == kMostWaitingSteps) waiting_.pop_front();
  waiting_.push_back(step);
  if (step.fix) initialise();
}

void EarthFilter::initialise() {
  const Matrix3 level = so3::between(waiting_.back().up.value_or(Vector3::UnitZ()), Vector3::UnitZ());
  std::vector<Planar> track, fixes;
  std::vector<double> sigmas, heights;
  for (const EarthStep& step : waiting_) {
    if (!step.fix) continue;
    const Vector3 antenna = level * step.antenna;
    track.emplace_back(antenna.x(), antenna.y());
    fixes.emplace_back(step.fix->position.x(), step.fix->position.y());
    sigmas.push_back(step.fix->sigma.x());
    heights.push_back(step.fix->position.z() - antenna.z());
  }
  const Heading heading = fit_heading(track, fixes);
  if (track.size() < kLeastHeadingFixes || heading.radius < std::max(kLeastRadius, kHeadingSigmas * median(sigmas)))
    return;
  contradicted_ = !(heading.misfit < kHeadingTolerance * heading.radius);
  if (contradicted_) return;

  // The filter starts at the first step, from a guess so uncertain that the fixes are not counted twice.
  last_ = waiting_.front();
  const Matrix3 rotation = so3::exp(heading.yaw * Vector3::UnitZ()) * level;
  const Vector3 shift(heading.shift.real(), heading.shift.imag(), median(heights));
  state_ = {rotation * last_.antenna + shift, rotation, Vector3::Zero()};
  stated_sigma_ = wander_sigma_ =
      std::ranges::find_if(waiting_, [](const EarthStep& step) { return step.fix.has_value(); })->fix->sigma;
  Vector9 sigma;
  sigma << Vector3::Constant(heading.radius), Vector3::Constant(kHeadingTolerance), wander_sigma_;
  covariance_ = sigma.cwiseAbs2().asDiagonal();
  if (last_.up) covariance_(3, 3) = covariance_(4, 4) = 9 * kTiltSigma * kTiltSigma;
  for (const EarthStep& step : std::exchange(waiting_, {})) advance(step);
}

void EarthFilter::advance(const EarthStep& step) {
  const double seconds = to_seconds(step.time - last_.time);
  const Matrix9 gain = predict(step);
  const State predicted = *state_;
  if (step.up && seconds > 0) {
    const Vector3 up = state_->rotation * *step.up;
    Eigen::Matrix<double, 3, 9> jacobian = Eigen::Matrix<double, 3, 9>::Zero();
    jacobian.middleCols<3>(3) = -hat(up);
    update(jacobian, vertical_at(state_->position) - up,
           Vector3::Constant(kTiltSigma * kTiltSigma * std::max(1.0, kTiltTime / seconds)), INFINITY);
  }
  if (step.fix) update_with_fix(step);
  last_ = step;
  if (keep_history_) history_.push_back({step.time, step.antenna, predicted, *state_, gain});
}

EarthFilter::Matrix9 EarthFilter::predict(const EarthStep& step) {
  const Vector3 move = state_->rotation * (step.antenna - last_.antenna);
  const Vector3 stated = step.fix ? step.fix->sigma : stated_sigma_;
  const double keep = kept_wander(step.time - last_.time, std::exchange(stated_sigma_, stated), stated);
  const Vector3 before = std::exchange(wander_sigma_, statistics_.sigma_factor * stated_sigma_).cwiseAbs2();
  const Vector3 now = wander_sigma_.cwiseAbs2();

  Matrix9 transition = Matrix9::Identity();
  transition.block<3, 3>(0, 3) = -hat(move);
  transition.diagonal().tail<3>().setConstant(keep);
  Vector9 noise;
  noise << Vector3::Constant(kPositionDrift * kPositionDrift * move.norm() + step.drift - last_.drift),
      Vector3::Constant(kAttitudeDrift * kAttitudeDrift * move.norm()), now - keep * keep * before.cwiseMin(now);
  state_->position += move;
  state_->wander *= keep;
  const Matrix9 carried = transition.lazyProduct(covariance_);
  covariance_ = carried.lazyProduct(transition.transpose());
  covariance_.diagonal() += noise;
  if (!keep_history_) return Matrix9::Zero();
  return Eigen::MatrixXd(covariance_).llt().solve(Eigen::MatrixXd(carried)).transpose();
}

double EarthFilter::update(const Eigen::Matrix<double, 3, 9>& jacobian, const Vector3& innovation,
                           const Vector3& variance, double limit) {
  const Eigen::Matrix<double, 3, 9> projected = jacobian.lazyProduct(covariance_);
  Matrix3 spread = projected.lazyProduct(jacobian.transpose());
  spread.diagonal() += variance;
  const Matrix3 information = spread.inverse();
  const double squared = innovation.dot(information * innovation);
  if (!(squared <= limit)) return squared;
  const Eigen::Matrix<double, 3, 9> gain = information.lazyProduct(projected);
  state_->retract(gain.transpose().lazyProduct(innovation));
  const Matrix9 reduced = covariance_ - gain.transpose().lazyProduct(projected);
  covariance_ = (reduced + reduced.transpose()) / 2;
  return squared;
}

void EarthFilter::update_with_fix(const EarthStep& step) {
  Eigen::Matrix<double, 3, 9> jacobian;
  jacobian << Matrix3::Identity(), Matrix3::Zero(), Matrix3::Identity();
  const double squared = update(jacobian, step.fix->position - state_->position - state_->wander,
                                white_fix_variance(wander_sigma_, step.speed), kOutlierInnovation);
  const bool outlier = !(squared <= kOutlierInnovation);
  ++(outlier ? statistics_.fixes_rejected : statistics_.fixes_used);
  outliers_in_a_row_ = outlier ? outliers_in_a_row_ + 1 : 0;

  // The factor settles where a quarter of the innovations exceed the quartile.
  const double steps = outliers_in_a_row_ >= kLastingOutliers ? 10 : squared > kUsualInnovation ? 3 : -1;
  double& factor = statistics_.sigma_factor;
  factor = std::clamp(factor * std::exp(kFactorStep * steps), 1.0, kMostFactor);
  if (factor > kReportedFactor && steps > 0) overconfident_.add({last_.time, step.time}, from_seconds(kWanderTime));
}

std::optional<Pose> EarthFilter::earth_from_world() const {
  return state_ ? std::optional(state_->earth_from_world(last_.antenna)) : std::nullopt;
}

std::vector<Georeference::Anchor> EarthFilter::smooth() const {
  std::vector<Georeference::Anchor> anchors(history_.size());
  State later{};
  for (size_t i = history_.size(); i-- > 0;) {
    State state = history_[i].filtered;
    if (i + 1 < history_.size())
      state.retract(history_[i + 1].gain.lazyProduct(later.minus(history_[i + 1].predicted)));
    anchors[i] = {history_[i].time, state.earth_from_world(history_[i].antenna)};
    later = state;
  }
  return anchors;
}

}  // namespace legato
