#include "legato/mapping/solve/plane_terms.h"

#include <tsl/robin_map.h>

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <deque>

#include "legato/map/grid.h"

namespace legato::mapping {
namespace {

using Member = PlaneTerms::Member;
using Errors = PlaneTerms::Errors;

/// Patches are looked up in cubes of this size, m. None has a larger radius.
constexpr double kLookupCube = 2;
/// Two patches may be on one plane if the cosine between their normals is above this.
constexpr float kSamePlane = 0.97F;
/// Eliminating a plane takes time in the square of its patches, so one with more is split into interleaved groups.
constexpr size_t kMostMembers = 16;
/// Scale of the Cauchy loss on a patch, in standard deviations.
constexpr double kPatchLossScale = 2.5;
/// Neighbouring patches share errors that no unknown explains, so this many count as one. The value is empirical: at
/// 1 the planes overrule gravity on a drive, and at 30 they no longer correct the odometry indoors.
constexpr double kPatchesPerError = 5;

/// A patch in the map, relative to a corner of its cube.
struct Placed {
  Eigen::Vector3f centre, normal;
  float sigma, radius;
  Member member;
};

std::uint64_t cube_key(const Eigen::Array3i& cube) { return cell_key(cube[0], cube[1], cube[2]); }

Eigen::Array3i cube_of(const Vector3& position) { return (position.array() / kLookupCube).floor().cast<int>(); }

/// A patch at its keyframe's current pose, relative to a point near it.
struct WorldPatch {
  Vector3 centre, major, minor;
  double precision, weight;

  double squared_error(const Vector3& normal, const Vector3& on_plane) const {
    return std::pow(normal.dot(centre - on_plane), 2) + std::pow(normal.dot(major), 2) + std::pow(normal.dot(minor), 2);
  }
};

struct FittedPlane {
  Vector3 centre;
  Matrix3 axes;  ///< The normal first.
};

/// By least squares with Cauchy weights, which are left in the patches.
FittedPlane fit_patches(std::span<WorldPatch> patches) {
  FittedPlane plane;
  for (int round = 0; round < 3; ++round) {
    double total = 0;
    Vector3 sum = Vector3::Zero();
    Matrix3 squares = Matrix3::Zero();
    for (WorldPatch& patch : patches) {
      const double squared = round == 0 ? 0 : patch.precision * patch.squared_error(plane.axes.col(0), plane.centre);
      patch.weight = patch.precision / (1 + squared / (kPatchLossScale * kPatchLossScale));
      total += patch.weight, sum += patch.weight * patch.centre;
      squares += patch.weight * (patch.centre * patch.centre.transpose() + patch.major * patch.major.transpose() +
                                 patch.minor * patch.minor.transpose());
    }
    plane.centre = sum / total;
    Eigen::SelfAdjointEigenSolver<Matrix3> solver;
    plane.axes = solver.computeDirect(squares / total - plane.centre * plane.centre.transpose()).eigenvectors();
  }
  return plane;
}

/// The equations on the poses, by 6 × 6 blocks on and above the diagonal.
class PoseBlocks {
 public:
  Matrix6& at(int row, int column) {
    const auto [found, added] = indices_.try_emplace(static_cast<std::uint64_t>(row) << 32 | column, blocks_.size());
    if (added) blocks_.push_back({row, column, Matrix6::Zero()});
    return blocks_[found->second].value;
  }

  void add_to(NormalEquations& equations) const {
    for (const auto& [row, column, value] : blocks_) {
      for (int j = 0; j < 6; ++j) {
        for (int i = 0; i < (row == column ? j + 1 : 6); ++i)
          equations.add_entry(6 * row + i, 6 * column + j, value(i, j));
      }
    }
  }

 private:
  struct Block {
    int row, column;
    Matrix6 value;
  };

