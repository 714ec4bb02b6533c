#include "legato/odometry/singer_estimator.h"

#include <deque>
#include <utility>

#include "legato/odometry/degeneracy.h"
#include "legato/odometry/inertial.h"
#include "legato/odometry/motion.h"
#include "legato/odometry/opening.h"
#include "legato/odometry/prediction.h"
#include "legato/odometry/scan_log.h"
#include "legato/odometry/start_up.h"

namespace legato {
namespace {

using std::chrono::milliseconds;

/// The window gives up after this long without a scan that was tracked, which also bounds its length,
constexpr Time kLongestCoast = milliseconds(10000);
/// or after this long with scans that do not fit,
constexpr Time kLongestMisfit = milliseconds(600);
/// or when its position is less sure than this, m.
constexpr double kMostCoastingSigma = 5;
/// Start-up has no velocity to bridge a gap with.
constexpr Time kLongestStartUpGap = milliseconds(300);

constexpr double kReanchorSigma = 0.005;  // m
/// A fast gyro shows the motion within a bin of points, and a slow one at least from scan to scan.
constexpr Time kFastGyroPause = milliseconds(25), kSlowGyroPause = milliseconds(120);
constexpr int kFirstAdaptations = 2;
/// A map of one scan needs this many times the usual points.
constexpr int kFirstMapFactor = 3;
/// So does a scene in which only a few small or distant things show the way.
constexpr int kScantFactor = 4;

class SingerEstimator final : public Estimator {
 public:
  SingerEstimator(const OdometryOptions& options, const Calibrator& calibrator)
      : options_(options),
        model_(make_model(options)),
        inertial_(options, calibrator),
        adaptation_(options, static_cast<int>(calibrator.rig().imus.size())),
        map_(options.voxel_size.value_or(PlaneMap::kDefaultVoxelSize), static_cast<size_t>(options.map_memory) << 20),
        tracker_(options.max_iterations),
        parameters_(Parameters::of(calibrator.rig())) {}

  void add_imu(const ImuSample& sample) override { inertial_.add(sample); }

  void add_scan(const Scan& scan) override {
    const std::int64_t index = scans_++;
    const Interval stamped = scan_span(scan);
    const Time shift = inertial_.calibrator().scan_shift();
    const Interval span{stamped.begin + shift, stamped.end + shift};
    if (!log_.arrive(span)) return;
    if (window_ && !start_up_) slide(span);
    if (window_ && must_restart(span)) close();

    PendingScan& pending = draw(scan, index, span);
    if (pending.blind()) log_.blind(span);
    if (!window_ && pending.blind()) return abandon(map_.empty() && segment_ == 0 ? Status::kCoasting : Status::kLost);
    if (!window_) open(span);
    extend(*window_, inertial_.streams(), window_->time_of(span.end));
    if (!(start_up_ ? start() : track(pending))) abandon(Status::kLost);
  }

  void finish() override {
    if (window_) close();
    finished_ = true;
  }

  std::vector<ScanResult> take_results() override { return std::exchange(results_, {}); }

  std::optional<Interval> window() const override {
    if (!window_) return last_motion_ ? std::optional(last_motion_->span()) : std::nullopt;
    const Time delay = window_->time_of(Time(0));
    return Interval{window_->span().begin - delay, window_->span().end - delay};
  }

  State state_at(Time stamp) const override {
    if (!window_) return last_motion_->state_at(stamp);
    State state = copy_motion(*window_, {stamp, stamp}, adaptation_.noise(), degeneracy_.drift())->state_at(stamp);
    if (window_->time_of(stamp) > window_->span().end) {
      const Knot knot = predict(*window_, inertial_.streams(), window_->time_of(stamp));
      state.world_from_body = knot.pose;
      state.velocity = knot.velocity;
      state.acceleration = knot.acceleration;
    }
    return state;
  }

  Vector3 gravity() const override {
    return -options_.gravity * inertial_.mean_up().value_or(parameters().world_from_level.col(2));
  }

