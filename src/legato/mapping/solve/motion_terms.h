#pragma once

#include "legato/mapping/solve/terms.h"

namespace legato::mapping {

/// The preintegrated motion between keyframes. Its own unknowns are each keyframe's velocity and acceleration, and the
/// sensors' parameters. A parameter that takes a random walk has an unknown for each interval, and any other has one.
class MotionTerms final : public Terms {
 public:
  /// If the map is an earth frame, gravity turns with the distance from its origin.
  MotionTerms(std::span<const Keyframe> keyframes, bool on_earth);

  /// Whether an accelerometer took part.
  bool has_gravity() const { return has_gravity_; }

  int size() const override { return static_cast<int>(values_.size()); }
  void linearize(std::span<const Keyframe> keyframes, int first, NormalEquations& equations) override;
  void retract(std::span<const double> change) override;

 private:
  /// The cost ½ (values[to] − values[from] − mean)² / variance. Without `from` it is a prior.
  struct Tie {
    int from, to;
    double mean, variance;
  };

  void add_parameters(const Keyframe& keyframe, const std::vector<int>& before, std::vector<int>& own);

  bool on_earth_, has_gravity_ = false;
  std::vector<double> values_;
  std::vector<std::vector<int>> parameters_;  ///< For each keyframe's motion, the index in `values_` of each, or −1.
  std::vector<Tie> ties_;
};

}  // namespace legato::mapping
