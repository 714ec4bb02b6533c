#include "legato/odometry/baseline/imu_input.h"

#include <algorithm>
#include <utility>

#include "legato/core/lie.h"
#include "legato/odometry/baseline/fault_log.h"
#include "legato/odometry/baseline/imu_buffer.h"
#include "legato/odometry/baseline/integrated_motion.h"
#include "legato/odometry/baseline/registration.h"
#include "legato/odometry/degeneracy.h"

namespace legato::baseline {
namespace {

using namespace std::chrono_literals;

constexpr size_t kStartUpScans = 4;
/// The IMU alone does not find the map again after this long.
constexpr Time kLongestPause = 10s;
/// Beyond this no plane is found anyway.
constexpr Slack kMostSlack{2, 0.15};
/// Tracking is lost after this many scans in a row with less agreement than this, or at this speed in m/s.
/// A scan with less than the second agreement counts as four.
constexpr int kMostMisfits = 10;
constexpr double kLeastAgreement = 0.25, kHopelessAgreement = 0.15;
constexpr double kRunawaySpeed = 200;

Vector6 bias_walk(const OdometryOptions& options) {
  return (Vector6() << Vector3::Constant(options.accel_bias_walk), Vector3::Constant(options.gyro_bias_walk))
      .finished();
}

class ImuInput : public Estimator {
 public:
  ImuInput(const OdometryOptions& options, const Rig& rig)
      : options_(options),
        rig_(rig),
        imu_(options.accel_noise, options.gyro_noise),
        window_(rig.imus[0].imu_from_lidar, options.gravity, bias_walk(options)),
        registration_(options, window_) {}

  void add_imu(const ImuSample& sample) override {
    Reading reading{sample.stamp - from_seconds(rig_.imus[0].delay)};
    reading.value << Vector3(sample.specific_force.data()), Vector3(sample.angular_velocity.data());
    if (sample.imu != 0 || !(reading.value.cwiseAbs().sum() < 1e5)) return;
    reading.clipped = faults_.add_reading(reading);
    imu_.add(reading);
  }

  void add_scan(const Scan& scan) override {
    Frame frame{.index = scans_++, .span = scan_span(scan)};
    if (last_ && (frame.span.begin <= last_->begin || frame.middle() <= middle_)) return faults_.drop_late_scan();
    const auto seed = static_cast<std::uint32_t>(2 * frame.index);
    const bool paused = last_ && frame.span.begin - last_->end > kLongestPause;
    if (!frames_.empty() && (paused || misfits_ >= kMostMisfits || (!started_ && frames_.front().blind()))) {
      end_segment(started_);
    }
    draw_points(scan, frame.span, sampling_for(options_, options_.matched_points, seed), frame.matched);
    // The first scan must make a map by itself.
    draw_points(scan, frame.span,
                sampling_for(options_, (frames_.empty() ? 4 : 1) * options_.inserted_points, seed + 1), frame.inserted);
    frame.health.segment = segment_;

    imu_.learn_until(frame.span.end);
    const Interval fresh{frames_.empty() ? frame.span.begin : std::min(last_->end + 1ns, frame.span.begin),
                         frame.span.end};
    const bool bridged = imu_.bridge(fresh, guess_reading());
    faults_.add_scan(frame.span, bridged);
    last_ = frame.span;
    middle_ = frame.middle();
    frames_.push_back(std::move(frame));
    if (frames_.size() == 1) return begin_segment();
    window_.append(middle_, imu_.readings(), imu_.density());
    if (!started_) return start_up();
    track(bridged ? std::optional(fresh) : std::nullopt);
    slide();
  }

  void finish() override {
    if (!frames_.empty()) end_segment(misfits_ >= kMostMisfits);
  }

  std::vector<ScanResult> take_results() override { return std::exchange(results_, {}); }

  std::optional<Interval> window() const override {
    if (!last_) return std::nullopt;
    return Interval{frames_.empty() ? last_->begin : frames_.front().span.begin, last_->end};
  }

