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

struct NewestScan {
  Interval span{};  ///< On the results' clock.
  Status status = Status::kGood;
};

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
  /// With several lidars, add the scans in the order of their ends. Throws InputError if the rig lacks the scan's
  /// lidar.
  void add_scan(const Scan& scan);
  /// Any measurement. Add wheel samples and control inputs before the scan that they belong to, as for an IMU. A fix
  /// may come up to 2 s late. Throws InputError if the rig does not have that sensor.
  void add(const AnyMeasurement& measurement);
  /// Makes every scan final. Nothing can be added afterwards.
  void finish();

  /// The scans that have left the window since the last call, in order. A scan gives no result if it is out of
  /// order, or if its lidar is one of several and has not passed its check yet.
  std::vector<ScanResult> take_results();

  /// The scan that was added last, as far as it is known before its result is final. Nothing unless scans are being
  /// tracked in the map: while initialising or relocalising, the world frame of `state_at` is not settled.
  std::optional<NewestScan> newest_scan() const;
  /// The times that are being estimated; nothing before the first scan.
  std::optional<Interval> window() const;
  /// The current estimate at a time in the window, or a prediction up to 1 s past it. Throws InputError otherwise.
  State state_at(Time time) const;

  /// Gravity in the world frame. The world is aligned with gravity once, at the start, so this deviates a little from
  /// −z as the accelerometer's bias is estimated.
  Vector3 gravity() const;
  /// One for each IMU of the rig.
  std::vector<ImuCalibration> calibration() const;
  /// What has been learnt of the other lidars, the wheels, the GNSS receiver and the control inputs.
  SensorEstimates sensors() const;
  /// Where the world frame lay on the earth throughout the run, smoothed over all fixes so far. It has no anchors until
  /// the heading is known, and none with `single_pass`: then use ScanResult::earth_from_world.
  Georeference georeference() const;
  std::vector<Warning> warnings() const;

  /// For recordings: returns a new Odometry that starts from the estimated calibration, if that differs so much from
  /// the rig's that the recording should be processed again. Repeated replays always come to an end.
  std::optional<Odometry> replay() const;

 private:
  struct Replay {};
  Odometry(Replay tag, std::unique_ptr<Estimator> estimator, Rig rig);

  std::unique_ptr<Estimator> estimator_;
  Rig rig_;
  bool finished_ = false;
};

}  // namespace legato
