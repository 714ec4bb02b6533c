#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "legato/core/geometry.h"

namespace legato {

/// The value for one axis of an option that has zero, one or six values.
inline std::optional<double> on_axis(const std::vector<double>& values, int axis) {
  return values.empty() ? std::nullopt : std::optional(values[axis % values.size()]);
}

/// One residual of the prior or of a sensor, after optimisation.
struct Residual {
  int source;         ///< In the NoiseModel.
  double variance;    ///< The variance that was assumed for that source.
  double error;       ///< In standard deviations.
  double redundancy;  ///< The fraction of that variance expected to remain after optimisation.
  int axis = -1;      ///< The axis of the motion whose rate it measures, if any. Linear, then angular.
};

/// The variance of each noise source. The first six are Qc of the motion prior's axes, and sensors add their own. Each
/// is estimated as the recent sum of its squared residuals divided by the sum of their redundancies, which is the fixed
/// point of the marginal likelihood.
class NoiseModel {
 public:
  struct Source {
    double variance;
    double least, most;  ///< Equal limits fix it.
    double memory;       ///< Time constant with which old residuals are forgotten, s.
  };

  /// As the options `prior.alpha` and `prior.qc`. A Qc that is given is fixed.
  NoiseModel(const std::vector<double>& alpha, const std::vector<double>& qc);

  /// Returns its index.
  int add(const Source& source);
  double variance(int source) const { return entries_[source].source.variance; }
  Vector6 qc() const;
  /// Whether a sensor measures an axis's rate often enough to show what happens between scans.
  bool measured(int axis) const { return measured_[axis]; }

  /// `residuals` are those of the last `seconds`.
  void learn(std::span<const Residual> residuals, double seconds);
  /// Sets a variance, within its limits, and forgets past residuals.
  void reset(int source, double variance);
  /// Sets the lower limit of a variance that is not fixed. A sensor that is not `trusted` is ignored by `measured`.
  void set_least(int source, double least, bool trusted);
  /// Raises Qc of an axis to that of an abrupt motion.
  void loosen_prior(int axis);
  /// Raises Qc so much that a sensor of that axis alone determines the motion. From there, Qc adapts at once.
  void release_prior(int axis);

 private:
  struct Entry {
    Source source;
    double squares = 0, redundancy = 0;
    bool trusted = true;
  };

  std::vector<Entry> entries_;
  std::array<bool, 6> measured_{};
  /// For very large α the motion depends on Qc / α², so the limits on Qc grow with α².
  Vector6 qc_unit_;
};

}  // namespace legato
