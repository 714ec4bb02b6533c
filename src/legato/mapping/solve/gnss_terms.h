#pragma once

#include "legato/mapping/solve/terms.h"

namespace legato::mapping {

/// The GNSS fixes. Its own unknowns are their wander at each fix.
class GnssTerms final : public Terms {
 public:
  /// The keyframes must already be near their places in the earth frame.
  explicit GnssTerms(std::span<const Keyframe> keyframes);

  int size() const override { return 3 * static_cast<int>(fixes_.size()); }
  void linearize(std::span<const Keyframe> keyframes, int first, NormalEquations& equations) override;
  void retract(std::span<const double> change) override;

 private:
  struct Fix {
    int keyframe;
    Vector3 antenna;  ///< In the keyframe's frame.
    Vector3 position, sigma, white_variance;
    double kept;  ///< The fraction of the wander that is left from the fix before.
    Vector3 wander;
  };

  std::vector<Fix> fixes_;
  /// At first the wander is unknown, so an outlier is a fix that is far off for its whole error.
  bool knows_wander_ = false;
};

}  // namespace legato::mapping
