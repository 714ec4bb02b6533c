#include "legato/odometry/phases/phases.h"

namespace legato {
namespace {

/// Adapts the noise of the sensors and of the motion prior to the residuals since `from`.
void adapt_noise(EstimatorCore& core, const PendingScan& scan, Time from, bool weak_scene) {
  core.inertial.learn_noise(*core.window, from);
  // With few points to constrain a direction, a smooth prior would overrule the accelerometers.
  if (weak_scene && scan.gyro == Gyro::kFast && core.inertial.uses_accelerometer()) {
    for (int axis = 0; axis < 3; ++axis) core.window->noise().loosen_prior(axis);
  }
}

/// Tests the stated calibration, learns the lidar's systematic errors, suspends IMUs that the scan contradicts,
/// and checks the lidars that are not in use.
void calibrate(EstimatorCore& core, const PendingScan& scan, const Registration& registration) {
  const Judge& judge = core.judge;
  if (registration.accepted) {
    const double sweep = core.window->at(scan.middle()).velocity.tail<3>().norm() * scan.matched.range;
    core.calibration.check_stated(core.inertial.imus(), core.belief(), scan.span.end,
                                  scan.health.status == Status::kGood, sweep);
  }
  if (registration.accepted && registration.converged && !judge.lift().active())
    core.lidars[scan.lidar].calibrate(scan.matched, registration.residuals, judge.stride(scan.lidar),
                                      !judge.degeneracy().degenerate());
  if (Judge::contradicts_gyro(scan, registration)) core.inertial.suspend(*core.window);
  if (registration.accepted && !core.has_old_map()) {
    for (const int lidar : core.lidars.check(*core.window, core.map, core.options, judge.degeneracy().degenerate()))
      core.judge.restart(lidar);
  }
}

TrackResult close_before_scan(EstimatorCore& core, const Arrival& next) {
  if (!core.pending().empty() && core.pending().back().index == next.index) {
    core.lidars[next.scan.lidar].remove(*core.window, next.index);
    core.pending().pop_back();
  }
  core.close_window();
  return TrackResult::kLostBefore;
}

TrackResult abandon_with_scan(EstimatorCore& core) {
  core.abandon_window(Status::kLost);
  return TrackResult::kLostWith;
}

}  // namespace

TrackResult track_scan(EstimatorCore& core, const Arrival& next, bool slide) {
  Window& window = *core.window;
  ScanLog& log = core.lidars.log(next.scan.lidar);

  // Update the map with the scans that leave the window, and marginalise their knots.
  if (slide) core.slide_window(next.span);
  if (core.judge.is_lost(next.span)) return close_before_scan(core, next);

  // Downsample.
  const bool weak_scene = core.judge.degeneracy().weakly_constrained();
  const int factor = weak_scene ? kWeakSceneFactor : 1;
  PendingScan& scan = core.sample(next, {.matched = factor, .inserted = factor});
  if (scan.empty()) log.note(ScanLog::Event::kEmpty, next.span);

  // Predict: add knots up to the scan's end, with a factor for each sample of the IMUs and the wheels.
  const Time new_from = std::max(window.span().end, next.span.begin - log.period());
  core.predict(scan);

  // Deskew, match and solve, until the trajectory converges.
  const Registration registration = core.tracker.track(scan, core.map, window);
  if (core.judge.diverged_in_gap(scan, registration)) return close_before_scan(core, next);
  if (!registration.solved) return abandon_with_scan(core);
  window.compute_covariance();

  // Learn from the residuals, and give the scan its health.
  adapt_noise(core, scan, new_from, weak_scene);
  core.judge_scan(scan, registration);
  calibrate(core, scan, registration);
  return TrackResult::kTracked;
}

}  // namespace legato
