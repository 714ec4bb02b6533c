#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "legato/core/error.h"
#include "legato/core/rig.h"
#include "legato/odometry/options.h"
#include "legato/odometry/state.h"

namespace legato {

class Estimator;

/// Streaming lidar-inertial odometry. It touches no file, prints nothing and starts no thread.
///
/// Add the IMU samples up to a scan's end before the scan. Samples that come later still count while their time is
/// in the window.
class Odometry {
 public:
  /// Throws InputError if an option is out of range.
  explicit Odometry(const OdometryOptions& options = {}, const Rig& rig = {});
  Odometry(Odometry&&) noexcept;
  Odometry& operator=(Odometry&&) noexcept;
  ~Odometry();

  /// Throws InputError if the sample names an IMU that the rig does not have.
  /// Up to 60,000 samples of each IMU wait for their scan; beyond that the oldest are dropped.
  void add_imu(const ImuSample& sample);
  void add_scan(const Scan& scan);
  /// Makes every scan final. Nothing can be added afterwards.
  void finish();

  /// The scans that have left the window since the last call, in order. A scan out of order gives no result.
  std::vector<ScanResult> take_results();

  /// The times that are being estimated; nothing before the first scan.
  std::optional<Interval> window() const;
  /// The current estimate at a time in the window, or a prediction up to 1 s past it. Throws InputError otherwise.
  State state_at(Time time) const;

  /// Gravity in the world frame. The world is levelled once, at the start, so this strays a little from −z as the
  /// accelerometer's bias is learnt.
  Vector3 gravity() const;
  /// One for each IMU of the rig.
  std::vector<ImuCalibration> calibration() const;
  std::vector<Warning> warnings() const;

  /// For recordings: once the calibration has turned out to be so different from the rig's that the start is worth
  /// estimating again, a new Odometry that begins with what was learnt. A chain of replays ends by itself.
  std::optional<Odometry> replay() const;

 private:
  Odometry(std::unique_ptr<Estimator> estimator, size_t imus);

  std::unique_ptr<Estimator> estimator_;
  size_t imus_;
  bool finished_ = false;
};

}  // namespace legato
