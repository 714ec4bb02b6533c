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

/// A row for each pair of points: the derivative of their distance with respect to the second scan's pose, and then
/// that distance along their normal under each reading.
using Pairs = Eigen::Matrix<float, Eigen::Dynamic, 8>;
constexpr int kApart = 6;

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

Pairs pairs_of(const std::vector<Sighting>& first, const std::vector<Sighting>& second, const Vector3& centre) {
  Pairs pairs(second.size(), Pairs::ColsAtCompileTime);
  Eigen::Index count = 0;
  pair_by_cell(first, second, [&](const Sighting& a, const Sighting& b) {
    if (a.normal.dot(b.normal) < kPairCosine) return false;
    const Vector3 normal = (a.normal + b.normal) / 2, turn = (b.position[0] - centre).cross(normal);
    const std::array row{normal.x(),
                         normal.y(),
                         normal.z(),
                         turn.x(),
                         turn.y(),
                         turn.z(),
                         normal.dot(b.position[0] - a.position[0]),
                         normal.dot(b.position[1] - a.position[1])};
    for (int k = 0; k < pairs.cols(); ++k) pairs(count, k) = static_cast<float>(row[k]);
    ++count;
    return true;
  });
  return pairs.topRows(count);
}

/// Takes out the rigid motion that best explains the pairs' distances under one reading, with a loss that narrows.
void align_pairs(Pairs& pairs, int reading, double scale) {
  Pairs::ColXpr apart = pairs.col(kApart + reading);
  Eigen::VectorXf weights, weighted;
  for (int step = 0; step < kPairSteps; ++step) {
    const double width = std::max(scale, kPairRadius.distance / (1 << step / 2));
    weights = (1 + (apart.array() * static_cast<float>(1 / width)).square()).inverse();
    Matrix6 information;
    Vector6 gradient;
    for (int a = 0; a < 6; ++a) {
      weighted = weights.cwiseProduct(pairs.col(a));
      for (int b = 0; b <= a; ++b) information(a, b) = information(b, a) = weighted.dot(pairs.col(b));
      // The damping covers the rounding of single precision.
      information(a, a) += 1e-3 + 1e-5 * information(a, a);
      gradient[a] = weighted.dot(apart);
    }
    const Vector6 motion = information.llt().solve(gradient);
    for (int a = 0; a < 6; ++a) apart -= static_cast<float>(motion[a]) * pairs.col(a);
  }
}

/// The share of the pairs' change of loss that favours the scans as they are.
double pair_score(const std::vector<Pairs>& comparisons, double scale) {
  double gain = 0, change = kLeastPairChange;
  for (const Pairs& pairs : comparisons) {
    const auto loss = [&](int reading) -> Eigen::ArrayXf {
      const Eigen::ArrayXf squared = pairs.col(kApart + reading).array().square();
      return squared / (squared + static_cast<float>(scale * scale));
    };
    const Eigen::ArrayXf gains = loss(0) - loss(1);
    gain += gains.sum();
    change += gains.abs().sum();
  }
  return gain / change;
}

/// How many pairs of points share an elevation, once they are moved back to where a lidar with this constant velocity
/// would have measured them, had they been deskewed to `reference`.
double ring_sharpness(const BinnedPoints& points, const Vector6& velocity, Time reference) {
  std::array<int, kRingBands> counts{};
  std::int64_t pairs = 1;
  const Eigen::Matrix<float, 6, 1> v = velocity.cast<float>();
  Eigen::ArrayXf bands;
  for (const BinnedPoints::Bin& bin : points.bins) {
    const auto part = [&](const std::vector<float>& all) { return Eigen::ArrayXf::Map(&all[bin.begin], bin.count); };
    const auto x = part(points.x), y = part(points.y), z = part(points.z);
    const Eigen::ArrayXf time = part(points.time) + static_cast<float>(to_seconds(bin.time - reference));
    bands = z - time * (v[2] + v[3] * y - v[4] * x);
    bands /= ((x - time * (v[0] + v[4] * z - v[5] * y)).square() + (y - time * (v[1] + v[5] * x - v[3] * z)).square() +
              bands.square() + 1e-12F)
                 .sqrt();
    for (const float sine : bands) {
      const float band = (sine + 1) * kRingBands / 2;
      if (band >= 0 && band < kRingBands) pairs += counts[static_cast<size_t>(band)]++;
    }
  }
  return static_cast<double>(pairs);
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
  std::vector<Pairs> comparisons;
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
