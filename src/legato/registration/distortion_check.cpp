#include "legato/registration/distortion_check.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "legato/core/lie.h"
#include "legato/registration/cell_pairs.h"

namespace legato {
namespace {

using Sighting = DistortionCheck::Sighting;

/// A scan is kept once the wrong reading would move its points by this many times the range noise, against the last.
constexpr double kTellingSigmas = 3;
/// Each is compared with this many before it.
constexpr size_t kKeptViews = 8;
/// Size of a cell, as a fraction of the mean range. Two points are on one surface only if they share a cell.
constexpr double kPairCellShare = 0.07;
/// The cosine between their normals must also be at least this.
constexpr double kPairCosine = 0.95;
/// The wrong reading may have displaced the points by about this.
constexpr SearchRadius kPairRadius{0.2, 0.02};
/// Scale of the loss, in standard deviations of a range. A pair has the noise of two.
constexpr double kPairLossScale = 2;
constexpr int kPairSteps = 6;
/// Added to the pairs' total change of loss, so that a handful decide nothing.
constexpr double kLeastPairChange = 20;
/// Bands of the sine of the elevation. They are 0.06° wide at the horizon, finer than any lidar's beams are spaced.
constexpr int kRingBands = 2048;

// A scan's evidence is a score from −1 to 1 that is positive for deskewed scans.
/// Less than this is chance. The rings' score of a few thousand points that form no rings scatters by 0.01.
constexpr double kLeastPairScore = 0.1, kLeastRingScore = 0.04;
/// The trajectory was fitted to the scans with their point times, which favours those by up to this.
constexpr double kFittedScore = 0.25;
/// No scan decides alone.
constexpr double kMostScore = 0.35, kDecisiveScore = 0.8;
/// If so many scans have not decided, the reading hardly matters, and the point times are kept.
constexpr int kMostComparisons = 100;

struct Pair {
  Vector6 row;                  ///< The derivative of their distance with respect to the second scan's pose.
  std::array<double, 2> apart;  ///< Along their normal, under each reading.
};

std::vector<Sighting> sightings_of(const BinnedPoints& points, std::span<const Knot> lidar, const PlaneMap& map,
                                   double cell_size) {
  const Pose& middle = lidar[lidar.size() / 2].pose;
  ScanMatcher matcher;
  matcher.reset(points, map, middle.translation());
  for (int bin = 0; bin < std::ssize(lidar); ++bin) matcher.term(bin, lidar[bin], kPairRadius);
  std::vector<PointResidual> residuals;
  matcher.residuals(residuals);
  std::vector<Sighting> sightings;
  sightings.reserve(residuals.size());
  for (const PointResidual& point : residuals) {
    const Vector3 rigid = middle * Vector3(points.x[point.index], points.y[point.index], points.z[point.index]);
    sightings.push_back({nearest_cell((point.in_world + rigid) / (2 * cell_size)),
                         {point.in_world, rigid},
                         point.normal_in_world.cast<double>()});
  }
  return sightings;
}

std::vector<Pair> pairs_of(const std::vector<Sighting>& first, const std::vector<Sighting>& second,
                           const Vector3& centre) {
  std::vector<Pair> pairs;
  pair_by_cell(first, second, [&](const Sighting& a, const Sighting& b) {
    if (a.normal.dot(b.normal) < kPairCosine) return false;
    const Vector3 normal = (a.normal + b.normal) / 2;
    pairs.push_back({(Vector6() << normal, (b.position[0] - centre).cross(normal)).finished(),
                     {normal.dot(b.position[0] - a.position[0]), normal.dot(b.position[1] - a.position[1])}});
    return true;
  });
  return pairs;
}

/// Takes out the rigid motion that best explains the pairs' distances under one reading, with a loss that narrows.
void align_pairs(std::vector<Pair>& pairs, int reading, double scale) {
  for (int step = 0; step < kPairSteps; ++step) {
    const double width = std::max(scale, kPairRadius.distance / (1 << step / 2));
    Matrix6 information = 1e-3 * Matrix6::Identity();
    Vector6 gradient = Vector6::Zero();
    for (const Pair& pair : pairs) {
      const Vector6 weighted = pair.row / (1 + std::pow(pair.apart[reading] / width, 2));
      information.noalias() += weighted * pair.row.transpose();
      gradient += weighted * pair.apart[reading];
    }
    const Vector6 motion = information.llt().solve(gradient);
    for (Pair& pair : pairs) pair.apart[reading] -= pair.row.dot(motion);
  }
}

/// The share of the pairs' change of loss that favours the scans as they are.
double pair_score(const std::vector<std::vector<Pair>>& comparisons, double scale) {
  const auto loss = [&](double apart) { return apart * apart / (apart * apart + scale * scale); };
  double gain = 0, change = kLeastPairChange;
  for (const std::vector<Pair>& pairs : comparisons) {
    for (const Pair& pair : pairs) {
      gain += loss(pair.apart[0]) - loss(pair.apart[1]);
      change += std::abs(loss(pair.apart[0]) - loss(pair.apart[1]));
    }
  }
  return gain / change;
}

/// How many pairs of points share an elevation, once they are moved back to where a lidar with this constant velocity
/// would have measured them, had they been deskewed to `reference`.
double ring_sharpness(const BinnedPoints& points, const Vector6& velocity, Time reference) {
  std::array<int, kRingBands> counts{};
  double pairs = 1;
  for (const BinnedPoints::Bin& bin : points.bins) {
    for (int i = bin.begin; i < bin.begin + bin.count; ++i) {
      const Vector3 given(points.x[i], points.y[i], points.z[i]);
      const double time = to_seconds(bin.time - reference) + points.time[i];
      const Vector3 point = given - time * (velocity.head<3>() + velocity.tail<3>().cross(given));
      const double band = (point.z() / (point.norm() + 1e-9) + 1) * kRingBands / 2;
      if (band >= 0 && band < kRingBands) pairs += counts[static_cast<size_t>(band)]++;
    }
  }
  return pairs;
}

/// A spinning lidar's beams draw cones, which deskewing blurs. Positive if undoing the motion makes them sharper.
double ring_score(const BinnedPoints& points, const Vector6& sweep) {
  const Time begin = points.bins.front().time, end = points.bins.back().time;
  double best = 0;
  for (const Time reference : {begin, begin + (end - begin) / 2, end})
    best = std::max(best, ring_sharpness(points, sweep / to_seconds(end - begin), reference));
  return std::log(best / ring_sharpness(points, Vector6::Zero(), begin));
}

}  // namespace

void DistortionCheck::add(const BinnedPoints& points, std::span<const Knot> lidar, const PlaneMap& map) {
  if (verdict_ != Verdict::kUndecided || lidar.size() < 2) return;
  View view{lidar[lidar.size() / 2].pose, se3::log(lidar.front().pose.inverse() * lidar.back().pose)};
  if (views_.empty()) {
    cell_size_ = kPairCellShare * points.range;
  } else {
    // Equal distortions cancel, except that a surface is seen at another phase of the sweep once the lidar has moved.
    // A time that is spread evenly over the sweep has a standard deviation of 1/√12 of it.
    const auto size = [&](const Vector6& motion) {
      return motion.head<3>().norm() + points.range * motion.tail<3>().norm();
    };
    const double parallax = SearchRadius::between(views_.back().pose, view.pose).at(points.range) / points.range;
    const double relative = size(view.sweep - views_.back().sweep) + std::min(parallax, 1.0) * size(view.sweep);
    if (relative / std::sqrt(12.0) < kTellingSigmas * map.noise()) return;
  }
  view.sightings = sightings_of(points, lidar, map, cell_size_);

  const double scale = kPairLossScale * map.noise();
  std::vector<std::vector<Pair>> comparisons;
  for (const View& earlier : views_) {
    comparisons.push_back(pairs_of(earlier.sightings, view.sightings, view.pose.translation()));
    for (const int reading : {0, 1}) align_pairs(comparisons.back(), reading, scale);
  }
  // Rings that do not get sharper say nothing, since a simulator's snapshot has sharp ones too.
  const double rings = ring_score(points, view.sweep), pairs = pair_score(comparisons, scale);
  const double score =
      rings > kLeastRingScore ? std::max(rings - kLeastRingScore, pairs - kLeastPairScore) : pairs - kLeastPairScore;
  for_deskewed_ = std::max(0.0, for_deskewed_ + std::min(score, kMostScore));
  for_distorted_ = std::max(0.0, for_distorted_ + std::clamp(-pairs - kFittedScore, -kMostScore, kMostScore));
  if (for_deskewed_ > kDecisiveScore || for_distorted_ > kDecisiveScore || ++comparisons_ == kMostComparisons) {
    verdict_ = for_deskewed_ > kDecisiveScore ? Verdict::kDeskewed : Verdict::kDistorted;
    return views_.clear();
  }
  views_.push_back(std::move(view));
  if (views_.size() > kKeptViews) views_.pop_front();
}

}  // namespace legato
