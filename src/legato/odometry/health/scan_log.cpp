#include "legato/odometry/health/scan_log.h"

#include <fmt/core.h>

namespace legato {
namespace {

constexpr Time kJoin = std::chrono::milliseconds(250);

/// A scan without point times lasts no time, but its pose and its faults hold until the next.
Interval until_next_scan(Interval span, Time period) {
  return 2 * (span.end - span.begin) < period ? Interval{span.begin, span.begin + period} : span;
}

}  // namespace

bool ScanLog::arrive(Interval span) {
  if (span.begin <= gap_detector_.last()) {
    ++out_of_order_;
    return false;
  }
  if (!span_) span_ = span;
  after_gap_ = gap_detector_.add(span.begin) && span.begin > span_->end;
  if (after_gap_) gaps_.add({span_->end, span.begin});
  span_->end = std::max(span_->end, span.end);
  return true;
}

void ScanLog::note(Event event, Interval span) {
  events_[static_cast<size_t>(event)].add(until_next_scan(span, period()), kJoin);
}

void ScanLog::finish(Interval span, const Health& health) {
  span = until_next_scan(span, period());
  const auto note_weak = [&](const Vector3& direction, Spans& spans, Vector3& first) {
    if (direction.isZero()) return;
    if (spans.empty()) first = direction;
    spans.add(span, kJoin);
  };
  note_weak(health.weak_direction, weak_direction_, first_weak_direction_);
  note_weak(health.weak_axis, weak_axis_, first_weak_axis_);
  if (health.status == Status::kLost) lost_.add(span, kJoin);
  segment_ = health.segment;
}

void ScanLog::end(Time time) {
  if (span_ && GapDetector(gap_detector_).add(time - period()) && time - period() > span_->end)
    gaps_.add({span_->end, time});
}

void ScanLog::warn(Time origin, const std::string& lidar, std::vector<Warning>& warnings) const {
  const auto add = [&](const Spans& spans, const char* code, const std::string& what, const std::string& advice) {
    spans.warn(code, what, advice, origin, warnings);
  };
  const std::string of = lidar.empty() ? "" : " of " + lidar;
  const std::string instead =
      lidar.empty() ? "The pose was predicted from the IMU or the motion prior." : "The other sensors gave the pose.";
  add(lost_, "tracking-lost", "Tracking was lost",
      fmt::format("Poses there are unreliable. {} Look for a covered lidar, a scene without surfaces or a wrong "
                  "calibration at that time.",
                  segment_ == 0
                      ? "No new map was started."
                      : fmt::format("The trajectory is in {} segments, which do not share a map.", segment_ + 1)));
  add(gaps_, "lidar-gap", "No scans" + of + " arrived",
      instead + " Check the lidar's network and the recorder's queue.");
  const auto& [empty, rejected, not_converged, conflict] = events_;
  add(empty, "lidar-gap", "Scans" + of + " had almost no points in range",
      instead + " Check for a covered lidar, and lidar.min_range and lidar.max_range.");
  add(rejected, "rejected-scans", "Scans" + of + " did not fit the map",
      "They were left out of it. " + instead +
          " Look for a large moving object, for dust or spray, or for another lidar on the same topic.");
  add(not_converged, "not-converged", "Registration did not converge",
      "Those poses are marked degenerate. Look for a motion too abrupt for the sensors, or raise "
      "lidar.max_iterations.");
  add(conflict, "sensor-conflict", "The lidar and the IMU measured different motions",
      "No calibration explains it, so those poses are not marked good. The lidar may have seen only what moved with "
      "it, such as a lift's cabin.");
  if (out_of_order_ > 0) {
    warnings.push_back(
        {"out-of-order", fmt::format("Scans that were stamped no later than an earlier one were dropped: "
                                     "{} in all. Check the lidar's clock.",
                                     out_of_order_)});
  }
  const auto rounded = [](const Vector3& v) -> Vector3 { return (100 * v).array().round() / 100 + 0.0; };  // No -0.00.
  const Vector3 weak = rounded(first_weak_direction_), axis = rounded(first_weak_axis_);
  add(weak_axis_, "degenerate", "The scene did not constrain one rotation",
      fmt::format(
          "It was first about ({:.2f}, {:.2f}, {:.2f}). That rotation was predicted from the gyro or the motion prior. "
          "Keep something in view that breaks the scene's symmetry.",
          axis.x(), axis.y(), axis.z()));
  add(weak_direction_, "degenerate", "The scene did not constrain one direction",
      fmt::format(
          "It was first along ({:.2f}, {:.2f}, {:.2f}). The position along it was predicted from the IMU or the motion "
          "prior; see its covariance. Keep a corner, a door frame or an end wall in view.",
          weak.x(), weak.y(), weak.z()));
}

}  // namespace legato
