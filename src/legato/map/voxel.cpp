#include "legato/map/voxel.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace legato {
namespace {

/// A plane through few points looks thinner than it is, so it is counted with kPriorPoints more at kPriorNoise.
constexpr double kPriorNoise = 0.02;
constexpr double kPriorPoints = 4;
/// No surface is taken to be smoother than this, m.
constexpr double kLeastThickness = 0.01;
/// One ring of a lidar is a line, widened by range noise. A plane must be wider, in metres and as a share of its voxel.
constexpr double kLeastWidth = 0.04;
constexpr double kLeastWidthShare = 0.06;
/// The most variance across a plane, as a share of that along its shorter side.
constexpr double kMostRoundness = 0.14;
/// A round patch is a curved or a rough one, whose fit depends on the point of view. Its variance is raised.
constexpr double kRoundnessPenalty = 100;
/// One ring that bends round a corner lies in a plane too, but that plane passes through the sensor.
constexpr double kLeastIncidence = 0.01;

/// What a plane has of variance beyond kPriorNoise² is shape, not noise, and does harm in two ways. Where the view
/// ends, a slice of anything looks like a plane that lies along the rays. So it must be seen more steeply: this is the
/// least squared incidence, for a shape variance equal to the variance along the plane.
constexpr double kSliceIncidence = 2;
/// And the points on it share their error, so they do not average out. This is about how many fall in a steradian.
constexpr double kSharingPoints = 1000;

constexpr double kSplitThickness = 0.025;
constexpr double kSplitCount = 20;
/// Voxels that look smaller than this angle get too few points to be worth having.
constexpr double kLeastAngle = 0.012;

constexpr double kGrowth = 1.3;
constexpr int kSettledFits = 8;
constexpr double kSettledThickness = 0.04;

/// Floats hold the moments of this many points. A plane that has them is left alone, so it cannot creep.
constexpr double kFullCount = 8000;

}  // namespace

bool Voxel::refit(const Vector3& sensor, double size) {
  const double count = moments.count;
  PlaneFit fit = fit_plane(moments);
  const auto [across, width, length] = fit.spread;
  const Vector3 ray = fit.centroid - sensor;
  if (fit.normal.dot(ray) > 0) fit.normal = -fit.normal;
  const double least_width = std::max(std::min(kLeastWidth, 0.2 * size), kLeastWidthShare * size);
  const double thickness = (count * across + kPriorPoints * kPriorNoise * kPriorNoise) / (count + kPriorPoints - 3);
  const double shape = std::max(0.0, across - kPriorNoise * kPriorNoise), squared_range = ray.squaredNorm();
  // A first fit is often to a sliver at the edge of the view, so it takes a second to make a plane.
  const bool planar = fits > 0 && width > least_width * least_width && thickness < kMostRoundness * width &&
                      std::pow(fit.normal.dot(ray), 2) >
                          (kLeastIncidence * kLeastIncidence + kSliceIncidence * shape / width) * squared_range;

  const double inflation = (1 + 6 / count) * (1 + kRoundnessPenalty * thickness / width);
  const double solid_angle = std::min(1.0, 12 * std::sqrt(std::abs(width * length)) / squared_range);
  const double deviation =
      std::sqrt((thickness + kLeastThickness * kLeastThickness) * inflation + kSharingPoints * solid_angle * shape);
  sigma = planar ? static_cast<std::uint16_t>(std::min<double>(deviation / kSigmaUnit, kNever)) : 0;
  for (int i = 0; i < 3; ++i)
    normal[i] = planar ? static_cast<std::int16_t>(fit.normal[i] / kNormalUnit) : std::int16_t{0};
  offset = -along_normal(static_cast<float>(fit.centroid.x()), static_cast<float>(fit.centroid.y()),
                         static_cast<float>(fit.centroid.z()));

  fits = std::min(fits + 1, kSettledFits);
  settled = planar && fits == kSettledFits && thickness < kSettledThickness * kSettledThickness;
  const bool full = count >= kFullCount;
  if (full && !settled) moments.fade(0.5F);
  next_fit = full && settled ? kNever : static_cast<std::uint16_t>(std::min(moments.count * kGrowth + 1, kFullCount));

  return count >= kSplitCount && across > kSplitThickness * kSplitThickness &&
         size * size > 4 * kLeastAngle * kLeastAngle * squared_range;
}

}  // namespace legato