  std::vector<ImuCalibration> calibration() const override {
    std::vector<ImuCalibration> all = inertial_.calibrator().calibration(parameters());
    for (int imu = 0; imu < static_cast<int>(all.size()); ++imu) {
      all[imu].gyro_noise = std::sqrt(adaptation_.noise().variance[Noise::gyro(imu)]);
      all[imu].accel_noise = std::sqrt(adaptation_.noise().variance[Noise::accel(imu)]);
    }
    return all;
  }

  std::vector<Warning> warnings() const override {
    std::vector<Warning> all;
    log_.warn(all);
    if (const std::optional<Interval> span = log_.span()) inertial_.warn(*span, parameters(), all);
    return all;
  }

  std::unique_ptr<Estimator> replay() const override {
    const std::optional<Calibrator> next = inertial_.calibrator().next_pass(parameters(), finished_);
    return next ? std::make_unique<SingerEstimator>(options_, *next) : nullptr;
  }

 private:
  const Parameters& parameters() const { return window_ ? window_->parameters() : parameters_; }

  PendingScan& draw(const Scan& scan, std::int64_t index, Interval span) {
    PendingScan& pending = pending_.emplace_back(std::move(spare_));
    pending.index = index;
    pending.span = span;
    pending.health = {.status = Status::kCoasting, .segment = segment_};
    const Time delay = from_seconds(parameters().lidar_delay());
    const Interval times{span.begin + delay, span.end + delay};
    const bool fast_gyro = inertial_.measures_turn(times, kFastGyroPause, parameters());
    pending.has_gyro = fast_gyro || inertial_.measures_turn(times, kSlowGyroPause, parameters());
    const int factor = degeneracy_.scant() ? kScantFactor : 1;
    const auto seed = static_cast<std::uint32_t>(2 * index);
    draw_points(scan, span,
                {static_cast<size_t>(options_.matched_points) * factor, options_.min_range, options_.max_range, seed,
                 !fast_gyro},
                pending.matched);
    draw_points(scan, span,
                {static_cast<size_t>(options_.inserted_points) * (window_ && !start_up_ ? factor : kFirstMapFactor),
                 options_.min_range, options_.max_range, seed + 1},
                pending.inserted);
    return pending;
  }

  /// Makes room for a scan: those that are a window older become final, and their knots are marginalised.
  void slide(Interval next) {
    while (!pending_.empty() && to_seconds(next.end - pending_.front().span.end) >= 0.9 * options_.window) retire();
    if (!last_motion_) return;
    const Time needed = std::min(last_motion_->span().end, pending_.empty() ? next.begin : pending_.front().span.begin);
    const double dropped = window_->marginalize(window_->time_of(needed), adaptation_.noise());
    if (dropped == 0) return;
    covariance_current_ = false;
    walk_parameters(*window_, options_, dropped);
    for (const Vector3& direction : degeneracy_.take_anchors()) {
      if (!direction.isZero()) window_->anchor(direction, kReanchorSigma);
    }
  }

  bool must_restart(Interval next) const {
    const Interval times{window_->time_of(next.begin), window_->time_of(next.end)};
    if (!knows_up_ && inertial_.felt_up(times, parameters())) return true;
    if (start_up_) return next.begin - pending_.back().span.end > std::max(kLongestStartUpGap, 3 * log_.period() / 2);
    return astray_ || inertial_.misaligned() || next.begin - tracked_.time > kLongestCoast;
  }

  /// Starts a window from where the lidar was last tracked.
  void open(Interval span) {
    if (inertial_.misaligned()) {
      inertial_.realign(parameters_);
      adaptation_ = Adaptation(options_, static_cast<int>(inertial_.streams().size()));
      knows_up_ = false;
    }
    const Time delay = from_seconds(parameters_.lidar_delay());
    Knot first;
    if (has_world_) {
      const bool recent = !map_.empty() && span.begin - tracked_.time < kLongestStartUpGap;
      const Knot lidar =
          recent ? model_.prior->predict(tracked_, std::max(span.begin, tracked_.time)) : Knot{.pose = tracked_.pose};
      first = attached(lidar, parameters_.body_from_lidar().inverse());
    }
    first.time = span.begin + delay;
    up_ = parameters_.world_from_level.col(2);
    if (const std::optional<Vector3> felt = inertial_.felt_up({span.begin + delay, span.end + delay}, parameters_)) {
      const Vector3 up = first.pose.linear() * *felt;
      if (map_.empty()) {
        first.pose.linear() = rotation_between(up, up_) * first.pose.linear();
      } else if (!knows_up_) {
        parameters_.world_from_level = rotation_between(Vector3::UnitZ(), up);
      }
      knows_up_ = true;
    }
    window_ = open_window(model_, first, parameters_, inertial_.calibrator());
    start_up_.emplace(!map_.empty());
    tracked_.time = span.begin;
    astray_ = false;
  }

