#include "legato/evaluation/drift.h"

#include <algorithm>
#include <cmath>

#include "legato/core/lie.h"

namespace legato {

std::optional<KittiDrift> kitti_drift(const TrajectoryError& error) {
  constexpr size_t kPoseStep = 10;
  const std::vector<MatchedPose>& poses = error.matches;
  std::vector<double> travelled(poses.size());
  for (size_t i = 1; i < poses.size(); ++i)
    travelled[i] = travelled[i - 1] + (poses[i].truth.translation() - poses[i - 1].truth.translation()).norm();
  const auto add_to_mean = [oriented = !std::isnan(error.rotation.rmse)](Drift& mean, const Pose& miss, double length) {
    const auto count = static_cast<double>(++mean.stretches);
    mean.translation += (miss.translation().norm() / length - mean.translation) / count;
    mean.rotation += oriented ? (so3::log(Matrix3(miss.linear())).norm() / length - mean.rotation) / count : NAN;
  };
  KittiDrift drift;
  for (const double length : {100, 200, 300, 400, 500, 600, 700, 800}) {
    Drift mean{.length = length};
    for (size_t from = 0; from < poses.size(); from += kPoseStep) {
      const size_t to = std::ranges::upper_bound(travelled, travelled[from] + length) - travelled.begin();
      if (to == poses.size()) break;
      const Pose miss = (poses[from].estimate.inverse() * poses[to].estimate).inverse() *
                        (poses[from].truth.inverse() * poses[to].truth);
      add_to_mean(mean, miss, length);
      add_to_mean(drift.overall, miss, length);
    }
    if (mean.stretches > 0) drift.by_length.push_back(mean);
  }
  return drift.by_length.empty() ? std::nullopt : std::optional(drift);
}

}  // namespace legato
