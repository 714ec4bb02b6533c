#include <algorithm>
#include <utility>

#include "legato/baseline/imu_buffer.h"
#include "legato/baseline/imu_faults.h"
#include "legato/baseline/integrated_motion.h"
#include "legato/baseline/registration.h"
#include "legato/core/lie.h"
#include "legato/odometry/estimator.h"
#include "legato/odometry/health/degeneracy.h"
#include "legato/odometry/health/scan_log.h"

namespace legato::baseline {
namespace {

using namespace std::chrono_literals;

constexpr size_t kInitialScans = 4;
/// The first scan must make a map by itself, so it gives this many times the usual points.
constexpr int kSeedMapFactor = 4;
/// After a longer gap, the IMU's prediction is too poor to register with the map again.
constexpr Time kLongestPause = 10s;
/// Tracking is lost after this many consecutive scans that do not fit.
constexpr int kMostMisfits = 10;
/// A scan below this inlier ratio does not fit.
constexpr double kLeastInlierRatio = 0.25;
/// A scan below this inlier ratio counts as four that do not fit.
constexpr double kHopelessInlierRatio = 0.15;
/// Tracking is also lost at this speed, m/s.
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
        registration_(options, window_),
        queue_(options) {}

  void add_imu(const ImuSample& sample) override {
    Reading reading{sample.stamp - from_seconds(rig_.imus[0].delay)};
    reading.value << Vector3(sample.specific_force.data()), Vector3(sample.angular_velocity.data());
    if (sample.imu != 0 || !(reading.value.cwiseAbs().sum() < 1e5)) return;
    reading.clipped = faults_.add_reading(reading);
    imu_.add(reading);
  }

  void add_scan(const Scan& points) override {
    const std::int64_t index = count_++;
    if (points.lidar != 0) return;
    const std::int64_t number = primary_count_++;
    const Interval span = scan_span(points);
    if (last_ && span.begin + (span.end - span.begin) / 2 <= middle_) return log_.drop_late_scan();
    if (!log_.arrive(span)) return;
    const bool paused = last_ && span.begin - last_->end > kLongestPause;
    if (!scans().empty() && (paused || misfits_ >= kMostMisfits || (!started_ && scans().front().empty())))
      end_segment(started_);

    imu_.learn_until(span.end);
    const Interval fresh{scans().empty() ? span.begin : std::min(last_->end + 1ns, span.begin), span.end};
    const bool bridged = imu_.bridge(fresh, guess_reading());
    faults_.add_scan(span, bridged);
    PendingScan& scan =
        queue_.push({points, index, span, number}, Gyro::kFast, {1, scans().empty() ? kSeedMapFactor : 1});
    scan.health = {.segment = segment_};
    scan.after_gap = log_.after_gap();
    last_ = span;
    middle_ = scan.middle();
    if (scans().size() == 1) return begin_segment();
    window_.append(middle_, imu_.readings(), imu_.density());
    if (!started_) return initialise();
    track(bridged ? std::optional(fresh) : std::nullopt);
    slide();
  }

  void finish() override {
    if (!scans().empty()) end_segment(misfits_ >= kMostMisfits);
  }

  std::vector<ScanResult> take_results() override { return queue_.take_results(); }

  std::optional<Interval> window() const override {
    if (!last_) return std::nullopt;
    return Interval{scans().empty() ? last_->begin : scans().front().span.begin, last_->end};
  }

