#include "legato/map/voxel.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace legato {
namespace {

/// A plane through few points looks thinner than it is, so this many virtual points with the range noise are added.
constexpr double kPriorPoints = 4;
/// Lower limit of a surface's thickness, in multiples of the range noise.
constexpr double kLeastThickness = 0.5;
/// A thicker voxel is split, in multiples of the range noise.
constexpr double kSplitThickness = 1.25;
/// A thicker plane never settles, in multiples of the range noise.
constexpr double kSettledThickness = 2;
/// Smallest width of a plane, in multiples of the range noise. One lidar ring is only a line widened by that noise.
constexpr double kLeastWidth = 2;
/// Smallest width of a plane, as a fraction of its voxel's edge.
constexpr double kLeastWidthShare = 0.06;
/// Range noise lies along the rays, and tilts a fit by sin θ cos θ times its share of the variance along the plane.
/// This is a typical value of that factor, θ being the incidence.
constexpr double kRayBias = 0.25;
/// Planarity limit: variance along the normal beyond the noise, as a fraction of that along the shorter side.
constexpr double kMostRoundness = 0.14;
/// Inflates the variance of a patch with low planarity. It is curved or rough, so its fit depends on the viewpoint.
constexpr double kRoundnessPenalty = 100;
/// Smallest cosine of the incidence angle. One ring across a corner is planar too, but that plane contains the sensor.
constexpr double kLeastIncidence = 0.01;

/// A plane's variance beyond the noise is called shape variance. At the edge of the field of view, a slice of any shape
/// looks like a plane along the rays. So such a plane must be seen more from the front: this is the smallest squared
/// cosine of the incidence angle, for a shape variance equal to the variance along the plane.
constexpr double kSliceIncidence = 2;
/// Points on one plane share its shape error, so it does not average out.
/// This is about the number of points per steradian.
constexpr double kSharingPoints = 1000;

constexpr double kSplitCount = 20;
/// Voxels that subtend a smaller angle get too few points to be useful, rad.
constexpr double kLeastAngle = 0.012;

constexpr double kGrowth = 1.3;
constexpr int kSettledFits = 7;

/// Single precision is enough for the moments of this many points. A settled plane is then frozen, so it cannot drift.
constexpr double kFullCount = 8000;

/// Unlike &&, this has no branches. Whether a voxel passes a test cannot be predicted.
template <typename... Bools>
bool all_of(Bools... conditions) {
  return (static_cast<int>(conditions) & ...) != 0;
}

}  // namespace

Voxel::Refit Voxel::refit(const PlaneFit& fit, const Vector3& sensor, double size, double noise) {
  const double variance = noise * noise;
  const double count = moments.count;
  const auto [across, width, length] = fit.spread;
  const Vector3 ray = fit.centroid - sensor;
  const double facing = fit.normal.dot(ray);
  const double least_width = std::max(std::min(kLeastWidth * noise, 0.2 * size), kLeastWidthShare * size);
  const double thickness = (count * across + kPriorPoints * variance) / (count + kPriorPoints - 3);
  const double shape = std::max(0.0, across - variance), squared_range = ray.squaredNorm();
  const double least_squared_incidence = kLeastIncidence * kLeastIncidence + kSliceIncidence * shape / width;
  const bool thin = thickness - variance < kMostRoundness * width;
  // The first fit is often to a thin strip at the edge of the field of view, so a plane needs a second fit.
  const bool planar = all_of(fits > 0, width > least_width * least_width, thin,
                             facing * facing > least_squared_incidence * squared_range);

  const double inflation = (1 + 6 / count) * (1 + kRoundnessPenalty * thickness / width);
  const double solid_angle = std::min(1.0, 12 * std::sqrt(std::abs(width * length)) / squared_range);
  const double deviation = std::sqrt((thickness + kLeastThickness * kLeastThickness * variance) * inflation +
                                     kSharingPoints * solid_angle * shape);
  const int keep = static_cast<int>(planar);
  sigma = static_cast<std::uint16_t>(keep * static_cast<int>(std::min<double>(kNever, deviation / kSigmaUnit)));
  const double units = std::copysign(keep / static_cast<double>(kNormalUnit), -facing);
  for (int i = 0; i < 3; ++i) normal[i] = static_cast<std::int16_t>(fit.normal[i] * units);
  offset = -along_normal(static_cast<float>(fit.centroid.x()), static_cast<float>(fit.centroid.y()),
                         static_cast<float>(fit.centroid.z()));

  // Noise averages out of the normal, and shape does not.
  const double sure_shape = std::max(0.0, across - variance * (1 + std::sqrt(8 / count)));
  const double squared_tilt = (thickness / count + sure_shape) / width + std::pow(kRayBias * variance / width, 2);
  int steps = 0;
  for (size_t i = 0; i + 1 < kTilts.size(); ++i) steps += static_cast<int>(kTilts[i] * kTilts[i + 1] > squared_tilt);
  tilt = keep * steps;

  fits = std::min(fits + 1, kSettledFits);
  settled = all_of(planar, fits == kSettledFits, thickness < kSettledThickness * kSettledThickness * variance);
  const bool full = count >= kFullCount;
  if (full && !settled) moments.fade(0.5F);
  next_fit = full && settled ? kNever : static_cast<std::uint16_t>(std::min(moments.count * kGrowth + 1, kFullCount));

  const bool thick = all_of(count >= kSplitCount, across > kSplitThickness * kSplitThickness * variance,
                            size * size > 4 * kLeastAngle * kLeastAngle * squared_range);
  // Range noise lies along the rays, so it shows in planes that are seen from the front.
  const double incidence = std::abs(facing) / std::sqrt(squared_range);
  const bool shows = all_of(count >= kSplitCount, incidence > 0.5, across < kMostRoundness * width);
  return {thick, shows ? std::sqrt(std::max(across, 0.0) * count / (count - 3)) / incidence : 0};
}

}  // namespace legato
