#include "legato/odometry/singer_estimator.h"

#include <algorithm>
#include <deque>
#include <utility>

#include "legato/odometry/datum.h"
#include "legato/odometry/inertial.h"
#include "legato/odometry/motion.h"
#include "legato/odometry/opening.h"
#include "legato/odometry/prediction.h"
#include "legato/odometry/scan_log.h"
#include "legato/odometry/scan_queue.h"
#include "legato/odometry/start_up.h"
#include "legato/odometry/watchdog.h"

namespace legato {
namespace {

using std::chrono::milliseconds;

/// Start-up has no velocity to bridge a gap with.
constexpr Time kLongestStartUpGap = milliseconds(300);

constexpr double kReanchorSigma = 0.005;  // m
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
        map_(make_map(options)),
        tracker_(options.max_iterations),
        queue_(options),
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
    if (take(scan, index, span)) return;
    pending().pop_back();
    close();
    take(scan, index, span);
  }

  void finish() override {
    if (window_) close();
    finished_ = true;
  }

  std::vector<ScanResult> take_results() override { return queue_.take_results(); }

  std::optional<Interval> window() const override {
    if (!window_) return queue_.last_motion() ? std::optional(queue_.last_motion()->span()) : std::nullopt;
    const Time delay = window_->time_of(Time(0));
    return Interval{window_->span().begin - delay, window_->span().end - delay};
  }

