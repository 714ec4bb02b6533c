#pragma once

#include <optional>
#include <span>
#include <vector>

#include "legato/odometry/state.h"
#include "legato/sensors/imu/imu.h"

// Decides which IMU calibration is reported to the user. The window always estimates the calibration, but the estimate
// also absorbs unmodelled errors. So it replaces a stated value only when the two differ by a large amount.
namespace legato {

/// The initial values for one pass over the data.
struct Pass {
  std::vector<Imu::Start> imus;
  bool imu_keeps_time = false;  ///< As in Rig.
  Time scan_shift{};            ///< As in ScanResult.
  bool last = false;
  std::vector<bool> deskewed{};  ///< For each lidar: an earlier pass found its scans to be deskewed already.

  static Pass first(const Rig& rig, bool last);
  /// The body frame is at the first IMU's initial extrinsic.
  Pose body_from_lidar() const { return imus.empty() ? Pose::Identity() : imus[0].initial.imu_from_lidar; }
};

/// The first IMU's frame, which the results are given in.
struct OutputFrame {
  Pose body_from_output = Pose::Identity();
  Matrix6 covariance = Matrix6::Zero();  ///< Covariance of δ in body_from_output · exp(δ).
};

class Calibration {
 public:
  Calibration(Pass pass, bool enabled) : pass_(std::move(pass)), enabled_(enabled), refuted_(pass_.imus.size()) {}

  const Pass& pass() const { return pass_; }
  /// Compares the pass's initial values with the current estimate. Only a pose that the lidar fully constrains
  /// (`fixed`) can reject them. `sweep` is the speed of the points due to the lidar's rotation, m/s.
  void check_stated(std::span<const Imu> imus, const Belief& belief, Time time, bool fixed, double sweep);

  OutputFrame output_frame(std::span<const Imu> imus, const Belief& belief) const;
  std::vector<ImuCalibration> report(std::span<const Imu> imus, const Belief& belief) const;
  void warn(std::span<const Imu> imus, const Belief& belief, Interval lidar, std::vector<Warning>& warnings) const;
  /// Returns a second pass, once a gross error has been corrected and the estimate has had time to converge.
  std::optional<Pass> next_pass(std::span<const Imu> imus, const Belief& belief, bool finished) const;

 private:
  struct Refuted {
    bool lever = false, rotation = false;
    Time unsettled{};  ///< When the IMU last fitted badly, or no estimate was beyond its tolerance.
  };

  /// The pass's initial values, with the rejected ones replaced by their estimates. The delay is always the estimate.
  ImuMounting accepted(size_t index, const Imu& imu, const Belief& belief) const;

  Pass pass_;
  bool enabled_;
  std::vector<Refuted> refuted_;
  std::optional<Time> changed_;  ///< When a gross error was last found.
  Time now_{};
  double sweep_squares_ = 0, reviews_ = 0;
};

}  // namespace legato
