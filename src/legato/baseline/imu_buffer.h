#pragma once

#include <optional>
#include <span>
#include <vector>

#include "legato/baseline/preintegration.h"

namespace legato::baseline {

/// One IMU's recent readings in time order, with guessed readings in its gaps, and its estimated noise.
class ImuBuffer {
 public:
  /// Standard deviations of a sample. Those not given are found from the readings.
  ImuBuffer(std::optional<double> accel_noise, std::optional<double> gyro_noise);

  /// A reading that repeats a time is left out.
  void add(const Reading& reading);
  /// Fills the gaps in the interval with `guess`, replacing earlier guesses. False if there is no gap.
  bool bridge(Interval interval, const Vector6& guess);
  /// Keeps what is needed from that time on.
  void forget_before(Time time);
  /// Refines the sample period and the noise with the readings up to that time.
  void learn_until(Time time);

  /// Raises the noise while the readings keep disagreeing with the lidar, and lowers it again. See Window::misfit.
  void learn_misfit(const std::array<double, 2>& misfit);

  /// Valid until the next change.
  std::span<const Reading> readings() const { return std::span(readings_).subspan(first_); }
  /// Those in the interval, and one on either side.
  std::span<const Reading> around(Interval interval) const;
  /// Of a sample of the accelerometer, and of the gyro.
  std::array<double, 2> sigma() const;
  NoiseDensity density() const;

 private:
  std::array<std::optional<double>, 2> given_;
  std::vector<Reading> readings_;
  size_t first_ = 0;  ///< Those before it are forgotten.
  Time learnt_until_ = Time::min();
  double period_ = 0.1;  ///< s; until it is known, that of the slowest IMU.
  double periods_seen_ = 0, differences_seen_ = 0;
  std::array<double, 2> distrust_{1, 1};  ///< Inflation factors on the variances.
  std::array<double, 2> variance_{1e-2, 1e-4};
};

}  // namespace legato::baseline
