#pragma once

#include <span>
#include <vector>

#include "legato/odometry/imu_stream.h"
#include "legato/odometry/options.h"
#include "legato/odometry/window.h"

namespace legato {

/// What an option that holds none, one or six values gives for an axis.
inline std::optional<double> on_axis(const std::vector<double>& values, int axis) {
  return values.empty() ? std::nullopt : std::optional(values[axis % values.size()]);
}

/// Makes Qc and the IMUs' noise follow the data. Each becomes the recent sum of its squared errors over the sum of
/// their redundancies, which is the fixed point of the marginal likelihood. What the options fix is left alone.
class Adaptation {
 public:
  Adaptation(const OdometryOptions& options, int imus);

  const Noise& noise() const { return noise_; }
  /// `residuals` are those of the last `seconds`.
  void learn(std::span<const Residual> residuals, double seconds, std::span<const ImuStream> imus);
  /// From the window's residuals since that time. Its covariance must be current.
  void learn(Window& window, Time from, std::span<const ImuStream> imus);
  /// For a scan that does not fit: the motion may have changed at once, or the IMUs may be wrong.
  void doubt_prior();
  void doubt_imus();
  /// For when the lidar hardly holds the speed. The prior is on the velocity in the body, which swings less as the body
  /// sways if the speed is lower, so a stiff one acts as a brake.
  void defer_to_accelerometers();
  void doubt_accelerometers();

 private:
  struct Evidence {
    double squares = 0, redundancy = 0;
    bool fixed = false;
  };
  void raise(int source, double variance);

  Noise noise_;
  std::vector<Evidence> evidence_;
  /// Where α is very large the motion goes by Qc / α², so the limits on Qc grow with α².
  Vector6 qc_unit_ = Vector6::Ones();
  std::vector<Residual> residuals_;  ///< Kept for their memory.
};

}  // namespace legato
