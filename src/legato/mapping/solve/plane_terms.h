#pragma once

#include "legato/mapping/progress.h"
#include "legato/mapping/solve/terms.h"

namespace legato::mapping {

/// The patches that several keyframes have of one plane. Each plane is fitted to its patches and then eliminated, so
/// the planes are adjusted with the keyframes. Its own unknowns are the lidar's errors.
class PlaneTerms final : public Terms {
 public:
  /// Groups the patches that lie within `radius` (m) of one plane, beyond their own errors. `parts` says which
  /// keyframes are connected, as `first_connected` does.
  PlaneTerms(std::span<const Keyframe> keyframes, std::span<const int> parts, double radius, const Report& report);

  size_t planes() const { return ends_.size(); }
  int size() const override { return kLidarErrors; }
  void linearize(std::span<const Keyframe> keyframes, int first, NormalEquations& equations) override;
  void retract(std::span<const double> change) override { errors_ += Errors(change.data()); }

  using Errors = Eigen::Matrix<double, kLidarErrors, 1>;

  struct Member {
    int keyframe, patch;

    auto operator<=>(const Member&) const = default;
  };

 private:
  void add_plane(std::vector<Member>& members);

  Errors errors_ = Errors::Zero();  ///< In standard deviations.
  std::vector<Member> members_;
  std::vector<size_t> ends_;  ///< Of each plane's members.
};

}  // namespace legato::mapping
