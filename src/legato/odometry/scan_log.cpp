#include "legato/odometry/scan_log.h"

#include <fmt/core.h>

namespace legato {
namespace {

constexpr Time kJoin = std::chrono::milliseconds(250);

}  // namespace

void warn_of_late_scans(std::int64_t count, std::vector<Warning>& warnings) {
  if (count == 0) return;
  warnings.push_back(
      {"out-of-order",
       fmt::format(
           "Scans that were stamped no later than an earlier one were dropped: {} in all. Check the lidar's clock.",
           count)});
}

bool ScanLog::arrive(Interval span) {
  if (span.begin <= cadence_.last()) {
    ++out_of_order_;
    return false;
  }
  if (!span_) span_ = span;
  if (cadence_.add(span.begin) && span.begin > span_->end) gaps_.add({span_->end, span.begin});
  span_->end = std::max(span_->end, span.end);
  return true;
}

void ScanLog::blind(Interval span) { blind_.add(span, kJoin); }

void ScanLog::finish(Interval span, const Health& health) {
  if (health.status == Status::kDegenerate) {
    if (degenerate_.empty()) first_weak_direction_ = health.weak_direction;
    degenerate_.add(span, kJoin);
  }
  if (health.status == Status::kLost) lost_.add(span, kJoin);
  segment_ = health.segment;
}

void ScanLog::warn(std::vector<Warning>& warnings) const {
  if (!span_) return;
  const auto add = [&](const Spans& spans, const char* code, const char* what, const std::string& advice) {
    if (!spans.empty())
      warnings.push_back({code, fmt::format("{} {}. {}", what, spans.describe(span_->begin), advice), spans.list()});
  };
  add(lost_, "tracking-lost", "Tracking was lost",
      fmt::format("Poses there are not to be trusted. {} Look for a covered lidar, a scene without surfaces or a wrong "
                  "calibration at that time.",
                  segment_ == 0
                      ? "No new map was begun."
                      : fmt::format("The trajectory is in {} segments, which do not share a map.", segment_ + 1)));
  add(gaps_, "lidar-gap", "No scans came",
      "The IMU or the prior carried the pose meanwhile. Check the lidar's network and the recorder's queue.");
  add(blind_, "lidar-gap", "Scans had next to no points in range",
      "The IMU or the prior carried the pose meanwhile. Check for a covered lidar, and lidar.min_range and "
      "lidar.max_range.");
  warn_of_late_scans(out_of_order_, warnings);
  const Vector3& weak = first_weak_direction_;
  add(degenerate_, "degenerate", "The scene did not constrain one direction",
      fmt::format(
          "It was first along ({:.2f}, {:.2f}, {:.2f}). The IMU or the prior carried the position along it, and the "
          "covariance says how well. Keep a corner, a door frame or an end wall in view.",
          weak.x(), weak.y(), weak.z()));
}

}  // namespace legato
