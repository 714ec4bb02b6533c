#include <utility>

#include "legato/odometry/phases/phases.h"

namespace legato {
namespace {

/// Initialisation cannot bridge a longer gap, because the velocity is unknown.
constexpr Time kLongestFirstGap = std::chrono::milliseconds(300);

ScanQueue::Budget first_budget(int factor) { return {factor, factor * kFirstMapFactor}; }

Initialising open(EstimatorCore& core, Interval span, int lidar, ScanQueue::Budget budget) {
  core.open_window(span, lidar);
  return {Initialiser(core.lidars[lidar], make_map(core.options)), budget};
}

/// Aligns the world frame with gravity and registers the scans. In the first window, the origin is at the first scan.
std::vector<Registration> register_first_scans(EstimatorCore& core, Initialising& phase) {
  Window& window = *core.window;
  const Vector3 place = window.at(core.pending().front().middle()).pose.translation();
  Pose new_from_old = Pose::Identity();
  new_from_old.linear() = so3::between(window.parameters().up(), core.last_belief.parameters.up());
  new_from_old.translation() = (core.judge.tracked() ? place : Vector3::Zero()) - new_from_old.linear() * place;
  window.change_world(new_from_old);
  return phase.initialiser.finish(core.pending(), window, core.tracker);
}

bool contradict_gyro(EstimatorCore& core, const std::vector<Registration>& results) {
  for (size_t i = 0; i < results.size() && core.options.calibrate; ++i) {
    const PendingScan& scan = core.pending()[i];
    if (Judge::contradicts_gyro_at_first(scan, results[i], core.window->at(scan.middle()))) return true;
  }
  return false;
}

void restart_without_imus(EstimatorCore& core, Initialising& phase) {
  core.inertial.suspend(*core.window);
  std::deque<PendingScan> scans = std::exchange(core.pending(), {});
  phase = open(core, scans.front().span, scans.front().lidar, phase.budget);
  for (PendingScan& scan : scans) {
    scan.gyro = Gyro::kNone;
    core.predict(scan);
    core.pending().push_back(std::move(scan));
    phase.initialiser.add(core.pending(), *core.window, core.inertial);
  }
}

}  // namespace

std::optional<Initialising> start_initialising(EstimatorCore& core, const Arrival& next) {
  const auto fit_to_itself = [&](int factor) {
    return Initialiser::fit_to_itself(core.sample(next, first_budget(factor)), make_map(core.options));
  };
  Fit fit = fit_to_itself(1);
  int factor = Initialiser::points_needed(fit, kWeakSceneFactor);
  if (Judge::has_too_few_inliers(fit, core.pending().back())) {
    core.pending().pop_back();
    factor = kWeakSceneFactor;
    fit = fit_to_itself(factor);
  }
  const PendingScan& scan = core.pending().back();
  if (scan.empty() || Judge::has_too_few_inliers(fit, scan)) {
    core.lidars.log(next.scan.lidar).note(scan.empty() ? ScanLog::Event::kEmpty : ScanLog::Event::kRejected, next.span);
    core.abandon_window(core.judge.tracked() ? Status::kLost : Status::kCoasting);
    return std::nullopt;
  }
  core.pending().pop_back();
  return open(core, next.span, next.scan.lidar, first_budget(factor));
}

bool interrupts_initialising(EstimatorCore& core, const Arrival& next) {
  return !core.pending().empty() && next.span.begin - core.pending().back().span.end >
                                        std::max(kLongestFirstGap, 3 * core.lidars.log(next.scan.lidar).period() / 2);
}

bool add_first_scan(EstimatorCore& core, Initialising& phase, const Arrival& next) {
  if (core.sample(next, phase.budget).empty()) core.lidars.log(next.scan.lidar).note(ScanLog::Event::kEmpty, next.span);
  core.predict(core.pending().back());
  if (!phase.initialiser.add(core.pending(), *core.window, core.inertial) || Initialiser::enough(core.pending()))
    return false;
  core.window->compute_covariance();
  return true;
}

bool finish_initialising(EstimatorCore& core, Initialising& phase) {
  std::vector<Registration> results = register_first_scans(core, phase);
  if (contradict_gyro(core, results)) {
    restart_without_imus(core, phase);
    results = register_first_scans(core, phase);
  }
  if (!std::ranges::all_of(results, &Registration::solved)) {
    core.abandon_window(Status::kLost);
    return false;
  }
  core.map = phase.initialiser.take_map();
  core.judge_all(results);
  return true;
}

}  // namespace legato
