#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "legato/odometry/health/degeneracy.h"
#include "legato/odometry/health/lift_detector.h"
#include "legato/odometry/health/scan_log.h"
#include "legato/odometry/scan_queue.h"
#include "legato/sensors/lidar/lidar.h"

namespace legato {

/// The result of registering a scan.
struct Registration {
  Fit fit{};
  bool accepted = false;  ///< If false, the window is estimated from the IMUs and the prior alone.
  bool solved = true;     ///< If false, the window cannot be recovered.
  bool converged = true;
  double angle_error = 0;                      ///< Rotation error of the prediction, rad.
  double predicted_sigma = 0;                  ///< The standard deviation of that prediction at the start of the scan.
  std::span<const PointResidual> residuals{};  ///< Of a tracked scan; valid until the next scan is tracked.
};

/// Sets each scan's health, and detects when the window has diverged or a gyro is wrong. It tests the fit, the
/// conditioning, and the consistency of the sensors.
class Judge {
 public:
  enum class Grade : std::uint8_t {
    kFailed,
    kPoor,  ///< Worth another try from a wider search radius.
    kGood,
  };

  explicit Judge(size_t lidars = 1) : lidars_(lidars) {}

  /// Resets for a new window that starts at `time`.
  void open(Time time);

  /// Forgets how a lidar's scans usually fit.
  void restart(int lidar) { lidars_[lidar].support = lidars_[lidar].matched_share = 0; }

  static bool has_too_few_inliers(const Fit& fit, const PendingScan& scan);
  /// How a scan's fit compares with those before it.
  Grade grade(const Fit& fit, const PendingScan& scan) const;
  /// Whether as much of the scan fits, in every direction, as of those before it. At a wrong pose, less would.
  bool fits_as_usual(const Fit& fit, const PendingScan& scan) const;
  /// Whether the scan's rotation differs from the gyros' prediction.
  static bool contradicts_gyro(const PendingScan& scan, const Registration& registration);
  /// The same test during initialisation, where a wrong gyro distorts all scans equally.
  static bool contradicts_gyro_at_first(const PendingScan& scan, const Registration& registration, const Knot& body);
  /// Whether the scan shows that the window diverged during a gap in the scans. Call it before `judge`.
  bool diverged_in_gap(const PendingScan& scan, const Registration& registration) const;
  /// Sets the scan's health. The window's covariance must be current.
  void judge(PendingScan& scan, const Registration& registration, const Window& window, std::span<const Lidar> lidars,
             ScanLog& log);
  /// Whether tracking is lost, so that the window must end before the next scan.
  bool is_lost(Interval next) const;

  /// Whether the last scan was not accepted.
  bool coasting() const { return coasted_; }
  Degeneracy& degeneracy() { return degeneracy_; }
  const Degeneracy& degeneracy() const { return degeneracy_; }
  const LiftDetector& lift() const { return lift_; }
  /// Fit::normals of a lidar's last accepted scan.
  const Matrix3& normals(int lidar) const { return lidars_[lidar].fit.normals; }
  /// The distance moved between a lidar's last two accepted scans, divided by the mean range of its points.
  double stride(int lidar) const { return lidars_[lidar].stride; }
  /// The primary lidar's state at the last accepted scan.
  const std::optional<Knot>& tracked() const { return tracked_; }

 private:
  /// Of one lidar's accepted scans.
  struct Recent {
    double inlier_ratio = 0.8, support = 0, matched_share = 0;  ///< Running means.
    Fit fit{};                                                  ///< The rest are of the last one.
    Interval span{Time::min(), Time::min()};
    std::optional<Pose> pose{};
    double stride = 0;
  };

  /// The scan's fit, with the constraints of the other lidars' latest scans added.
  Fit joint_fit(const PendingScan& scan, const Fit& own) const;

  Degeneracy degeneracy_;
  LiftDetector lift_;
  std::optional<Knot> tracked_;
  Time tracked_until_{};  ///< Or the window's start, if that is later.
  std::optional<Time> rejected_since_;
  bool coasted_ = false;  ///< The last scan was not accepted.
  bool diverged_ = false;
  std::vector<Recent> lidars_;
};

}  // namespace legato
