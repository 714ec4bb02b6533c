#include "legato/odometry/motion.h"

#include <algorithm>
#include <optional>

#include "legato/core/lie.h"

namespace legato {
namespace {

/// Before its first knot, as after a gap that no window spanned, a motion is known for no longer than this.
constexpr Time kBackwardReach = std::chrono::milliseconds(100);
constexpr double kUnknownVariance = 100;

class KnotMotion final : public Motion {
 public:
  KnotMotion(const Window& window, Interval span, const Noise& noise, const OutsideErrors& errors)
      : prior_(window.model().prior),
        span_(span),
        delay_(window.time_of(Time(0))),
        imu_(window.parameters().imus[0]),
        qc_(noise.qc()),
        drift_(errors.drift) {
    if (!errors.mounting.isZero(0)) {
      const Matrix6 adjoint = se3::adjoint(window.parameters().body_from_lidar());
      mounting_ = adjoint * Matrix6(errors.mounting * adjoint.transpose());
    }
    const int first = window.segment_at(span.begin + delay_), last = window.segment_at(span.end + delay_) + 1;
    knots_.assign(window.knots().begin() + first, window.knots().begin() + last + 1);
    covariances_.reserve(knots_.size());
    segments_.reserve(knots_.size());
    for (int k = first; k <= last; ++k) covariances_.push_back(window.covariance(k));
    for (size_t k = 0; k + 1 < knots_.size(); ++k) segments_.emplace_back(knots_[k], knots_[k + 1]);
  }

  Interval span() const override { return span_; }

  Pose pose_at(Time stamp) const override {
    const Time time = stamp + delay_;
    if (time < knots_.front().time || time >= knots_.back().time) return knot_at(time).pose;
    const size_t k = segment_at(time);
    return segments_[k].pose_at(prior_->weights(time - knots_[k].time));
  }

  State state_at(Time stamp) const override {
    const Time time = stamp + delay_;
    const Knot knot = knot_at(time);
    const KnotMatrix covariance = covariance_at(time);
    State state{stamp,
                knot.pose,
                knot.velocity,
                knot.acceleration,
                imu_.gyro_bias,
                imu_.accel_bias,
                covariance.topLeftCorner<6, 6>(),
                covariance.block<6, 6>(6, 6)};
    state.pose_covariance.topLeftCorner<3, 3>() +=
        knot.pose.linear().transpose() * Matrix3(drift_ * knot.pose.linear());
    if (mounting_) {
      // The lidar is where it is, so an error in the mounting moves the body, and with it the axes of the velocity.
      const Matrix6 ad = se3::ad(knot.velocity);
      state.pose_covariance += *mounting_;
      state.velocity_covariance += ad * Matrix6(*mounting_ * ad.transpose());
    }
    return state;
  }

 private:
  size_t segment_at(Time time) const { return (time - knots_.front().time) / prior_->spacing(); }

  Knot knot_at(Time time) const {
    if (time >= knots_.back().time) return prior_->predict(knots_.back(), time);
    if (time < knots_.front().time) {
      Knot knot = knots_.front();
      knot.pose = knot.pose * se3::exp(to_seconds(std::max(time - knot.time, -kBackwardReach)) * knot.velocity);
      return knot;
    }
    const size_t k = segment_at(time);
    return segments_[k].at(prior_->weights(time - knots_[k].time)).state;
  }

  /// Knots are so close that a straight line between their covariances will do.
  KnotMatrix covariance_at(Time time) const {
    if (time >= knots_.back().time) return prior_->predict_covariance(knots_.back(), covariances_.back(), qc_, time);
    if (time < knots_.front().time - kBackwardReach) return kUnknownVariance * KnotMatrix::Identity();
    if (time < knots_.front().time) return covariances_.front();
    const size_t k = segment_at(time);
    const double share = to_seconds(time - knots_[k].time) / to_seconds(prior_->spacing());
    return (1 - share) * covariances_[k] + share * covariances_[k + 1];
  }

  std::shared_ptr<const MotionPrior> prior_;
  Interval span_;
  Time delay_;
  ImuParameters imu_;
  Vector6 qc_;
  Matrix3 drift_;
  std::optional<Matrix6> mounting_;  ///< In the body's axes.
  std::vector<Knot> knots_;
  std::vector<KnotMatrix> covariances_;
  std::vector<Segment> segments_;
};

class UnknownMotion final : public Motion {
 public:
  UnknownMotion(const Pose& pose, Interval span) : pose_(pose), span_(span) {}

  Interval span() const override { return span_; }
  Pose pose_at(Time /*time*/) const override { return pose_; }
  State state_at(Time time) const override {
    const Matrix6 wide = kUnknownVariance * Matrix6::Identity();
    return {.time = time, .world_from_body = pose_, .pose_covariance = wide, .velocity_covariance = wide};
  }

 private:
  Pose pose_;
  Interval span_;
};

}  // namespace

std::shared_ptr<const Motion> copy_motion(const Window& window, Interval span, const Noise& noise,
                                          const OutsideErrors& errors) {
  return std::make_shared<KnotMotion>(window, span, noise, errors);
}

std::shared_ptr<const Motion> unknown_motion(const Pose& pose, Interval span) {
  return std::make_shared<UnknownMotion>(pose, span);
}

}  // namespace legato
