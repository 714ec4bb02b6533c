#include "legato/registration/scan_search.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <numbers>

#include "legato/core/lie.h"
#include "legato/core/rotation_angle.h"

namespace legato {
namespace {

constexpr int kProbes = 256;
constexpr double kShiftStep = 0.5, kTurnStep = 0.1;
constexpr int kShiftSteps = 8, kTurnSteps = 6;
constexpr size_t kCandidates = 3, kHeadingCandidates = 8;
constexpr double kClearlyBetter = 1.1;
/// Penalty per metre from the initial guess. In a repetitive scene, the nearest fit is the most likely.
constexpr double kCostOfDistance = 0.2;
constexpr SearchRadius kNear{0.1, 0.01}, kFitted{0.05, 0.002};
constexpr double kLostDistance = 1;
constexpr double kLostAngle = 0.07;
/// In every direction, relocalisation needs this fraction of the inliers that the scan has in its own, young map. The
/// right place gives about as many or more. At a wrong one the ground fits, and a wall or two by chance.
constexpr double kLeastOverlap = 0.7;
/// Relocalisation needs this inlier ratio.
constexpr double kLeastInlierRatio = 0.7;
/// The result is ambiguous if another heading has this fraction of the best support.
constexpr double kRivalShare = 0.8;

/// A few of a scan's points as one rigid body, to be scored at many poses.
class Probe {
 public:
  Probe(const BinnedPoints& points, const PlaneMap& map, std::span<const Knot> lidar, int reference,
        int count = kProbes)
      : map_(map), frame_(map.frame_near(lidar[reference].pose.translation())), centre_(frame_.sensor.data()) {
    const int stride = std::max(1, points.count / count);
    rays_.resize((points.count + stride - 1) / stride, 3);
    for (int b = 0, seen = 0; b < std::ssize(lidar); ++b) {
      const Eigen::Isometry3f pose = (frame_.from_world * lidar[b].pose).cast<float>();
      for (int i = points.bins[b].begin; i < points.bins[b].begin + points.bins[b].count; ++i, ++seen) {
        if (seen % stride == 0)
          rays_.row(seen / stride) = pose * Eigen::Vector3f(points.x[i], points.y[i], points.z[i]) - centre_;
      }
    }
    ranges_ = rays_.square().rowwise().sum().sqrt();
    areas_ = (ranges_ / static_cast<float>(points.range)).square().min(1.0F);
    for (Eigen::ArrayXf& values : values_) values.resize(rays_.rows());
  }

  /// Σ w n nᵀ in the world frame, with the points rotated about the sensor and then shifted. Near points are weighted
  /// by their area: many are on the vehicle or on objects that move with it, and they all indicate zero motion.
  Matrix3 normals(const Vector3& shift, const Vector3& turn, SearchRadius radius) {
    const Matrix3 grid = frame_.from_world.linear();
    const Eigen::Matrix3f rotation = so3::exp(grid * turn).cast<float>();
    const Eigen::Vector3f origin = centre_ + (grid * shift).cast<float>();
    for (int k = 0; k < 3; ++k)
      values_[k] =
          origin[k] + rotation(k, 0) * rays_.col(0) + rotation(k, 1) * rays_.col(1) + rotation(k, 2) * rays_.col(2);
    auto& [x, y, z, nx, ny, nz, offset, precision, tilt, weight] = values_;
    map_.match(frame_, {x.data(), y.data(), z.data(), static_cast<int>(x.size())}, static_cast<float>(radius.at(10)),
               {nx.data(), ny.data(), nz.data(), offset.data(), precision.data(), tilt.data()});
    // w = area · reach² / (reach² + variance + distance²), which is zero without a plane.
    weight = precision * (static_cast<float>(radius.distance) + static_cast<float>(radius.angle) * ranges_).square();
    weight = areas_ * weight / (weight + 1 + precision * (nx * x + ny * y + nz * z + offset).square());
    Matrix3 sum;
    for (int a = 0; a < 3; ++a) {
      for (int b = 0; b <= a; ++b) sum(a, b) = sum(b, a) = (weight * values_[3 + a] * values_[3 + b]).sum();
    }
    return grid.transpose() * Matrix3(sum * grid);
  }

