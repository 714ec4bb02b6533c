#include "legato/odometry/motion.h"

#include <algorithm>

#include "legato/core/lie.h"

namespace legato {
namespace {

/// A motion is extrapolated backwards from its first knot for at most this long, as after a gap between two windows.
constexpr Time kBackwardReach = std::chrono::milliseconds(100);
constexpr double kUnknownVariance = 100;

class KnotMotion final : public Motion {
 public:
  KnotMotion(const Window& window, Interval span, const StateExtras& extras)
      : prior_(window.prior()), span_(span), qc_(window.belief().noise.qc()), extras_(extras) {
    const int first = window.segment_at(span.begin), last = window.segment_at(span.end) + 1;
    knots_.assign(window.knots().begin() + first, window.knots().begin() + last + 1);
    covariances_.reserve(knots_.size());
    segments_.reserve(knots_.size());
    for (int k = first; k <= last; ++k) covariances_.push_back(window.covariance(k));
    for (size_t k = 0; k + 1 < knots_.size(); ++k) segments_.emplace_back(knots_[k], knots_[k + 1]);
  }

  Interval span() const override { return span_; }

  Pose pose_at(Time time) const override {
    const Pose& frame = extras_.frame.body_from_output;
    if (time < knots_.front().time || time >= knots_.back().time) return knot_at(time).pose * frame;
    const size_t k = segment_at(time);
    return segments_[k].pose_at(prior_->weights(time - knots_[k].time)) * frame;
  }

  State state_at(Time time) const override {
    const OutputFrame& frame = extras_.frame;
    const Knot knot = attached(knot_at(time), frame.body_from_output);
    const KnotMatrix covariance = covariance_at(time);
    State state{time,
                knot.pose,
                knot.velocity,
                knot.acceleration,
                extras_.biases.tail<3>(),
                extras_.biases.head<3>(),
                covariance.topLeftCorner<6, 6>(),
                covariance.block<6, 6>(6, 6)};
    state.velocity_covariance.diagonal().tail<3>().array() += extras_.vibration;
    if (!frame.covariance.isZero(0)) {
      // The lidar's pose is given, so an extrinsic error moves the output frame, and with it the axes of the velocity.
      const Matrix6 adjoint = se3::adjoint(frame.body_from_output.inverse()), ad = se3::ad(knot.velocity);
      state.pose_covariance = adjoint * Matrix6(state.pose_covariance * adjoint.transpose()) + frame.covariance;
      state.velocity_covariance = adjoint * Matrix6(state.velocity_covariance * adjoint.transpose()) +
                                  ad * Matrix6(frame.covariance * ad.transpose());
    }
    state.pose_covariance.topLeftCorner<3, 3>() +=
        knot.pose.linear().transpose() * Matrix3(extras_.drift * knot.pose.linear());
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

  /// Knots are close enough for linear interpolation of their covariances.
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
  Vector6 qc_;
  StateExtras extras_;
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

std::shared_ptr<const Motion> copy_motion(const Window& window, Interval span, const StateExtras& extras) {
  return std::make_shared<KnotMotion>(window, span, extras);
}

std::shared_ptr<const Motion> unknown_motion(const Pose& pose, Interval span) {
  return std::make_shared<UnknownMotion>(pose, span);
}

}  // namespace legato
