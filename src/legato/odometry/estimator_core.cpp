#include "legato/odometry/estimator_core.h"

#include <utility>

#include "legato/odometry/phases/initialiser.h"

namespace legato {
namespace {

/// Singer α of the linear axes, 1/s. Linear accelerations last about 0.2 s.
constexpr double kLinearAlpha = 5;
/// Singer α of the angular axes, 1/s. Angular accelerations are mostly shaking, and much shorter.
constexpr double kAngularAlpha = 50;
/// Standard deviation of the position along a degenerate direction after re-anchoring, m.
constexpr double kReanchorSigma = 0.005;
/// A scan is marked degenerate if an extrinsic update has moved the output frame more than this since the last scan, m.
constexpr double kMostFrameStep = 0.02;

/// While another lidar is tracked too, each samples this fraction of the usual points. The window's equations grow with
/// each lidar, and two then take about twice the time of one.
constexpr double kSharedPoints = 0.65;

std::shared_ptr<const MotionPrior> make_prior(const OdometryOptions& options) {
  Vector6 alpha;
  for (int axis = 0; axis < 6; ++axis)
    alpha[axis] = on_axis(options.alpha, axis).value_or(axis < 3 ? kLinearAlpha : kAngularAlpha);
  return std::make_shared<MotionPrior>(alpha, from_seconds(options.knot_spacing));
}

}  // namespace

EstimatorCore::EstimatorCore(const OdometryOptions& options, const Rig& rig, Pass pass)
    : options(options),
      prior(make_prior(options)),
      calibration(std::move(pass), options.calibrate && options.estimator != EstimatorKind::kLo),
      last_belief{NoiseModel(options.alpha, options.qc)},
      lidars(calibration.pass().body_from_lidar(), rig.other_lidars, options.calibrate, last_belief),
      inertial(options, calibration.pass().imus, lidars.primary().body_from_lidar(), last_belief),
      judge(lidars.all().size()),
      tracker(lidars.all(), inertial, judge, options.max_iterations),
      queue(options),
      map(make_map(options)),
      antenna_(rig.antenna) {
  lidars.set_deskewed(calibration.pass().deskewed);
  const Pose& body_from_lidar = lidars.primary().body_from_lidar();
  if (rig.lidar_from_wheels)
    wheels.emplace(body_from_lidar * *rig.lidar_from_wheels, options.nonholonomic, last_belief);
  if (const std::vector<double>& origin = options.gnss_origin; rig.antenna)
    gnss.emplace(origin.empty() ? std::nullopt : std::optional(Geodetic{origin[0], origin[1], origin[2]}),
                 !options.single_pass);
  if (const std::vector<double>& inertia = options.inertia; rig.lidar_from_vehicle) {
    control.emplace(Control::Vehicle{body_from_lidar * *rig.lidar_from_vehicle, options.mass,
                                     inertia.empty() ? std::nullopt : std::optional(Vector3(inertia.data())),
                                     options.gravity});
  }
}

PendingScan& EstimatorCore::sample(const Arrival& next, ScanQueue::Budget budget) {
  if (lidars.bridged(next)) budget.share = kSharedPoints;
  PendingScan& scan = queue.push(next, inertial.gyro_during(next.span, belief().parameters), budget);
  lidars[scan.lidar].correct(scan.matched);
  lidars[scan.lidar].correct(scan.inserted);
  scan.after_gap = lidars.log(scan.lidar).after_gap() && !lidars.bridged(next);
  return scan;
}

void EstimatorCore::hold(const Arrival& next) {
  PendingScan scan;
  queue.sample(next, Gyro::kFast, {.matched = kFirstMapFactor, .inserted = kFirstMapFactor}, scan);
  lidars[scan.lidar].correct(scan.matched);
  lidars[scan.lidar].correct(scan.inserted);
  lidars.hold(std::move(scan));
}

void EstimatorCore::predict(PendingScan& scan) {
  const Time early = std::min(Time(0), lidars[scan.lidar].extra_delay(window->parameters()));
  inertial.predict(*window, {scan.span.begin, scan.span.end - early}, control ? &*control : nullptr);
  if (wheels) {
    wheels->add_factors(*window, {.lidar_constrains = !judge.degeneracy().weakly_constrained() && !judge.coasting(),
                                  .gyro = scan.gyro != Gyro::kNone,
                                  .accelerometer = window->belief().noise.measured(0)});
    const Vector3& weak = judge.degeneracy().weak_direction();
    if (wheels->measures(*window, weak) && judge.degeneracy().degenerate_directions()[1].isZero())
      scan.left_to_wheels = weak;
  }
}

void EstimatorCore::open_window(Interval span, int lidar) {
  lidars.start_with(lidar, span.begin);
  Knot first{.time = span.begin};
  if (const std::optional<Knot>& last = judge.tracked())
    first.pose = last->pose * lidars.primary().body_from_lidar().inverse();
  inertial.level(first, span, last_belief.parameters);
  window = Initialiser::open_window(prior, first, last_belief);
  for (int axis = 0; axis < 6 && judge.tracked(); ++axis) window->noise().loosen_prior(axis);
  judge.open(span.begin);
}

void EstimatorCore::slide_window(Interval next) {
  while (!pending().empty() && to_seconds(next.end - pending().front().span.end) >= 0.9 * options.window)
    finalise_oldest();
  if (!queue.last_motion()) return;
  Time needed_from =
      std::min(queue.last_motion()->span().end, pending().empty() ? next.begin : next.end - lidars.overlap());
  for (const PendingScan& scan : pending()) needed_from = std::min(needed_from, scan.span.begin);
  const Vector3 from = window->knots().front().pose.translation();
  const double dropped = window->marginalize(needed_from, options.for_mapping ? &marginalised_ : nullptr);
  if (dropped == 0) return;
  inertial.walk(*window, dropped, window->knots().front().pose.translation() - from);
  lidars.walk(*window, dropped);
  if (wheels) wheels->walk(*window, dropped);
  for (const Vector3& direction : judge.degeneracy().take_anchors()) {
    if (!direction.isZero()) window->anchor(direction, kReanchorSigma);
  }
}

void EstimatorCore::finalise_oldest(std::optional<Status> status) {
  PendingScan& scan = pending().front();
  scan.redundant = lidars.is_redundant(pending());
  const std::shared_ptr<const Motion> motion = copy_motion(*window, queue.result_span(), extras());
  if (scan.health.status != Status::kCoasting) {
    lidars[scan.lidar].insert(*window, scan.inserted, map);
    last_belief = window->belief();
  }
  if (options.detect_deskewed && !scan.empty()) lidars.check_distortion(scan, *window, map);
  inertial.finalise(*window, scan);
  // While the extrinsic is being estimated, the output frame moves relative to the lidar.
  const Pose frame = calibration.output_frame(inertial.imus(), belief()).body_from_output;
  const bool jumped = SearchRadius::between(frame, std::exchange(last_output_frame_, frame)).at(1) > kMostFrameStep;
  if (jumped && scan.health.status == Status::kGood) scan.health.status = Status::kDegenerate;
  if (relocaliser) status = Status::kLost;

  SensorResiduals residuals;
  const bool constrained = status.value_or(scan.health.status) == Status::kGood;
  const Interval span{std::max(motion->span().begin, window->span().begin), scan.span.end};
  if (wheels && !scan.redundant) residuals.wheels = wheels->check(*window, span, constrained);
  if (control && !scan.redundant) residuals.control = control->check(*window, span, constrained);
  MappingData mapping;
  if (options.for_mapping) mapping.points = lidars[scan.lidar].offsets(*window, scan.inserted, scan.middle());
  ScanResult& result = emit(motion, status.value_or(scan.health.status));
  result.residuals = residuals;
  if (gnss) georeference(result);
  if (!options.for_mapping) return;
  mapping.segments = std::exchange(marginalised_, {});
  if (gnss) mapping.fixes = gnss->take_paired();
  result.mapping = std::make_shared<MappingData>(std::move(mapping));
}

void EstimatorCore::georeference(ScanResult& result) {
  if (!result.redundant && result.health.status != Status::kLost) {
    const Pose output_from_body = calibration.output_frame(inertial.imus(), belief()).body_from_output.inverse();
    const Vector3 antenna = output_from_body * lidars.primary().body_from_lidar() * *antenna_;
    const bool knows_up =
        std::ranges::any_of(inertial.imus(), [](const Imu& imu) { return imu.stated().use_accelerometer; });
    result.residuals.gnss = gnss->add(
        {.span = result.motion->span(),
         .antenna = [motion = result.motion, antenna](Time time) { return Vector3(motion->pose_at(time) * antenna); },
         .up = knows_up ? std::optional(inertial.up(belief().parameters)) : std::nullopt,
         .speed = result.state.velocity.head<3>().norm(),
         .position_variance = result.state.pose_covariance.topLeftCorner<3, 3>().trace(),
         .segment = segment});
  }
  result.earth_from_world = gnss->earth_from_world();
}

ScanResult& EstimatorCore::emit(std::shared_ptr<const Motion> motion, Status status) {
  PendingScan& scan = pending().front();
  scan.health.status = status;
  scan.health.segment = segment;
  if (!scan.redundant) lidars.log(0).finish(scan.span, scan.health);
  const Pose body_from_output = calibration.output_frame(inertial.imus(), belief()).body_from_output;
  const Lidar& lidar = lidars[scan.lidar];
  const Time delay = from_seconds(lidar.delay()) + lidar.extra_delay(belief().parameters);
  ScanResult& result =
      queue.pop(std::move(motion), body_from_output.inverse() * lidar.body_from_lidar(belief().parameters),
                calibration.pass().scan_shift - delay);
  result.up = inertial.up(belief().parameters);
  return result;
}

void EstimatorCore::close_window() {
  if (window && !pending().empty() && window->step()) {
    window->compute_covariance();
    while (!pending().empty()) finalise_oldest();
  }
  abandon_window(Status::kLost);
}

void EstimatorCore::abandon_window(Status status) {
  const std::optional<Knot>& last = judge.tracked();
  const Pose pose = last ? Pose(last->pose * lidars.primary().body_from_lidar().inverse()) : Pose::Identity();
  while (!pending().empty()) {
    pending().front().redundant = lidars.is_redundant(pending());
    emit(unknown_motion(pose, queue.result_span()), status);
  }
  if (window && last && !relocaliser && !map.empty())
    relocaliser.emplace(std::exchange(map, make_map(options)), *last, lidars.primary().at(*window, window->span().end));
  window.reset();
}

void EstimatorCore::judge_all(const std::vector<Registration>& results) {
  window->compute_covariance();
  for (size_t i = 0; i < results.size(); ++i) judge_scan(pending()[i], results[i]);
}

void EstimatorCore::judge_scan(PendingScan& scan, const Registration& registration) {
  judge.judge(scan, registration, *window, lidars.all(), lidars.log(scan.lidar));
  if (registration.accepted) lidars.note_accepted(scan);
  if (wheels) wheels->note_uncertainty(*window);
}

StateExtras EstimatorCore::extras() const {
  const std::span<const Imu> imus = inertial.imus();
  return {calibration.output_frame(imus, belief()),
          imus.empty() ? Vector6::Zero() : Vector6(imus[0].values(belief().parameters).head<6>()),
          judge.degeneracy().drift(), imus.empty() ? 0 : imus[0].vibration()};
}

}  // namespace legato
