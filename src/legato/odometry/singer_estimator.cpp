#include "legato/odometry/estimator.h"
#include "legato/odometry/phases/phases.h"
#include "legato/odometry/prediction.h"

namespace legato {
namespace {

class SingerEstimator final : public Estimator {
 public:
  SingerEstimator(const OdometryOptions& options, const Rig& rig, Pass pass)
      : rig_(rig), core_(options, rig, std::move(pass)) {}

  void add_imu(const ImuSample& sample) override { core_.inertial.imus()[sample.imu].add(sample); }

  void add_scan(const Scan& scan) override {
    if (const std::optional<Arrival> next = core_.lidars.arrive(scan, core_.calibration.pass().scan_shift))
      phases_.add_scan(*next);
  }

  void add_wheels(const WheelSample& sample) override { core_.wheels->add(sample); }
  void add_fix(const GnssFix& fix) override { core_.gnss->add(fix); }
  void add_control(const ControlInput& input) override { core_.control->add(input); }

  void finish() override {
    phases_.finish();
    finished_ = true;
  }

  std::vector<ScanResult> take_results() override { return core_.queue.take_results(); }

  std::optional<NewestScan> newest_scan() const override {
    const std::deque<PendingScan>& pending = core_.queue.pending();
    if (!phases_.tracking() || pending.empty()) return {};
    return NewestScan{pending.back().span, pending.back().health.status};
  }

  std::optional<Interval> window() const override {
    if (core_.window) return core_.window->span();
    return core_.queue.last_motion() ? std::optional(core_.queue.last_motion()->span()) : std::nullopt;
  }

  State state_at(Time time) const override {
    if (!core_.window) return core_.queue.last_motion()->state_at(time);
    const StateExtras extras = core_.extras();
    State state = copy_motion(*core_.window, {time, time}, extras)->state_at(time);
    if (time > core_.window->span().end) {
      const Knot knot =
          attached(extrapolate(*core_.window, imus(), core_.options, time), extras.frame.body_from_output);
      state.world_from_body = knot.pose;
      state.velocity = knot.velocity;
      state.acceleration = knot.acceleration;
    }
    return state;
  }

  Vector3 gravity() const override { return -core_.options.gravity * core_.inertial.up(core_.belief().parameters); }
  std::vector<ImuCalibration> calibration() const override { return core_.calibration.report(imus(), core_.belief()); }

  SensorEstimates sensors() const override {
    SensorEstimates all{core_.lidars.calibration(core_.belief())};
    if (core_.wheels) all.wheels = core_.wheels->calibration(core_.belief());
    if (core_.gnss) all.gnss = core_.gnss->statistics();
    if (core_.control) all.control = core_.control->statistics();
    return all;
  }

  Georeference georeference() const override { return core_.gnss ? core_.gnss->georeference() : Georeference(); }

  std::vector<Warning> warnings() const override {
    std::vector<Warning> all;
    const std::optional<Interval> span = core_.lidars.span();
    if (!span) return all;
    core_.lidars.warn(core_.belief(), all);
    core_.calibration.warn(imus(), core_.belief(), *span, all);
    if (core_.wheels) core_.wheels->warn(*span, all);
    if (core_.gnss) core_.gnss->warn(*span, all);
    if (core_.control) core_.control->warn(*span, all);
    return all;
  }

  std::unique_ptr<Estimator> replay() const override {
    std::optional<Pass> next = core_.calibration.next_pass(imus(), core_.belief(), finished_);
    // A calibration that was estimated from wrongly deskewed scans is not kept.
    if (!core_.options.single_pass && core_.lidars.deskewed() != core_.calibration.pass().deskewed) {
      next = Pass::first(rig_, false);
      next->deskewed = core_.lidars.deskewed();
    }
    return next ? std::make_unique<SingerEstimator>(core_.options, rig_, std::move(*next)) : nullptr;
  }

 private:
  std::span<const Imu> imus() const { return core_.inertial.imus(); }

  Rig rig_;
  EstimatorCore core_;
  Phases phases_{core_};
  bool finished_ = false;
};

}  // namespace

std::unique_ptr<Estimator> make_singer_estimator(const OdometryOptions& options, const Rig& rig) {
  return std::make_unique<SingerEstimator>(options, rig, Pass::first(rig, options.single_pass));
}

}  // namespace legato
