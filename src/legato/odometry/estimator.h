#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "legato/odometry/odometry.h"

namespace legato {

/// The implementation interface of Odometry, which checks the arguments and documents each call.
class Estimator {
 public:
  virtual ~Estimator() = default;

  virtual void add_imu(const ImuSample& sample) = 0;
  virtual void add_scan(const Scan& scan) = 0;
  virtual void add_wheels(const WheelSample& /*sample*/) {}
  virtual void add_fix(const GnssFix& /*fix*/) {}
  virtual void add_control(const ControlInput& /*input*/) {}
  virtual void finish() = 0;
  virtual std::vector<ScanResult> take_results() = 0;
  virtual std::optional<NewestScan> newest_scan() const { return {}; }
  virtual std::optional<Interval> window() const = 0;
  virtual State state_at(Time time) const = 0;
  virtual Vector3 gravity() const = 0;
  virtual std::vector<ImuCalibration> calibration() const = 0;
  virtual SensorEstimates sensors() const { return {}; }
  virtual Georeference georeference() const { return {}; }
  virtual std::vector<Warning> warnings() const = 0;
  virtual std::unique_ptr<Estimator> replay() const { return nullptr; }
};

/// The paper's method: lio, lo-gyro and lo.
std::unique_ptr<Estimator> make_singer_estimator(const OdometryOptions& options, const Rig& rig);
/// The paper's baseline, which is defined in baseline/. Throws InputError if the rig has no complete IMU.
std::unique_ptr<Estimator> make_imu_input_estimator(const OdometryOptions& options, const Rig& rig);

}  // namespace legato