  State state_at(Time time) const override {
    int node = static_cast<int>(window_.nodes().size()) - 1;
    while (node > 0 && node < std::ssize(frames_) && time < frames_[node].span.begin) --node;
    const Time own = window_.nodes()[node].state.time;
    return motion_of(node, {std::min(time, own), std::max(time, own)}).state_at(time);
  }

  Vector3 gravity() const override { return window_.gravity().vector(); }

  std::vector<ImuCalibration> calibration() const override {
    std::vector<ImuCalibration> all;
    for (const ImuMounting& imu : rig_.imus) all.push_back({.imu_from_lidar = imu.imu_from_lidar, .delay = imu.delay});
    all[0].accel_noise = imu_.sigma()[0];
    all[0].gyro_noise = imu_.sigma()[1];
    return all;
  }

  std::vector<Warning> warnings() const override { return faults_.warnings(); }

 private:
  /// What the IMU would read if the body went on as it did between the last two states.
  Vector6 guess_reading() const {
    Vector6 reading = Vector6::Zero();
    if (frames_.size() < 2) {
      reading.z() = options_.gravity;
      return reading;
    }
    const NavState &last = window_.nodes().back().state, &before = window_.nodes()[frames_.size() - 2].state;
    const Vector6 twist = se3::log(before.pose.inverse() * last.pose) / to_seconds(last.time - before.time);
    reading << -last.pose.linear().transpose() * gravity(), twist.tail<3>();
    return reading;
  }

  /// The mean force is only a first guess at gravity: the start-up finds it with the velocity.
  void begin_segment() {
    NavState first{middle_, origin_};
    Vector3 up = Vector3::Zero();
    for (const Reading& reading : imu_.around(*last_)) up += origin_.linear() * reading.value.head<3>();
    const Vector3 axis = up.cross(Vector3::UnitZ());
    const double angle = std::atan2(axis.norm(), up.z());
    first.pose.linear() = so3::exp(angle * (axis.norm() > 0 ? axis.normalized() : Vector3::UnitX())) * origin_.linear();
    window_.start(first);
  }

  void start_up() {
    registration_.start_up(frames_, imu_.readings());
    if (frames_.size() < kStartUpScans) return;
    for (int node = 1; node < std::ssize(frames_); ++node) {
      if (!frames_[node].blind()) judge(node, refine(node, {0.02, 0.001}));
    }
    registration_.seed_map(frames_.front(), imu_.readings());
    started_ = true;
    slide();
  }

  Fit refine(int node, Slack slack) {
    return registration_.refine(frames_[node], node, imu_.readings(), slack, degeneracy_.weak(), imu_.density());
  }

  /// `guessed` is where the newest scan's readings are guesses.
  void track(std::optional<Interval> guessed) {
    const int node = static_cast<int>(frames_.size()) - 1;
    window_.step(imu_.readings());
    if (frames_.back().blind()) return judge(node, {});
    const StateMatrix covariance = window_.covariance(node);
    const Slack slack{
        std::min(surprise_.distance + std::sqrt(covariance.diagonal().head<3>().sum()), kMostSlack.distance),
        std::min(surprise_.angle + std::sqrt(covariance.diagonal().segment<3>(3).sum()), kMostSlack.angle)};
    const Pose predicted = window_.nodes().back().state.pose;
    Fit fit = refine(node, slack);
    if (guessed) {  // The scan's own motion is a fresher guess.
      imu_.bridge(*guessed, guess_reading());
      window_.reintegrate(imu_.readings(), imu_.density());
      fit = refine(node, {slack.distance / 4, slack.angle / 4});
    }
    const Slack missed = Slack::between(predicted, window_.nodes().back().state.pose);
    surprise_ = {std::lerp(surprise_.distance, missed.distance, 0.3), std::lerp(surprise_.angle, missed.angle, 0.3)};
    imu_.learn_misfit(window_.misfit());
    judge(node, fit);
  }