 private:
  const PlaneMap& map_;
  MapFrame frame_;
  Eigen::Vector3f centre_;
  Eigen::ArrayX3f rays_;
  Eigen::ArrayXf ranges_, areas_;
  std::array<Eigen::ArrayXf, 10> values_;
};

struct Candidate {
  Vector3 shift, turn;
  double support;
};

/// The best few of a grid, no two of them neighbours.
std::vector<Candidate> best_of(std::vector<Candidate> grid, size_t count = kCandidates) {
  std::stable_sort(grid.begin(), grid.end(),
                   [](const Candidate& a, const Candidate& b) { return a.support > b.support; });
  std::vector<Candidate> best;
  for (const Candidate& candidate : grid) {
    const auto neighbour = [&](const Candidate& other) {
      return (other.shift - candidate.shift).norm() < 1.5 * kShiftStep &&
             so3::log(so3::exp(-other.turn) * so3::exp(candidate.turn)).norm() < 1.8 * kTurnStep;
    };
    if (std::none_of(best.begin(), best.end(), neighbour)) best.push_back(candidate);
    if (best.size() == count) break;
  }
  return best;
}

std::vector<Candidate> turns(Probe& probe, SearchRadius radius) {
  std::vector<Candidate> grid;
  for (int i = -kTurnSteps; i <= kTurnSteps; ++i) {
    for (int j = -kTurnSteps; j <= kTurnSteps; ++j) {
      for (int k = -kTurnSteps; k <= kTurnSteps; ++k) {
        if (i * i + j * j + k * k > kTurnSteps * kTurnSteps) continue;
        const Vector3 turn = kTurnStep * Vector3(i, j, k);
        grid.push_back({Vector3::Zero(), turn, support(probe.normals(Vector3::Zero(), turn, radius))});
      }
    }
  }
  return best_of(std::move(grid));
}

/// All headings about `up`, and tilts on a coarser grid.
std::vector<Candidate> headings(Probe& probe, const Vector3& up, SearchRadius radius) {
  constexpr int kTilts = kTurnSteps / 2, kHeadings = 64;
  const Vector3 east = up.unitOrthogonal(), north = up.cross(east);
  std::vector<Candidate> grid;
  for (int i = -kTilts; i <= kTilts; ++i) {
    for (int j = -kTilts; j <= kTilts; ++j) {
      if (i * i + j * j > kTilts * kTilts) continue;
      const Matrix3 tilt = so3::exp(2 * kTurnStep * (i * east + j * north));
      for (int k = 0; k < kHeadings; ++k) {
        const Vector3 turn = so3::log(so3::exp(2 * std::numbers::pi * k / kHeadings * up) * tilt);
        grid.push_back({Vector3::Zero(), turn, support(probe.normals(Vector3::Zero(), turn, radius))});
      }
    }
  }
  return best_of(std::move(grid), kHeadingCandidates);
}

/// Rotates the knots about the one at `reference`, and then shifts them.
void move(std::span<Knot> lidar, int reference, const Candidate& candidate) {
  const Vector3 centre = lidar[reference].pose.translation();
  Pose change = Pose::Identity();
  change.linear() = so3::exp(candidate.turn);
  change.translation() = centre + candidate.shift - change.linear() * centre;
  for (Knot& knot : lidar) knot.pose = change * knot.pose;
}

/// Searches a 2D grid. The best constrained direction, usually the vertical, needs no search.
std::vector<Candidate> shifts(Probe& probe, SearchRadius radius) {
  const Matrix3 axes = Eigen::SelfAdjointEigenSolver<Matrix3>()
                           .computeDirect(probe.normals(Vector3::Zero(), Vector3::Zero(), radius))
                           .eigenvectors();
  std::vector<Candidate> grid;
  for (int i = -kShiftSteps; i <= kShiftSteps; ++i) {
    for (int j = -kShiftSteps; j <= kShiftSteps; ++j) {
      if (i * i + j * j > kShiftSteps * kShiftSteps) continue;
      const Vector3 shift = kShiftStep * (i * axes.col(0) + j * axes.col(1));
      grid.push_back({shift, Vector3::Zero(), support(probe.normals(shift, Vector3::Zero(), radius))});
    }
  }
  return best_of(std::move(grid));
}

}  // namespace

PoseTerm search(const BinnedPoints& points, const PlaneMap& map, std::span<Knot> lidar, int reference, Unknown unknown,
                ScanMatcher& matcher) {
  if (!unknown.position && !unknown.attitude) {
    matcher.reset(points, map, lidar[reference].pose.translation());
    return matcher.align(lidar, reference, kNear);
  }
  PoseTerm best_term;
  double best_support = -1;
  const auto try_from = [&](std::vector<Knot> knots, const Candidate& candidate, SearchRadius radius) {
    const Vector3 centre = knots[reference].pose.translation();
    move(knots, reference, candidate);
    matcher.reset(points, map, centre + candidate.shift);
    const PoseTerm term = matcher.align(knots, reference, radius);
    const Matrix3 normals =
        Probe(points, map, knots, reference, points.count).normals(Vector3::Zero(), Vector3::Zero(), kFitted);
    const double found =
        support(normals) / (1 + kCostOfDistance * (knots[reference].pose.translation() - centre).norm());
    if (!(found > kClearlyBetter * best_support)) return;
    best_support = found;
    best_term = term;
    std::copy(knots.begin(), knots.end(), lidar.begin());
  };

  std::vector<Knot> start(lidar.begin(), lidar.end());
  try_from(start, {Vector3::Zero(), Vector3::Zero(), 0}, kNear);
  if (unknown.attitude) {
    const SearchRadius radius{unknown.position ? kShiftStep : kNear.distance, kTurnStep / 2};
    Probe probe(points, map, start, reference);
    for (const Candidate& turn : turns(probe, radius)) try_from(start, turn, radius);
    for (size_t b = 0; b < start.size(); ++b) start[b] = lidar[b];
  }
  if (unknown.position) {
    const SearchRadius radius{kShiftStep / 2, kNear.angle};
    try_from(start, {Vector3::Zero(), Vector3::Zero(), 0}, radius);
    Probe probe(points, map, start, reference);
    for (const Candidate& shift : shifts(probe, radius)) try_from(start, shift, radius);
  }
  return best_term;
}

std::optional<Pose> relocalise_scan(const BinnedPoints& points, const PlaneMap& map, const Knot& lidar,
                                    const Vector3& shift, const Vector3& up, double likely_turn,
                                    const Matrix3& own_normals, ScanMatcher& matcher) {
  constexpr int reference = 0;
  std::vector<Knot> start{lidar};
  move(start, reference, {shift, Vector3::Zero(), 0});
  const SearchRadius radius{kLostDistance, kLostAngle};
  Probe probe(points, map, start, reference);
  std::vector<Candidate> turns = headings(probe, up, radius);
  turns.insert(turns.begin(), {Vector3::Zero(), Vector3::Zero(), 0});

  std::vector<std::pair<double, Pose>> found;
  std::vector<Pose> tried;
  for (const Candidate& turn : turns) {
    std::vector<Knot> knots = start;
    move(knots, reference, turn);
    const Vector3 place = knots[reference].pose.translation();
    matcher.reset(points, map, place);
    matcher.align(knots, reference, radius);
    // Several headings and tilts lead to one attitude.
    const auto same = [&](const Pose& other) { return angle_between(other, knots[reference].pose) < kNear.angle; };
    if (std::ranges::any_of(tried, same)) continue;
    tried.push_back(knots[reference].pose);
    // Only the attitude is kept, as in a corridor the scan may have slid anywhere.
    move(knots, reference, {place - knots[reference].pose.translation(), Vector3::Zero(), 0});
    search(points, map, knots, reference, {.position = true}, matcher);
    matcher.reset(points, map, knots[reference].pose.translation());
    matcher.align(knots, reference, kNear);
    const Fit fit = matcher.fit();
    const Matrix3 old_from_new = knots[reference].pose.linear() * lidar.pose.linear().transpose();
    const double overlap = least_ratio(fit.normals, old_from_new * Matrix3(own_normals * old_from_new.transpose()), 1);
    if (fit.inlier_ratio >= kLeastInlierRatio && overlap >= kLeastOverlap)
      found.emplace_back(support(fit.normals), knots[reference].pose);
  }
  if (found.empty()) return std::nullopt;
  const auto strongest = [&] {
    return *std::max_element(found.begin(), found.end(),
                             [](const auto& a, const auto& b) { return a.first < b.first; });
  };
  const double least = kRivalShare * strongest().first;
  const auto unlikely = [&](const std::pair<double, Pose>& fit) {
    return fit.first < least || angle_between(lidar.pose, fit.second) > likely_turn;
  };
  if (!std::ranges::all_of(found, unlikely)) std::erase_if(found, unlikely);
  const auto best = strongest();
  for (const auto& [rival, pose] : found) {
    if (rival >= kRivalShare * best.first && SearchRadius::between(pose, best.second).angle > kTurnStep)
      return std::nullopt;
  }
  return se3::normalized(best.second * lidar.pose.inverse());
}

}  // namespace legato