  tsl::robin_map<std::uint64_t, size_t, CellHash> indices_;
  std::deque<Block> blocks_;
};

/// The equations on the poses and the lidar's errors, after the planes have been eliminated.
struct PlaneSums {
  PoseBlocks poses;
  std::vector<Eigen::Matrix<double, 6, kLidarErrors>> crossed;
  Eigen::Matrix<double, kLidarErrors, kLidarErrors> errors;
  Eigen::VectorXd pose_gradient;
  Errors error_gradient;
};

// A patch has three errors: the distance of its centre from the plane, and the rise of each axis out of it. Their
// squares add up to the mean squared distance of its points. The plane's unknowns are two tilts and its offset.
void eliminate_plane(std::span<const Keyframe> keyframes, std::span<const Member> members, const Errors& errors,
                     PlaneSums& sums) {
  using Coupling = Eigen::Matrix<double, 6, 3>;
  std::array<WorldPatch, kMostMembers> patches;
  const Vector3 origin = keyframes[members[0].keyframe].pose *
                         keyframes[members[0].keyframe].patches[members[0].patch].centre.cast<double>();
  for (size_t i = 0; i < members.size(); ++i) {
    const Keyframe& keyframe = keyframes[members[i].keyframe];
    const Patch& patch = keyframe.patches[members[i].patch];
    const double shift = keyframe.slopes[members[i].patch].cast<double>().dot(errors);
    patches[i] = {keyframe.pose * (patch.centre.cast<double>() + shift * patch.normal().cast<double>()) - origin,
                  keyframe.pose.linear() * patch.major.cast<double>(),
                  keyframe.pose.linear() * patch.minor.cast<double>(), 1.0 / (patch.sigma * patch.sigma), 0};
  }
  const FittedPlane plane = fit_patches(std::span(patches).first(members.size()));
  const Vector3 normal = plane.axes.col(0);
  const Vector3 facing = keyframes[members[0].keyframe].pose.linear() *
                         keyframes[members[0].keyframe].patches[members[0].patch].normal().cast<double>();
  const double side = facing.dot(normal) > 0 ? 1 : -1;
  Eigen::Matrix<double, kLidarErrors, 3> error_coupling = Eigen::Matrix<double, kLidarErrors, 3>::Zero();

  std::array<Coupling, kMostMembers> couplings;
  std::array<int, kMostMembers> owners;
  int count = 0;
  Matrix3 own = Matrix3::Zero();
  for (size_t i = 0; i < members.size(); ++i) {
    const int k = members[i].keyframe;
    if (count == 0 || owners[count - 1] != k) owners[count] = k, couplings[count++].setZero();
    const Pose& pose = keyframes[k].pose;
    const WorldPatch& patch = patches[i];
    const Matrix3 to_body = pose.linear().transpose();
    Matrix3 spans;
    spans << patch.centre - plane.centre, patch.major, patch.minor;
    Coupling by_pose = Coupling::Zero();  // Transposed, like by_plane.
    by_pose.col(0) << to_body * normal, to_body * (patch.centre + origin - pose.translation()).cross(normal);
    by_pose.col(1).tail<3>() = to_body * patch.major.cross(normal);
    by_pose.col(2).tail<3>() = to_body * patch.minor.cross(normal);
    Matrix3 by_plane = plane.axes.transpose() * spans;
    const Vector3 error = by_plane.row(0);
    by_plane.row(0) << 1, 0, 0;
    const double weight = patch.weight / kPatchesPerError;
    sums.poses.at(k, k) += weight * by_pose * by_pose.transpose();
    sums.pose_gradient.segment<6>(6 * Eigen::Index{k}) += weight * by_pose * error;
    const Errors by_errors = side * keyframes[k].slopes[members[i].patch].cast<double>(), weighted = weight * by_errors;
    sums.crossed[k] += by_pose.col(0).lazyProduct(weighted.transpose());
    sums.errors += by_errors.lazyProduct(weighted.transpose());
    sums.error_gradient += error[0] * weighted;
    error_coupling += weighted * by_plane.col(0).transpose();
    couplings[count - 1] += weight * by_pose * by_plane.transpose();
    own += weight * by_plane * by_plane.transpose();
  }
  // The plane is at its optimum, so its own gradient is zero.
  const Matrix3 inverse = own.inverse();
  sums.errors -= error_coupling.lazyProduct(inverse).eval().lazyProduct(error_coupling.transpose());
  for (int a = 0; a < count; ++a) {
    const Coupling solved = couplings[a] * inverse;
    sums.crossed[owners[a]] -= solved.lazyProduct(error_coupling.transpose());
    for (int b = a; b < count; ++b) sums.poses.at(owners[a], owners[b]).noalias() -= solved * couplings[b].transpose();
  }
}

}  // namespace

// Each patch that is still free starts a plane, and takes the free patches around it. Large patches go first.
PlaneTerms::PlaneTerms(std::span<const Keyframe> keyframes, std::span<const int> parts, double radius,
                       const Report& report) {
  tsl::robin_map<std::uint64_t, std::vector<Placed>, CellHash> cubes;
  std::vector<std::pair<float, Member>> seeds;
  std::vector<std::vector<bool>> taken;
  const auto place = [&](Member member) {
    const Keyframe& keyframe = keyframes[member.keyframe];
    const Patch& patch = keyframe.patches[member.patch];
    const Vector3 centre = keyframe.pose * patch.centre.cast<double>();
    const Eigen::Array3i cube = cube_of(centre);
    return std::pair(
        cube, Placed{(centre - kLookupCube * cube.cast<double>().matrix()).cast<float>(),
                     keyframe.pose.linear().cast<float>() * patch.normal(), patch.sigma, patch.radius(), member});
  };
  for (int k = 0; k < std::ssize(keyframes); ++k) {
    taken.emplace_back(keyframes[k].patches.size());
    for (int i = 0; i < std::ssize(keyframes[k].patches); ++i) {
      const auto [cube, placed] = place({k, i});
      cubes[cube_key(cube)].push_back(placed);
      seeds.emplace_back(-keyframes[k].patches[i].minor.norm(), placed.member);
    }
  }
  std::ranges::sort(seeds);

  std::vector<Member> members;
  for (size_t s = 0; s < seeds.size(); ++s) {
    if (s % 4096 == 0) report(static_cast<double>(s) / static_cast<double>(seeds.size()));
    const Member member = seeds[s].second;
    if (taken[member.keyframe][member.patch]) continue;
    const auto [home, seed] = place(member);
    const double reach = std::min<double>(seed.radius, kLookupCube);
    const Eigen::Array3i low = cube_of(seed.centre.cast<double>().array() - reach),
                         high = cube_of(seed.centre.cast<double>().array() + reach);
    members.clear();
    for (int i = 0; i < 27; ++i) {
      const Eigen::Array3i step(i % 3 - 1, i / 3 % 3 - 1, i / 9 - 1);
      const auto cube = (step >= low).all() && (step <= high).all() ? cubes.find(cube_key(home + step)) : cubes.end();
      if (cube == cubes.end()) continue;
      const Eigen::Vector3f centre = seed.centre - static_cast<float>(kLookupCube) * step.cast<float>().matrix();
      std::erase_if(cube.value(), [&, &seed = seed](const Placed& other) {
        const Eigen::Vector3f offset = other.centre - centre;
        if (offset.squaredNorm() > reach * reach || other.normal.dot(seed.normal) < kSamePlane ||
            parts[other.member.keyframe] != parts[member.keyframe] ||
            std::abs(offset.dot(seed.normal + other.normal)) / 2 > radius + 3 * std::hypot(seed.sigma, other.sigma)) {
          return false;
        }
        members.push_back(other.member);
        taken[other.member.keyframe][other.member.patch] = true;
        return true;
      });
    }
    add_plane(members);
  }
}

void PlaneTerms::add_plane(std::vector<Member>& members) {
  std::ranges::sort(members);
  const size_t groups = (members.size() + kMostMembers - 1) / kMostMembers;
  for (size_t group = 0; group < groups; ++group) {
    const size_t begin = members_.size();
    for (size_t i = group; i < members.size(); i += groups) members_.push_back(members[i]);
    if (members_[begin].keyframe == members_.back().keyframe) {
      members_.resize(begin);
    } else {
      ends_.push_back(members_.size());
    }
  }
}

void PlaneTerms::linearize(std::span<const Keyframe> keyframes, int first, NormalEquations& equations) {
  const auto count = std::ssize(keyframes);
  PlaneSums sums{{}, {}, decltype(PlaneSums::errors)::Identity(), Eigen::VectorXd::Zero(6 * count), errors_};
  sums.crossed.assign(count, Eigen::Matrix<double, 6, kLidarErrors>::Zero());
  size_t begin = 0;
  for (const size_t end : ends_) {
    eliminate_plane(keyframes, std::span(members_).subspan(begin, end - begin), errors_, sums);
    begin = end;
  }
  sums.poses.add_to(equations);
  equations.gradient().head(6 * count) += sums.pose_gradient;
  for (int row = 0; row < 6 * count; ++row) {
    for (int i = 0; i < kLidarErrors; ++i) equations.add_entry(row, first + i, sums.crossed[row / 6](row % 6, i));
  }
  std::vector<int> unknowns;
  append_indices(unknowns, first, kLidarErrors);
  equations.add_quadratic(unknowns, sums.errors, sums.error_gradient);
}

}  // namespace legato::mapping
