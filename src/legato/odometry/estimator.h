#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "legato/core/error.h"
#include "legato/odometry/state.h"

namespace legato {

/// What stands behind Odometry, which checks the arguments and documents each call.
class Estimator {
 public:
  virtual ~Estimator() = default;

  virtual void add_imu(const ImuSample& sample) = 0;
  virtual void add_scan(const Scan& scan) = 0;
  virtual void finish() = 0;
  virtual std::vector<ScanResult> take_results() = 0;
  virtual std::optional<Interval> window() const = 0;
  virtual State state_at(Time time) const = 0;
  virtual Vector3 gravity() const = 0;
  virtual std::vector<ImuCalibration> calibration() const = 0;
  virtual std::vector<Warning> warnings() const = 0;
  virtual std::unique_ptr<Estimator> replay() const { return nullptr; }
};

}  // namespace legato