  State state_at(Time stamp) const override {
    if (!window_) return queue_.last_motion()->state_at(stamp);
    State state = motion({stamp, stamp})->state_at(stamp);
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

  std::deque<PendingScan>& pending() { return queue_.pending(); }

  std::shared_ptr<const Motion> motion(Interval span) const {
    return copy_motion(*window_, span, adaptation_.noise(),
                       {degeneracy_.drift(), inertial_.calibrator().mounting_covariance()});
  }

  PendingScan& draw(const Scan& scan, std::int64_t index, Interval span) {
    const auto push = [&](int factor, int map_factor) -> PendingScan& {
      return queue_.push(scan, index, span, inertial_.gyro_during(span, parameters()), {factor, factor * map_factor});
    };
    if (window_ ? !start_up_ : seamless(span)) return push(degeneracy_.scant() ? kScantFactor : 1, 1);
    if (window_) return push(start_up_factor_, kFirstMapFactor);
    PendingScan& first = push(1, kFirstMapFactor);
    start_up_factor_ = StartUp::points_needed(first, make_map(options_), kScantFactor);
    if (start_up_factor_ == 1) return first;
    pending().pop_back();
    return push(start_up_factor_, kFirstMapFactor);
  }

  /// False if the window turns out to have strayed before the scan, which then needs a new one.
  bool take(const Scan& scan, std::int64_t index, Interval span) {
    if (!window_ && inertial_.reconsider(parameters_)) forget_imus();
    PendingScan& drawn = draw(scan, index, span);
    if (drawn.blind()) log_.blind(span);
    if (!window_ && drawn.blind()) {
      abandon(map_.empty() && segment_ == 0 ? Status::kCoasting : Status::kLost);
      return true;
    }
    if (!window_) open(span);
    extend(*window_, inertial_.streams(), window_->time_of(span.end));
    if (!start_up_) return track(drawn);
    if (!start()) abandon(Status::kLost);
    return true;
  }

  /// Makes room for a scan: those that are a window older become final, and their knots are marginalised.
  void slide(Interval next) {
    while (!pending().empty() && to_seconds(next.end - pending().front().span.end) >= 0.9 * options_.window) retire();
    if (!queue_.last_motion()) return;
    const Time needed =
        std::min(queue_.last_motion()->span().end, pending().empty() ? next.begin : pending().front().span.begin);
    const double dropped = window_->marginalize(window_->time_of(needed), adaptation_.noise());
    if (dropped == 0) return;
    covariance_current_ = false;
    walk_parameters(*window_, options_, dropped);
    for (const Vector3& direction : degeneracy_.take_anchors()) {
      if (!direction.isZero()) window_->anchor(direction, kReanchorSigma);
    }
  }

  bool must_restart(Interval next) {
    if (!datum_.knows_up() && inertial_.felt_up(next, parameters())) return true;
    if (start_up_) return next.begin - pending().back().span.end > std::max(kLongestStartUpGap, 3 * log_.period() / 2);
    return inertial_.unsettled() || watchdog_.gives_up(next);
  }

  /// Whether a new window can go on from the last one, with no search.
  bool seamless(Interval next) const { return !map_.empty() && watchdog_.unbroken(next); }

  /// Drops what was learnt through IMUs that are no longer taken as they were.
  void forget_imus() {
    adaptation_ = Adaptation(options_, static_cast<int>(inertial_.streams().size()));
    datum_.forget_up();
  }

  /// Starts a window from where the lidar was last tracked.
  void open(Interval span) {
    const bool goes_on = seamless(span);
    Knot first;
    if (const std::optional<Knot>& last = watchdog_.tracked()) {
      const Knot lidar =
          goes_on ? model_.prior->predict(*last, std::max(span.begin, last->time)) : Knot{.pose = last->pose};
      first = attached(lidar, parameters_.body_from_lidar().inverse());
    }
    first.time = parameters_.time_of(span.begin);
    datum_.open(inertial_.felt_up(span, parameters_), goes_on, first, parameters_);
    window_ = open_window(model_, first, goes_on, parameters_, inertial_.calibrator());
    if (!goes_on) start_up_.emplace(make_map(options_));
    watchdog_.open(span.begin);
  }

  bool start() {
    const bool solved = start_up_->add(pending(), *window_, adaptation_, inertial_.streams());
    if (!solved || StartUp::enough(pending())) return finish_start_up(solved);
    window_->compute_covariance();
    return true;
  }

  bool finish_start_up(bool solved) {
    StartUp start_up = *std::exchange(start_up_, std::nullopt);
    datum_.level(*window_, pending().front().middle(), !watchdog_.tracked());
    std::vector<Tracker::Outcome> outcomes(pending().size(), {.fit = {}, .solved = false});
    if (solved) outcomes = start_up.finish(pending(), *window_, adaptation_.noise(), tracker_);
    for (size_t i = 0; i < outcomes.size(); ++i) inertial_.check(pending()[i], outcomes[i], *window_);
    if (inertial_.contradicted()) return repeat_start_up();
    if (!std::ranges::all_of(outcomes, &Tracker::Outcome::solved)) return false;
    if (map_.empty()) {
      map_ = start_up.take_map();
    } else {
      const Time stamp = pending().front().span.begin;
      outcomes = start_up.rejoin(pending(), map_, watchdog_.places(stamp), watchdog_.likely_turn(stamp), *window_,
                                 adaptation_.noise(), tracker_);
      if (outcomes.empty() || !std::ranges::all_of(outcomes, &Tracker::Outcome::solved)) return false;
    }
    window_->compute_covariance();
    covariance_current_ = true;
    for (size_t i = 0; i < outcomes.size(); ++i) watchdog_.judge(pending()[i], outcomes[i], *window_, degeneracy_);
    return true;
  }

  /// Starts on the same scans again, without the IMUs that they contradict.
  bool repeat_start_up() {
    inertial_.reconsider(parameters_);
    forget_imus();
    open(pending().front().span);
    std::deque<PendingScan> scans = std::exchange(pending(), {});
    bool solved = true;
    for (PendingScan& scan : scans) {
      scan.gyro = Gyro::kNone;
      extend(*window_, inertial_.streams(), window_->time_of(scan.span.end));
      pending().push_back(std::move(scan));
      solved = solved && start_up_->add(pending(), *window_, adaptation_, inertial_.streams());
    }
    return finish_start_up(solved);
  }

  bool track(PendingScan& scan) {
    watchdog_.expect(window_->lidar_at(scan.span.begin));
    const Tracker::Outcome outcome = tracker_.track(scan, map_, degeneracy_.weak(), *window_, adaptation_);
    if (watchdog_.unbroken(scan.span)) inertial_.check(scan, outcome, *window_);
    if (watchdog_.strayed(scan, outcome)) return false;
    if (!outcome.solved) {
      abandon(Status::kLost);
      return true;
    }
    window_->compute_covariance();
    covariance_current_ = true;
    adaptation_.learn(*window_, std::max(adapted_until_, window_->time_of(scan.span.begin) - milliseconds(100)),
                      inertial_.streams());
    if (degeneracy_.scant()) adaptation_.defer_to_accelerometers();
    adapted_until_ = window_->span().end;
    if (outcome.tracked)
      inertial_.calibrator().review(*window_, to_seconds(scan.span.end - watchdog_.sound_until()), inertial_.streams());
    watchdog_.judge(scan, outcome, *window_, degeneracy_);
    return true;
  }

  /// Makes the oldest scan final.
  void retire() {
    PendingScan& scan = pending().front();
    if (scan.health.status != Status::kCoasting) {
      lidar_knots(*window_, scan.inserted, lidar_);
      insert_scan(scan.inserted, lidar_, map_);
    }
    inertial_.retire(*window_, scan.span, scan.health);
    emit(motion(queue_.result_span()));
  }

  void emit(std::shared_ptr<const Motion> result) {
    PendingScan& scan = pending().front();
    scan.health.segment = segment_;
    log_.finish(scan.span, scan.health);
    queue_.pop(std::move(result), parameters().body_from_lidar(), inertial_.calibrator().scan_shift());
  }

  /// Makes every scan final and ends the window. The map stays.
  void close() {
    if (start_up_ && !finish_start_up(true)) return abandon(Status::kLost);
    if (!covariance_current_ && !pending().empty()) {
      if (!window_->step(adaptation_.noise())) return abandon(Status::kLost);
      window_->compute_covariance();
    }
    while (!pending().empty()) retire();
    parameters_ = window_->parameters();
    window_.reset();
  }

  /// Ends the scans in hand without an estimate. If a window failed with them, the map goes too.
  void abandon(Status status) {
    const std::optional<Knot>& last = watchdog_.tracked();
    const Pose pose = last ? Pose(last->pose * parameters_.body_from_lidar().inverse()) : Pose::Identity();
    while (!pending().empty()) {
      pending().front().health.status = status;
      emit(unknown_motion(pose, queue_.result_span()));
    }
    if (!window_) return;
    window_.reset();
    start_up_.reset();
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
  ScanQueue queue_;
  Degeneracy degeneracy_;
  Watchdog watchdog_;
  Datum datum_;
  ScanLog log_;

  std::optional<Window> window_;
  std::optional<StartUp> start_up_;
  int start_up_factor_ = 1;
  Parameters parameters_;  ///< As the last window left them.
  bool covariance_current_ = false;
  Time adapted_until_ = Time::min();
  int segment_ = 0;
  std::int64_t scans_ = 0;
  bool finished_ = false;
  std::vector<Knot> lidar_;  ///< Kept for its memory.
};

}  // namespace

std::unique_ptr<Estimator> make_singer_estimator(const OdometryOptions& options, const Rig& rig) {
  return std::make_unique<SingerEstimator>(
      options, Calibrator(rig, options.calibrate && options.estimator != EstimatorKind::kLo));
}

}  // namespace legato