  bool start() {
    // The first Qc and noises are guesses that the IMUs alone can already better.
    for (int i = 0; i < kFirstAdaptations; ++i) {
      if (!window_->step(adaptation_.noise())) return false;
      window_->compute_covariance();
      adapt(window_->time_of(pending_.back().span.begin));
      window_->reweigh();
    }
    if (!start_up_->add(pending_, map_, *window_, adaptation_.noise())) return false;
    if (StartUp::enough(pending_)) return finish_start_up();
    window_->compute_covariance();
    return true;
  }

  bool finish_start_up() {
    StartUp start_up = *std::exchange(start_up_, std::nullopt);
    if (!start_up.known_map()) level();
    const std::vector<Tracker::Outcome> outcomes =
        start_up.finish(pending_, map_, *window_, adaptation_.noise(), tracker_);
    int balance = 0;
    for (size_t i = 0; i < outcomes.size(); ++i) {
      if (!outcomes[i].solved) return false;
      if (!pending_[i].blind()) balance += outcomes[i].tracked ? 1 : -1;
    }
    if (start_up.known_map() && balance <= 0) return false;
    window_->compute_covariance();
    covariance_current_ = has_world_ = true;
    for (size_t i = 0; i < outcomes.size(); ++i) judge(pending_[i], outcomes[i]);
    return true;
  }

  /// Turns a new map's world so that up is where it was before. The first world also starts at the first scan.
  void level() {
    const Vector3 place = window_->body_at(window_->time_of(pending_.front().middle())).pose.translation();
    Pose new_from_old = Pose::Identity();
    new_from_old.linear() = rotation_between(parameters().world_from_level.col(2), up_);
    new_from_old.translation() = (has_world_ ? place : Vector3::Zero()) - new_from_old.linear() * place;
    window_->change_world(new_from_old);
  }

  bool track(PendingScan& scan) {
    const Tracker::Outcome outcome = tracker_.track(scan, map_, degeneracy_.weak(), *window_, adaptation_);
    if (!outcome.solved) return false;
    window_->compute_covariance();
    covariance_current_ = true;
    adapt(std::max(adapted_until_, window_->time_of(scan.span.begin) - milliseconds(100)));
    if (outcome.tracked)
      inertial_.calibrator().review(*window_, to_seconds(scan.span.end - tracked_.time), inertial_.streams());
    judge(scan, outcome);
    return true;
  }

  void adapt(Time from) {
    const int end = static_cast<int>(window_->knots().size()) - 1;

    const int begin = window_->segment_at(from);
    residuals_.clear();
    for (int segment = begin; segment < end; ++segment) window_->residuals(segment, residuals_);
    adaptation_.learn(residuals_, (end - begin) * options_.knot_spacing, inertial_.streams());
    adapted_until_ = window_->span().end;
  }

  /// Gives a scan its health, and notes whether the window is still to be believed.
  void judge(PendingScan& scan, const Tracker::Outcome& outcome) {
    const int knot = window_->segment_at(window_->time_of(scan.span.end));
    const Matrix3 rotation = window_->knots()[knot].pose.linear();
    const Matrix3 covariance =
        rotation * Matrix3(window_->covariance(knot).topLeftCorner<3, 3>() * rotation.transpose());
    Health& health = scan.health;
    health.matched_points = outcome.fit.inliers;
    health.matched_fraction = outcome.fit.inliers / std::max(1.0, 1.0 * scan.matched.count);
    health.residual = outcome.fit.residual;
    if (outcome.tracked) {
      degeneracy_.update(outcome.fit.normals, covariance);
      health.status = degeneracy_.degenerate() ? Status::kDegenerate : Status::kGood;
      health.weak_direction = degeneracy_.weak()[0];
      tracked_ = window_->lidar_at(scan.span.end);
    }
    if (outcome.tracked || scan.blind()) {
      misfit_since_.reset();
    } else if (!misfit_since_) {
      misfit_since_ = scan.span.begin;
    }
    astray_ = !outcome.tracked && (covariance.trace() > kMostCoastingSigma * kMostCoastingSigma ||
                                   scan.span.end - misfit_since_.value_or(scan.span.end) >= kLongestMisfit);
  }

