#include "legato/odometry/lidars.h"

#include <fmt/core.h>

#include "legato/core/rotation_angle.h"
#include "legato/core/units.h"
#include "legato/odometry/health/judge.h"
#include "legato/odometry/phases/initialiser.h"

namespace legato {
namespace {

/// A lidar has dropped out when none of its scans fitted for this long, and for kMissedScans of its periods.
constexpr Time kDropoutTime = std::chrono::milliseconds(300);
constexpr int kMissedScans = 3;
/// A lidar is reported, and never used unchecked, after this many failed checks in a row.
constexpr int kFailedChecks = 3;
/// From then on only one of its scans is checked in this time, to save work.
constexpr Time kRecheckPeriod = std::chrono::milliseconds(500);
/// Bounds the scans that wait for the trajectory while that is not constrained.
constexpr size_t kMostHeldScans = 16;
/// Smaller errors of a lidar's calibration are not reported: m, rad and s. The estimate is always used.
constexpr double kReportedLever = 0.1, kReportedRotation = 1 * kDegree, kReportedDelay = 0.005;
/// The window keeps this much more of the past for a delay that is still being estimated.
constexpr Time kDelayMargin = std::chrono::milliseconds(20);

}  // namespace

Lidars::Lidars(const Pose& body_from_lidar, std::span<const OtherLidar> others, bool calibrate, Belief& belief)
    : units_(others.size() + 1), deskewed_(units_.size()) {
  lidars_.emplace_back(body_from_lidar, belief);
  for (const OtherLidar& other : others) {
    units_[lidars_.size()].stated = other;
    lidars_.emplace_back(body_from_lidar * other.lidar_from_other, belief, other.delay, calibrate);
  }
}

std::optional<Arrival> Lidars::arrive(const Scan& given, Time shift) {
  const Scan& scan = deskewed_[given.lidar] ? without_times_ = as_deskewed(given) : given;
  Unit& unit = units_[scan.lidar];
  const Interval stamped = scan_span(scan);
  const std::int64_t index = scans_++, number = unit.scans++;
  if (!unit.log.arrive({stamped.begin + shift, stamped.end + shift})) return std::nullopt;
  shift -= from_seconds(lidars_[scan.lidar].delay());
  const Interval span{stamped.begin + shift, stamped.end + shift};
  unit.longest_scan = std::max(unit.longest_scan, span.end - span.begin);
  if (!span_) span_ = span;
  // A lidar on another clock must not stretch the run.
  if (unit.active || scan.lidar == 0) span_->end = std::max(span_->end, span.end);
  return Arrival{scan, index, span, number, deskewed_[scan.lidar]};
}

void Lidars::check_distortion(const PendingScan& scan, const Window& window, const PlaneMap& map) {
  DistortionCheck& check = units_[scan.lidar].distortion;
  if (deskewed_[scan.lidar] || check.verdict() != DistortionCheck::Verdict::kUndecided) return;
  std::vector<Knot> knots;
  lidars_[scan.lidar].at_bins(window, scan.inserted, knots);
  check.add(scan.inserted, knots, map);
  deskewed_[scan.lidar] = check.verdict() == DistortionCheck::Verdict::kDeskewed;
}

Time Lidars::patience(int lidar) const { return std::max(kDropoutTime, kMissedScans * units_[lidar].log.period()); }

bool Lidars::may_start(const Arrival& next) {
  if (!waiting_since_) waiting_since_ = next.span.end;
  return next.scan.lidar == 0 ||
         (units_[next.scan.lidar].failed_checks < kFailedChecks && next.span.end - *waiting_since_ > patience(0));
}

void Lidars::start_with(int lidar, Time time) {
  for (Unit& unit : units_) unit.active = false, unit.held.clear(), unit.check.clear();
  waiting_since_.reset();
  activate(starter_ = leader_ = lidar, time);
}

void Lidars::activate(int lidar, Time time) {
  Unit& unit = units_[lidar];
  unit.active = true;
  unit.active_since = time;
  unit.unmapped_from.reset();
  unit.held.clear();
  unit.check.clear();
}

bool Lidars::starter_silent(Time time) const {
  return time - units_[starter_].log.span()->end > 2 * patience(starter_);
}

bool Lidars::take_over(const Arrival& next) {
  if (units_[next.scan.lidar].failed_checks >= kFailedChecks) return false;
  for (int lidar = 0; lidar < std::ssize(units_); ++lidar) {
    const Unit& unit = units_[lidar];
    if (unit.active && std::max(unit.accepted_until, unit.active_since) + patience(lidar) > next.span.end) return false;
  }
  activate(next.scan.lidar, next.span.end);
  return true;
}

void Lidars::note_accepted(const PendingScan& scan) {
  units_[scan.lidar].accepted_until = scan.span.end;
  ++units_[scan.lidar].scans_used;
  for (int lidar = 0; lidar < std::ssize(units_); ++lidar) {
    Unit& unit = units_[lidar];
    if (std::max(unit.accepted_until, unit.active_since) + 2 * patience(lidar) < scan.span.end) unit.active = false;
  }
}

bool Lidars::bridged(const Arrival& next) const {
  for (int lidar = 0; lidar < std::ssize(units_); ++lidar) {
    if (lidar != next.scan.lidar && units_[lidar].accepted_until + patience(lidar) > next.span.begin) return true;
  }
  return false;
}

void Lidars::hold(PendingScan scan) {
  Unit& unit = units_[scan.lidar];
  if (scan.empty()) return unit.log.note(ScanLog::Event::kEmpty, scan.span);
  if (scan.span.end < unit.next_check) return;
  if (unit.failed_checks >= kFailedChecks) unit.next_check = scan.span.end + kRecheckPeriod;
  if (unit.held.size() == kMostHeldScans) unit.held.pop_front();
  unit.held.push_back(std::move(scan));
}

std::vector<int> Lidars::check(Window& window, PlaneMap& map, const OdometryOptions& options, bool needed) {
  std::vector<int> activated;
  std::vector<Knot> knots;
  for (int lidar = 0; lidar < std::ssize(units_); ++lidar) {
    Unit& unit = units_[lidar];
    while (!unit.held.empty() && unit.held.front().span.end <= window.span().end) {
      const PendingScan scan = std::move(unit.held.front());
      unit.held.pop_front();
      if (scan.span.begin < window.span().begin) continue;
      const bool has_surfaces = !Judge::has_too_few_inliers(Initialiser::fit_to_itself(scan, make_map(options)), scan);
      lidars_[lidar].at_bins(window, scan.matched, knots);
      const Vector3 position = knots[0].pose.translation();
      const LidarCheck::Finding finding = unit.check.add(scan.matched, knots, map, has_surfaces);
      if (finding.kind == LidarCheck::Finding::Kind::kUnmapped && unit.failed_checks < kFailedChecks) {
        // It would build a map of its own around any error of its extrinsic. So it waits until the motion has had the
        // chance to bring its view into the map.
        if (!unit.unmapped_from) unit.unmapped_from = position;
        if (!needed && (position - *unit.unmapped_from).norm() < scan.matched.range) continue;
      }
      apply(finding, scan, window, map);
      if (unit.active) activated.push_back(lidar);
    }
  }
  return activated;
}

void Lidars::apply(const LidarCheck::Finding& finding, const PendingScan& scan, Window& window, PlaneMap& map) {
  using enum LidarCheck::Finding::Kind;
  Unit& unit = units_[scan.lidar];
  Lidar& lidar = lidars_[scan.lidar];
  if (finding.kind == kUndecided) return;
  if (finding.kind == kMisaligned && lidar.calibrates() && unit.corrections < kFailedChecks) {
    ++unit.corrections;
    const LidarCalibration now = lidar.calibration(window.belief());
    lidar.restart(window, now.lidar_from_other * se3::exp(finding.correction), now.delay + finding.delay);
    unit.held.clear();
  } else if (finding.kind == kAgrees || (finding.kind == kMisaligned && scan.lidar == 0) ||
             (finding.kind == kUnmapped && unit.failed_checks < kFailedChecks)) {
    // A plane needs two insertions. The next scan then finds what only this lidar sees.
    for (int i = 0; i < 2; ++i) lidar.insert(window, scan.inserted, map);
    unit.failed_checks = unit.corrections = 0;
    activate(scan.lidar, scan.span.end);
  } else {
    // Corrections that led nowhere were fitted to scans that do not belong to the map.
    if (unit.corrections > 0)
      lidar.restart(window, primary().body_from_lidar() * unit.stated.lidar_from_other, unit.stated.delay);
    unit.failed_checks += 1 + std::exchange(unit.corrections, 0);
    if (unit.failed_checks >= kFailedChecks) unit.contradictions.add(scan.span, 10 * kRecheckPeriod);
  }
}

bool Lidars::is_redundant(const std::deque<PendingScan>& pending) {
  if (units_.size() == 1) return false;
  const PendingScan& scan = pending.front();
  const bool fits = scan.health.status != Status::kCoasting;
  const auto leader_fits = [&](const PendingScan& later) {
    return later.lidar == leader_ && later.health.status != Status::kCoasting;
  };
  const bool leader_out = leader_fit_until_ + units_[leader_].log.period() < scan.span.end &&
                          std::none_of(pending.begin(), pending.end(), leader_fits);
  const bool unheard = led_until_ + patience(leader_) < scan.middle();
  if (fits ? scan.lidar < leader_ || leader_out : unheard) leader_ = scan.lidar;
  if (scan.lidar != leader_ || scan.middle() <= led_until_) return true;
  led_until_ = scan.middle();
  if (fits) leader_fit_until_ = scan.span.end;
  return false;
}

Time Lidars::overlap() const {
  Time longest{};
  double earliest = 0;
  for (const Lidar& lidar : lidars_) earliest = std::min(earliest, lidar.delay());
  for (size_t i = 0; i < units_.size() && units_.size() > 1; ++i) {
    if (units_[i].failed_checks < kFailedChecks || units_[i].stated.delay > 0)
      longest = std::max(longest, units_[i].longest_scan + from_seconds(lidars_[i].delay() - earliest) + kDelayMargin);
  }
  return longest;
}

void Lidars::walk(Window& window, double seconds) const {
  for (size_t i = 0; i < units_.size(); ++i) {
    if (units_[i].active) lidars_[i].walk(window, seconds);
  }
}

std::vector<LidarCalibration> Lidars::calibration(const Belief& belief) const {
  std::vector<LidarCalibration> all;
  for (size_t i = 1; i < lidars_.size(); ++i) {
    LidarCalibration& found = all.emplace_back(lidars_[i].calibration(belief));
    found.lidar_from_other = primary().body_from_lidar().inverse() * found.lidar_from_other;
    found.scans_used = units_[i].scans_used;
  }
  return all;
}

std::string Lidars::name(size_t lidar) const { return units_.size() == 1 ? "" : fmt::format("lidar {}", lidar + 1); }

void Lidars::warn(const Belief& belief, std::vector<Warning>& warnings) const {
  if (!span_) return;
  const std::vector<LidarCalibration> found = calibration(belief);
  for (size_t i = 0; i < units_.size(); ++i) {
    const Unit& unit = units_[i];
    ScanLog log = unit.log;
    if (units_.size() > 1) log.end(span_->end);
    log.warn(span_->begin, name(i), warnings);
    unit.contradictions.warn("lidar-fault", "The scans of " + name(i) + " did not fit the map of the others",
                             "They were not used. Check its topic, its extrinsic and its clock.", span_->begin,
                             warnings);
    if (deskewed_[i]) {
      warnings.push_back(
          {"already-deskewed",
           fmt::format("The scans{} fit each other better as they are than when deskewed, so they hold no motion "
                       "distortion and their point times were ignored. Set input.deskewed=true to say so from the "
                       "start, or lidar.detect_deskewed=false if it is wrong.",
                       units_.size() == 1 ? "" : " of " + name(i))});
    }
    const std::optional<Interval> own = unit.log.span();
    if (!own || own->begin > span_->end || own->end < span_->begin) {
      warnings.push_back(
          {"lidar-gap", fmt::format("No scans of {} arrived during the others'. Check its clock.", name(i))});
    } else if (i > 0 && unit.scans_used == 0 && unit.contradictions.empty()) {
      warnings.push_back(
          {"lidar-unused",
           fmt::format("The scans of {} were not used, as too little of what it saw was in the others' map to "
                       "check its extrinsic. Move or turn further.",
                       name(i))});
    }
    if (i == 0 || unit.scans_used == 0) continue;

    constexpr const char* kRemedy =
        "The estimate was used. Pass calibration.yaml to --config to have it from the start.";
    const LidarCalibration& estimate = found[i - 1];
    const SearchRadius error = SearchRadius::between(unit.stated.lidar_from_other, estimate.lidar_from_other);
    const double angle = angle_between(unit.stated.lidar_from_other, estimate.lidar_from_other);
    if (angle > kReportedRotation + estimate.sigma.tail<3>().norm() ||
        error.distance > kReportedLever + estimate.sigma.head<3>().norm()) {
      warnings.push_back(
          {"extrinsic", fmt::format("The extrinsic of {} is {:.1f}° and {:.0f} cm from the one given. {}", name(i),
                                    angle / kDegree, 100 * error.distance, kRemedy)});
    }
    if (std::abs(estimate.delay - unit.stated.delay) > kReportedDelay + 3 * estimate.delay_sigma) {
      warnings.push_back(
          {"time-offset",
           fmt::format("The stamps of {} are {:.1f} ms {} against the primary lidar's. {}", name(i),
                       1000 * std::abs(estimate.delay), estimate.delay > 0 ? "late" : "early", kRemedy)});
    }
  }
}

}  // namespace legato
