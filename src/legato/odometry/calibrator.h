#pragma once

#include <array>
#include <optional>
#include <vector>

#include "legato/core/error.h"
#include "legato/odometry/imu_stream.h"
#include "legato/odometry/state.h"
#include "legato/odometry/window.h"

namespace legato {

/// Decides when a lever arm, a rotation or a delay is estimated. Each is held at its given value, which costs a good
/// calibration nothing, until the evidence that gathers in the window says clearly that it is wrong.
class Calibrator {
 public:
  Calibrator(const Rig& stated, bool enabled);

  bool enabled() const { return enabled_; }
  /// What this pass starts from.
  const Rig& rig() const { return rig_; }
  /// What is added to the scans' stamps. It has been taken out of the delays of rig().
  Time scan_shift() const { return scan_shift_; }
  /// Whether the IMU's rotation is known well enough for its samples to be used.
  bool usable(int imu) const { return rig_.imus[imu].mounting_known && !suspended(imu); }

  /// An IMU is on trial until its turns have matched the lidar's. If a scan contradicts the gyros before that, it is
  /// suspended: the lidar alone then shows what is wrong, which it cannot while a wrong gyro bends the scans.
  bool any_on_trial() const;
  bool suspended(int imu) const { return standings_[imu] == Standing::kSuspended; }
  /// Suspends all that are on trial. The window must then start again.
  void suspend(Parameters& parameters);
  /// Takes an IMU back, on trial again or for good.
  void trust(int imu, bool proven);
  /// Whether the window is lost in its search for an unproven IMU's rotation: it has turned it so far that its
  /// linearisations are void, or dragged along a delay that the turns show to have been right.
  bool wandered(int imu, const Parameters& parameters, std::optional<double> delay_by_turns) const;
  /// Goes on as if the IMU's mounting had not been given. The window must then start again.
  void disown(int imu, Parameters& parameters);
  /// Takes an IMU's rotation and delay from a comparison of turns. The window must then start again.
  void realign(int imu, const Matrix3& imu_from_lidar, double delay, double rate, Parameters& parameters);

  /// Sets the calibration's part of what a new window knows at its start.
  static void fill_sigma(Eigen::VectorXd& sigma);
  void hold(Window& window) const;
  /// After each scan that was tracked.
  void review(Window& window, double seconds, std::span<const ImuStream> imus);

  /// The calibrator of another pass, if this one has learnt what is worth starting from.
  std::optional<Calibrator> next_pass(const Parameters& parameters, bool finished) const;
  /// What the window does not know it lacks: the covariance of the first IMU's mounting, as far as that was learnt in
  /// an earlier pass and is now held. In the lidar's axes.
  Matrix6 mounting_covariance() const;
  /// Without the noises.
  std::vector<ImuCalibration> calibration(const Parameters& parameters) const;
  void warn(int imu, const std::string& name, const Parameters& parameters, std::vector<Warning>& warnings) const;

 private:
  struct Group {
    bool free = false;
    bool learnt = false;  ///< Its value came from an earlier pass or from a comparison of turns.
    double surprise = 0;  ///< The χ² of the evidence against its value,
    double excess = 0;    ///< and by how much that has lately outrun its allowance.
    int votes = 0;
  };
  /// An IMU's lever arm, rotation and delay.
  using Groups = std::array<Group, 3>;

  enum class Standing : std::uint8_t { kOnTrial, kSuspended, kProven };

  bool on_trial(int imu) const { return usable(imu) && standings_[imu] == Standing::kOnTrial; }
  /// Makes the rig what the window has estimated, but for IMUs that are set aside: what it made of those is dropped.
  void adopt(Parameters& parameters);
  Eigen::VectorXd sigma(int imu, int group) const;

  Rig stated_, rig_;
  bool enabled_;
  Time scan_shift_{};
  int pass_ = 1;
  bool realigned_ = false;
  std::vector<Groups> groups_;
  std::vector<Standing> standings_;
  double seconds_free_ = 0;  ///< Since the last release.
  Matrix6 held_covariance_ = Matrix6::Zero();
  Eigen::MatrixXd covariance_;  ///< Of the parameters, were none held. Empty before the first review.
};

}  // namespace legato
