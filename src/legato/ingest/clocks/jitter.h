#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "legato/core/time.h"

// A sensor measures at a steady rate, but a driver that stamps its messages as they arrive adds its own delays.
namespace legato::ingest {

/// Puts the stamps of scans on the straight line that they scatter about.
class SteadyRate {
 public:
  /// Nothing unless these stamps scatter about a line by over a millisecond, each independently of the others.
  static std::optional<SteadyRate> fit(const std::vector<Time>& stamps);

  /// A stamp that is far from the line is returned as it is. Later stamps than those of `fit` update the line.
  Time smooth(Time stamp);
  /// The standard deviation of the stamps, s.
  double jitter() const { return jitter_; }

 private:
  void learn(double count, double time);
  double period() const { return covariance_ / variance_; }
  double at(double count) const { return mean_time_ + period() * (count - mean_count_); }

  Time origin_{}, learnt_until_{};
  double jitter_ = 0;
  int misses_ = 0;
  // Running moments of the messages' counts and times.
  double weight_ = 0, mean_count_ = 0, mean_time_ = 0, variance_ = 0, covariance_ = 0;
};

/// Spreads out IMU samples that were stamped in bursts. No sample was measured after its stamp, so a later sample's
/// stamp, less the periods in between, bounds its time. The last sample of a burst has hardly waited, so the least of
/// those bounds is close.
class BurstSpreader {
 public:
  struct Bursts {
    double period;   ///< The mean time between samples, s.
    double longest;  ///< The longest time between bursts, s.
  };

  /// Nothing unless the stamps come in bursts.
  static std::optional<Bursts> find(const std::vector<Time>& stamps);

  /// It holds back the samples of `horizon` seconds.
  BurstSpreader(Bursts bursts, double horizon) : bursts_(bursts), horizon_(horizon) {}

  void add(Time stamp) { held_.push_back(stamp); }
  /// The time of each sample in turn, once enough later ones have come or the stream has `ended`.
  std::optional<Time> take(bool ended);

 private:
  Bursts bursts_;
  double horizon_;
  std::deque<Time> held_;
  std::optional<Time> last_;
};

}  // namespace legato::ingest