  /// Makes the oldest scan final.
  void retire() {
    PendingScan& scan = pending_.front();
    if (scan.health.status != Status::kCoasting) {
      lidar_knots(*window_, scan.inserted, lidar_);
      insert_scan(scan.inserted, lidar_, map_);
    }
    inertial_.retire(*window_, scan.span, scan.health);
    emit(copy_motion(*window_, result_span(scan), adaptation_.noise(), degeneracy_.drift()));
  }

  Interval result_span(const PendingScan& scan) const {
    return {last_motion_ ? std::min(last_motion_->span().end, scan.span.begin) : scan.span.begin, scan.span.end};
  }

  void emit(std::shared_ptr<const Motion> motion) {
    PendingScan& scan = pending_.front();
    results_.push_back({scan.index, motion->state_at(scan.middle()), scan.health, parameters().body_from_lidar(),
                        motion, inertial_.calibrator().scan_shift()});
    log_.finish(scan.span, scan.health);
    last_motion_ = std::move(motion);
    spare_ = std::move(scan);
    pending_.pop_front();
  }

  /// Makes every scan final and ends the window. The map stays.
  void close() {
    if (start_up_ && !finish_start_up()) return abandon(Status::kLost);
    if (!covariance_current_ && !pending_.empty()) {
      if (!window_->step(adaptation_.noise())) return abandon(Status::kLost);
      window_->compute_covariance();
    }
    while (!pending_.empty()) retire();
    parameters_ = window_->parameters();
    window_.reset();
    misfit_since_.reset();
  }

  /// Ends the scans in hand without an estimate. If a window failed with them, the map goes too.
  void abandon(Status status) {
    const Pose pose = has_world_ ? Pose(tracked_.pose * parameters_.body_from_lidar().inverse()) : Pose::Identity();
    while (!pending_.empty()) {
      pending_.front().health.status = status;
      emit(unknown_motion(pose, result_span(pending_.front())));
    }
    if (!window_) return;
    window_.reset();
    start_up_.reset();
    misfit_since_.reset();
    map_.clear();
    adaptation_ = Adaptation(options_, static_cast<int>(inertial_.streams().size()));
    degeneracy_ = {};
    ++segment_;
  }

  OdometryOptions options_;
  Model model_;
  Inertial inertial_;
  Adaptation adaptation_;
  PlaneMap map_;
  Tracker tracker_;
  Degeneracy degeneracy_;
  ScanLog log_;

  std::optional<Window> window_;
  std::optional<StartUp> start_up_;
  std::deque<PendingScan> pending_;
  bool covariance_current_ = false;
  bool astray_ = false;
  std::optional<Time> misfit_since_;
  Time adapted_until_ = Time::min();

  // What one window leaves to the next.
  Parameters parameters_;
  Knot tracked_;  ///< The lidar, when it was last tracked.
  Vector3 up_ = Vector3::UnitZ();
  bool has_world_ = false, knows_up_ = false;
  int segment_ = 0;

  std::int64_t scans_ = 0;
  bool finished_ = false;
  std::vector<ScanResult> results_;
  std::shared_ptr<const Motion> last_motion_;

  // Kept for their memory.
  PendingScan spare_;
  std::vector<Knot> lidar_;
  std::vector<Residual> residuals_;
};

}  // namespace

std::unique_ptr<Estimator> make_singer_estimator(const OdometryOptions& options, const Rig& rig) {
  return std::make_unique<SingerEstimator>(
      options, Calibrator(rig, options.calibrate && options.estimator != EstimatorKind::kLo));
}

}  // namespace legato