  void judge(int node, const Fit& fit) {
    Frame& frame = frames_[node];
    const NavState& state = window_.nodes()[node].state;
    const bool fits = fit.inliers >= 20 && fit.agreement >= kLeastAgreement;
    if (fits) {
      const Matrix3 rotation = state.pose.linear();
      degeneracy_.update(fit.normals,
                         rotation * Matrix3(window_.covariance(node).topLeftCorner<3, 3>() * rotation.transpose()));
    }
    if (!frame.blind())
      misfits_ = fits ? 0 : misfits_ + (fit.inliers > 0 && fit.agreement < kHopelessAgreement ? 4 : 1);
    if (!(state.velocity.norm() < kRunawaySpeed)) misfits_ = kMostMisfits;
    Health& health = frame.health;
    health.status = !fits ? Status::kCoasting : degeneracy_.degenerate() ? Status::kDegenerate : Status::kGood;
    health.matched_points = fit.inliers;
    health.matched_fraction = fit.inliers / std::max<double>(1, frame.matched.count);
    health.residual = fit.residual;
    health.weak_direction = degeneracy_.weak()[0];
  }

  /// Leaves room in the window for one more scan. Two stay if readings may have to be guessed from them.
  void slide() {
    const Time length = from_seconds(options_.window);
    while (frames_.size() > 2 && middle_ - frames_.front().middle() > length - 10ms) {
      publish(0);
      registration_.insert(frames_.front(), imu_.readings());
      window_.marginalize(imu_.readings());
      imu_.forget_before(std::min(frames_[0].span.end, frames_[1].span.begin));
      frames_.pop_front();
    }
  }

  void end_segment(bool lost) {
    window_.step(imu_.readings());
    for (int node = 0; node < std::ssize(frames_); ++node) {
      if (lost) frames_[node].health.status = Status::kLost;
      if (!lost && !started_ && frames_[node].blind()) frames_[node].health.status = Status::kCoasting;
      publish(node);
    }
    origin_ = window_.nodes().back().state.pose;
    frames_.clear();
    segment_ += lost ? 1 : 0;
    started_ = false;
    misfits_ = 0;
    surprise_ = {};
    degeneracy_ = {};
  }

  IntegratedMotion motion_of(int node, Interval span) const {
    const NavState& state = window_.nodes()[node].state;
    const Interval known{std::max(span.begin, state.time - kLongestPause), span.end};
    return {span, state, window_.covariance(node), window_.gravity(), imu_.around(known), imu_.sigma()[1]};
  }

  void publish(int node) {
    Frame& frame = frames_[node];
    const Interval span{std::min(published_until_.value_or(Time::max()), frame.span.begin), frame.span.end};
    published_until_ = span.end;
    for (const Reading& reading : imu_.around(frame.span)) {
      if (reading.measured == 0 || reading.time < frame.span.begin || reading.time > frame.span.end) continue;
      ++frame.health.imu_samples;
      frame.health.clipped_samples += reading.clipped ? 1 : 0;
    }
    const auto motion = std::make_shared<IntegratedMotion>(motion_of(node, span));
    results_.push_back(
        {frame.index, motion->state_at(frame.middle()), frame.health, window_.body_from_lidar(), motion});
    faults_.add_result(frame.span, frame.health.status);
  }

  OdometryOptions options_;
  Rig rig_;
  ImuBuffer imu_;
  Window window_;
  Registration registration_;
  std::deque<Frame> frames_;  ///< One for each node.
  std::vector<ScanResult> results_;
  FaultLog faults_;

  std::int64_t scans_ = 0;
  std::optional<Interval> last_;  ///< The span of the newest scan,
  Time middle_{};                 ///< and its middle.
  std::optional<Time> published_until_;

  int segment_ = 0;
  Pose origin_ = Pose::Identity();  ///< Where the next segment begins.
  bool started_ = false;
  int misfits_ = 0;
  Slack surprise_;  ///< How far recent scans were from their predictions.
  Degeneracy degeneracy_;
};

}  // namespace
}  // namespace legato::baseline

namespace legato {

std::unique_ptr<Estimator> make_imu_input_estimator(const OdometryOptions& options, const Rig& rig) {
  if (rig.imus.empty() || !rig.imus[0].use_accelerometer) {
    throw InputError("the estimator imu-input needs a gyro and an accelerometer that feels gravity. Choose lio");
  }
  return std::make_unique<baseline::ImuInput>(options, rig);
}

}  // namespace legato
