#include "legato/ingest/survey/scan_geometry.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "legato/core/geometry.h"
#include "legato/core/statistics.h"

namespace legato::ingest {
namespace {

/// On the ground, half of a lidar's points are nearer than this, m. In centimetres it would be a cupboard.
constexpr double kFarthestGroundRange = 100;
/// From the air they may be this far, m. They then lie to one side.
constexpr double kFarthestAirRange = 1500;
/// No lidar's ranges are noisier than this, m.
constexpr double kMostRangeNoise = 0.5;
/// The usual median range and range noise, m, and how far each varies among lidars and places, as a logarithm.
constexpr double kUsualRange = 5, kRangeSpread = 1, kUsualNoise = 0.012, kNoiseSpread = 0.7;
/// Noise below this fraction of the range is a simulator's rounding, and tells nothing.
constexpr double kLeastRelativeNoise = 1e-4;
/// A 2D scan is thinner than this fraction of its width. A single tilted beam draws a cone of 0.1° or more.
constexpr double kFlatness = 1e-3;

Vector3 position_of(const Point& point) { return {point.x, point.y, point.z}; }

/// The scatter of the ranges on smooth surfaces. On a plane, the inverse range is linear in the direction.
double range_noise(const std::vector<Point>& points) {
  constexpr size_t kPatches = 200, kPatchPoints = 8;
  if (points.size() < kPatchPoints) return 0;
  std::vector<Eigen::Vector3f> directions;
  for (const Point& point : points) directions.emplace_back(position_of(point).normalized().cast<float>());
  std::vector<std::pair<float, size_t>> nearest(points.size());
  std::vector<double> noises;
  for (size_t patch = 0; patch < kPatches; ++patch) {
    const size_t centre = patch * points.size() / kPatches;
    for (size_t i = 0; i < points.size(); ++i) nearest[i] = {(directions[i] - directions[centre]).squaredNorm(), i};
    std::partial_sort(nearest.begin(), nearest.begin() + kPatchPoints, nearest.end());
    const double range = position_of(points[centre]).norm();
    Eigen::Matrix4d sums = Eigen::Matrix4d::Zero();
    for (size_t k = 0; k < kPatchPoints; ++k) {
      const Vector3 position = position_of(points[nearest[k].second]);
      const Eigen::Vector4d row = Eigen::Vector4d(position.x(), position.y(), position.z(), range) / position.norm();
      sums += row * row.transpose();
    }
    const Vector3 cross = sums.topRightCorner<3, 1>();
    const Matrix3 normal = sums.topLeftCorner<3, 3>() + 1e-10 * Matrix3::Identity();
    const double squares = sums(3, 3) - cross.dot(normal.llt().solve(cross));
    noises.push_back(squares > 0 ? range * std::sqrt(squares / (kPatchPoints - 3)) : 0);
  }
  return quantile(noises, 0.3);  // The other patches may lie on edges or leaves.
}

}  // namespace

double median_range(const std::vector<Point>& points) {
  std::vector<double> ranges;
  for (const Point& point : points) ranges.push_back(position_of(point).norm());
  return median(std::move(ranges));
}

double infer_point_unit(const std::vector<Point>& points) {
  const double range = median_range(points);
  if (range < kFarthestGroundRange) return 1;
  Vector3 side = Vector3::Zero();
  for (const Point& point : points) side += position_of(point).normalized() / static_cast<double>(points.size());
  const double noise = range_noise(points);
  if (range < kFarthestAirRange && side.norm() > 0.25 && noise < kMostRangeNoise) return 1;
  // A street in centimetres has the ranges of a room in millimetres, but a tenth of the noise.
  const auto misfit = [&](double unit) {
    const double by_noise = noise > kLeastRelativeNoise * range ? std::log(noise * unit / kUsualNoise) : 0;
    return std::hypot(std::log(range * unit / kUsualRange) / kRangeSpread, by_noise / kNoiseSpread);
  };
  return misfit(0.01) < misfit(0.001) ? 0.01 : 0.001;
}

bool is_planar_scan(const std::vector<Point>& points) {
  constexpr size_t kLeastPlanarPoints = 50;
  if (points.size() < kLeastPlanarPoints) return false;
  const auto count = static_cast<double>(points.size());
  Vector3 mean = Vector3::Zero();
  for (const Point& point : points) mean += position_of(point) / count;
  Matrix3 scatter = Matrix3::Zero();
  for (const Point& point : points) scatter += (position_of(point) - mean) * (position_of(point) - mean).transpose();
  const auto axes = Eigen::SelfAdjointEigenSolver<Matrix3>().computeDirect(scatter);
  const double thin = kFlatness * kFlatness * axes.eigenvalues()[2];
  if (axes.eigenvalues()[0] > thin || axes.eigenvalues()[1] <= thin + 1e-12 * count) return false;
  if (std::abs(axes.eigenvectors().col(0).dot(mean)) < kFlatness * median_range(points)) return true;

  // A plane that misses the origin may be bare ground, but a 3D lidar draws many rings on that, not one outline.
  double travel = 0;
  for (size_t i = 1; i < points.size(); ++i) travel += (position_of(points[i]) - position_of(points[i - 1])).norm();
  constexpr double kLongestOutline = 40;  // In median ranges. A room with furniture has about 15.
  return travel < kLongestOutline * median_range(points);
}

}  // namespace legato::ingest
