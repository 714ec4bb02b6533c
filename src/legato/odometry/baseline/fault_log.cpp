#include "legato/odometry/baseline/fault_log.h"

#include <fmt/core.h>

#include "legato/odometry/scan_log.h"

namespace legato::baseline {
namespace {

constexpr Time kJoin = std::chrono::milliseconds(150);

}  // namespace

bool FaultLog::add_reading(const Reading& reading) {
  const Vector3 force = reading.value.head<3>(), rate = reading.value.tail<3>();
  accelerometer_.add(reading.time, force);
  gyro_.add(reading.time, rate);
  for (int axis = 0; axis < 3; ++axis) {
    if (accelerometer_.clipped(force[axis]) || gyro_.clipped(rate[axis])) return true;
  }
  return false;
}

void FaultLog::add_scan(Interval span, bool bridged) {
  if (!origin_) origin_ = span.begin;
  if (const std::optional<Interval> gap = scans_.add(span.begin)) lidar_gaps_.add(*gap, kJoin);
  // A recording's first or last scan alone often sticks out past the IMU.
  if (bridged && bridged_) imu_gaps_.add({bridged_->begin, span.end}, kJoin);
  bridged_ = bridged ? std::optional(span) : std::nullopt;
}

void FaultLog::add_result(Interval span, Status status) {
  if (status == Status::kDegenerate) degenerate_.add(span, kJoin);
  if (status == Status::kLost) lost_.add(span, kJoin);
}

std::vector<Warning> FaultLog::warnings() const {
  std::vector<Warning> warnings;
  const auto warn = [&](const char* code, const char* fault, const Spans& spans, const char* remedy) {
    if (spans.empty() || !origin_) return;
    warnings.push_back({code, fmt::format("{} {}. {}", fault, spans.describe(*origin_), remedy), spans.list()});
  };
  warn("imu-gap", "The IMU was silent", imu_gaps_, "imu-input then assumes a constant velocity; lio does better.");
  warn("lidar-gap", "No scans came", lidar_gaps_, "The IMU carried the pose.");
  constexpr const char* kClipped = "imu-input corrects the points with such readings; lio leaves them out.";
  if (accelerometer_.limit() > 0)
    warn("imu-saturated", "The accelerometer was clipped", accelerometer_.spans(), kClipped);
  if (gyro_.limit() > 0) warn("imu-saturated", "The gyro was clipped", gyro_.spans(), kClipped);
  warn("degenerate", "The scene left a direction unconstrained", degenerate_, "The IMU carried the pose along it.");
  warn("tracking-lost", "The scans did not fit the map", lost_,
       "A new segment was begun. imu-input needs an IMU that is calibrated and never fails: try lio.");
  warn_of_late_scans(late_scans_, warnings);
  return warnings;
}

}  // namespace legato::baseline