  State state_at(Time time) const override {
    int node = static_cast<int>(window_.nodes().size()) - 1;
    while (node > 0 && node < std::ssize(scans()) && time < scans()[node].span.begin) --node;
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

  std::vector<Warning> warnings() const override {
    std::vector<Warning> all;
    if (log_.span()) faults_.warn(log_.span()->begin, all);
    if (log_.span()) log_.warn(log_.span()->begin, "", all);
    return all;
  }

 private:
  /// One for each node of the window.
  std::deque<PendingScan>& scans() { return queue_.pending(); }
  const std::deque<PendingScan>& scans() const { return queue_.pending(); }

  /// The IMU reading for a constant velocity, taken from the last two states.
  Vector6 guess_reading() const {
    Vector6 reading = Vector6::Zero();
    if (scans().size() < 2) {
      reading.z() = options_.gravity;
      return reading;
    }
    const NavState &last = window_.nodes().back().state, &before = window_.nodes()[scans().size() - 2].state;
    const Vector6 twist = se3::log(before.pose.inverse() * last.pose) / to_seconds(last.time - before.time);
    reading << -last.pose.linear().transpose() * gravity(), twist.tail<3>();
    return reading;
  }

  /// The mean specific force is only an initial guess of gravity. Initialisation estimates it with the velocity.
  void begin_segment() {
    NavState first{middle_, origin_};
    Vector3 up = Vector3::Zero();
    for (const Reading& reading : imu_.around(*last_)) up += origin_.linear() * reading.value.head<3>();
    const Vector3 axis = up.cross(Vector3::UnitZ());
    const double angle = std::atan2(axis.norm(), up.z());
    first.pose.linear() = so3::exp(angle * (axis.norm() > 0 ? axis.normalized() : Vector3::UnitX())) * origin_.linear();
    window_.start(first);
  }

  void initialise() {
    registration_.initialise(scans(), imu_.readings());
    if (scans().size() < kInitialScans) return;
    for (int node = 1; node < std::ssize(scans()); ++node) {
      if (!scans()[node].empty()) judge(node, refine(node, {0.02, 0.001}));
    }
    registration_.seed_map(scans().front(), imu_.readings());
    started_ = true;
    slide();
  }

  Fit refine(int node, SearchRadius radius) {
    return registration_.refine(scans()[node], node, imu_.readings(), radius, degeneracy_.degenerate_directions(),
                                imu_.density());
  }

  /// `guessed` is where the newest scan's readings are guesses.
  void track(std::optional<Interval> guessed) {
    const int node = static_cast<int>(scans().size()) - 1;
    window_.step(imu_.readings());
    if (scans().back().empty()) return judge(node, {});
    const StateMatrix covariance = window_.covariance(node);
    const SearchRadius radius = prediction_error_.plus(
        {std::sqrt(covariance.diagonal().head<3>().sum()), std::sqrt(covariance.diagonal().segment<3>(3).sum())});
    const Pose predicted = window_.nodes().back().state.pose;
    Fit fit = refine(node, radius);
    if (guessed) {  // The registered scan gives a better guess.
      imu_.bridge(*guessed, guess_reading());
      window_.reintegrate(imu_.readings(), imu_.density());
      fit = refine(node, {radius.distance / 4, radius.angle / 4});
    }
    prediction_error_.follow(SearchRadius::between(predicted, window_.nodes().back().state.pose));
    imu_.learn_misfit(window_.misfit());
    judge(node, fit);
  }

  void judge(int node, const Fit& fit) {
    PendingScan& scan = scans()[node];
    const NavState& state = window_.nodes()[node].state;
    const bool fits = fit.inliers >= 20 && fit.inlier_ratio >= kLeastInlierRatio;
    if (fits) {
      const Matrix3 rotation = state.pose.linear();
      degeneracy_.update(fit.normals,
                         rotation * Matrix3(window_.covariance(node).topLeftCorner<3, 3>() * rotation.transpose()));
    }
    if (!scan.empty())
      misfits_ = fits ? 0 : misfits_ + (fit.inliers > 0 && fit.inlier_ratio < kHopelessInlierRatio ? 4 : 1);
    if (!(state.velocity.norm() < kRunawaySpeed)) misfits_ = kMostMisfits;
    Health& health = scan.health;
    health.status = !fits ? Status::kCoasting : degeneracy_.degenerate() ? Status::kDegenerate : Status::kGood;
    scan.record(fit);
    health.weak_direction = degeneracy_.degenerate_directions()[0];
  }

  /// Leaves room in the window for one more scan. Two stay if readings may have to be guessed from them.
  void slide() {
    const Time length = from_seconds(options_.window);
    while (scans().size() > 2 && middle_ - scans().front().middle() > length - 10ms) {
      registration_.insert(scans().front(), imu_.readings());
      const Time needed_from = std::min(scans()[0].span.end, scans()[1].span.begin);
      publish_oldest(0);
      window_.marginalize(imu_.readings());
      imu_.forget_before(needed_from);
    }
  }

  void end_segment(bool lost) {
    window_.step(imu_.readings());
    for (int node = 0; !scans().empty(); ++node) {
      Status& status = scans().front().health.status;
      if (lost) status = Status::kLost;
      if (!lost && !started_ && scans().front().empty()) status = Status::kCoasting;
      publish_oldest(node);
    }
    origin_ = window_.nodes().back().state.pose;
    segment_ += lost ? 1 : 0;
    started_ = false;
    misfits_ = 0;
    prediction_error_ = {};
    degeneracy_ = {};
  }

  IntegratedMotion motion_of(int node, Interval span) const {
    const NavState& state = window_.nodes()[node].state;
    const Interval known{std::max(span.begin, state.time - kLongestPause), span.end};
    return {span, state, window_.covariance(node), window_.gravity(), imu_.around(known), imu_.sigma()[1]};
  }

  /// Gives the oldest scan its result, from that node.
  void publish_oldest(int node) {
    PendingScan& scan = scans().front();
    for (const Reading& reading : imu_.around(scan.span)) {
      if (reading.measured == 0 || reading.time < scan.span.begin || reading.time > scan.span.end) continue;
      ++scan.health.imu_samples;
      scan.health.clipped_samples += reading.clipped ? 1 : 0;
    }
    log_.finish(scan.span, scan.health);
    queue_.pop(std::make_shared<IntegratedMotion>(motion_of(node, queue_.result_span())), window_.body_from_lidar(),
               {});
  }

  OdometryOptions options_;
  Rig rig_;
  ImuBuffer imu_;
  Window window_;
  Registration registration_;
  ScanQueue queue_;
  ScanLog log_;
  ImuFaults faults_;

  std::int64_t count_ = 0, primary_count_ = 0;
  std::optional<Interval> last_;  ///< The span of the newest scan,
  Time middle_{};                 ///< and its middle.

  int segment_ = 0;
  Pose origin_ = Pose::Identity();  ///< Where the next segment begins.
  bool started_ = false;
  int misfits_ = 0;
  SearchRadius prediction_error_;  ///< How far recent scans were from their predictions.
  Degeneracy degeneracy_;
};

}  // namespace
}  // namespace legato::baseline

namespace legato {

std::unique_ptr<Estimator> make_imu_input_estimator(const OdometryOptions& options, const Rig& rig) {
  if (rig.imus.empty() || !rig.imus[0].use_accelerometer) {
    throw InputError("the estimator imu-input needs a gyro and an accelerometer that measures gravity. Choose lio");
  }
  if (rig.lidar_from_wheels || rig.antenna || rig.lidar_from_vehicle)
    throw InputError(
        "the estimator imu-input uses only one lidar and one IMU. For wheels, GNSS or control, choose lio");
  return std::make_unique<baseline::ImuInput>(options, rig);
}

}  // namespace legato
