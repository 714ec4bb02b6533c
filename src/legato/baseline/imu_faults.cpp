#include "legato/baseline/imu_faults.h"

namespace legato::baseline {
namespace {

constexpr Time kJoin = std::chrono::milliseconds(150);

}  // namespace

bool ImuFaults::add_reading(const Reading& reading) {
  const Vector3 force = reading.value.head<3>(), rate = reading.value.tail<3>();
  accelerometer_.add(reading.time, force);
  gyro_.add(reading.time, rate);
  for (int axis = 0; axis < 3; ++axis) {
    if (accelerometer_.clipped(force[axis]) || gyro_.clipped(rate[axis])) return true;
  }
  return false;
}

void ImuFaults::add_scan(Interval span, bool bridged) {
  // A recording's first or last scan alone often reaches past the IMU's samples.
  if (bridged && bridged_) gaps_.add({bridged_->begin, span.end}, kJoin);
  bridged_ = bridged ? std::optional(span) : std::nullopt;
}

void ImuFaults::warn(Time origin, std::vector<Warning>& warnings) const {
  const auto add = [&](const char* code, const char* fault, const Spans& spans, const char* remedy) {
    spans.warn(code, fault, remedy, origin, warnings);
  };
  add("imu-gap", "The IMU gave no samples", gaps_, "imu-input then assumes a constant velocity; lio does better.");
  constexpr const char* kClipped = "imu-input deskews the points with such readings; lio leaves them out.";
  if (accelerometer_.limit() > 0)
    add("imu-saturated", "The accelerometer was clipped", accelerometer_.spans(), kClipped);
  if (gyro_.limit() > 0) add("imu-saturated", "The gyro was clipped", gyro_.spans(), kClipped);
}

}  // namespace legato::baseline
