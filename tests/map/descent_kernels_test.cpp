#include "legato/map/descent_kernels.h"

#include <gtest/gtest.h>

#include <deque>
#include <set>

#include "legato/simulation/random.h"
#include "support/instruction_sets.h"

namespace legato {
namespace {

/// One random octree, for the 4 m cube whose highest corner is the origin, and random points in and beside it.
struct Tree {
  static constexpr int kPoints = 203;  // No whole number of vectors.

  Tree() {
    fill(root, PlaneMap::kDepth);
    for (int i = 0; i < kPoints; ++i) {
      for (int axis = 0; axis < 3; ++axis) xyz[axis].push_back(static_cast<float>(random.uniform(-4, axis == 0)));
    }
  }

  void fill(Voxel& voxel, int level) {
    if (random.uniform(0, 1) < 0.8) {
      const Vector3 normal = Vector3{random.normal(), random.normal(), random.normal()}.normalized();
      for (int axis = 0; axis < 3; ++axis) voxel.normal[axis] = static_cast<std::int16_t>(32767 * normal[axis]);
      voxel.offset = static_cast<float>(0.05 * random.normal());
      voxel.sigma = static_cast<std::uint16_t>(std::exp(random.uniform(4, 11)));
      voxel.tilt = static_cast<int>(random.uniform(0, 16));
      voxel.settled = random.uniform(0, 1) < 0.5;
      voxel.fits = 7;
      voxel.outliers = 2;
    }
    voxel.next_fit = voxel.settled && random.uniform(0, 1) < 0.3 ? Voxel::kNever : 3;
    if (level == PlaneMap::kDepth) voxel = {.next_fit = 3};
    if (level == 0 || (level < kEagerLevel && random.uniform(0, 1) < 0.3)) return;
    voxel.children = &blocks.emplace_back();
    for (Voxel& child : *voxel.children) fill(child, level - 1);
  }

  Vector3 point(int i) const { return {xyz[0][i], xyz[1][i], xyz[2][i]}; }

  PointBatch batch() {
    PointBatch batch({.sensor = {1, -2, 3}}, {xyz[0].data(), xyz[1].data(), xyz[2].data(), kPoints}, 0, 0.25F);
    for (int i = 0; i < kPoints; ++i) batch.roots[i] = xyz[0][i] < 0 ? &root : nullptr;
    return batch;
  }

  struct Visit {
    Voxel* voxel;
    Vector3 local, normal;
    double distance;
    bool faces;
  };
  /// The voxels that contain a point, the coarsest first.
  std::vector<Visit> visits(int i) {
    std::vector<Visit> all;
    Vector3 local = point(i) + Vector3::Constant(2);
    double size = 4;
    for (Voxel* voxel = xyz[0][i] < 0 ? &root : nullptr; voxel != nullptr; size /= 2) {
      const Vector3 normal = Vector3(voxel->normal[0], voxel->normal[1], voxel->normal[2]) / 32767;
      all.push_back(
          {voxel, local, normal, normal.dot(local) + voxel->offset, normal.dot(point(i) - Vector3(1, -2, 3)) <= 0});
      const int child = (local.x() >= 0) + 2 * (local.y() >= 0) + 4 * (local.z() >= 0);
      voxel = voxel->children != nullptr ? &(*voxel->children)[child] : nullptr;
      local -= size / 4 * local.cwiseSign();
    }
    return all;
  }

  simulation::Random random{3};
  std::deque<std::array<Voxel, 8>> blocks;
  Voxel root;
  std::array<std::vector<float>, 3> xyz;
};

TEST(DescentKernels, MatchesEqualThePlainSearch) {
  testing::for_each_instruction_set([] {
    Tree tree;
    float p[6][Tree::kPoints];
    match_planes(tree.batch(), 0.1F, {p[0], p[1], p[2], p[3], p[4], p[5]});
    int matched = 0;
    for (int i = 0; i < Tree::kPoints; ++i) {
      std::optional<Tree::Visit> best;
      double to_beat = INFINITY;
      for (const Tree::Visit& visit : tree.visits(i)) {
        const double cost = std::max(std::pow(visit.voxel->deviation(), 2), std::pow(visit.distance / 3, 2) - 0.01);
        if (visit.voxel->sigma > 0 && visit.faces && cost < to_beat) best = visit, to_beat = kFinerGain * cost;
      }
      ASSERT_EQ(p[4][i] > 0, best.has_value()) << i;
      if (!best) continue;
      ++matched;
      const Vector3 normal(p[0][i], p[1][i], p[2][i]);
      EXPECT_LT((normal - best->normal).norm(), 1e-6);
      EXPECT_NEAR(normal.dot(tree.point(i)) + p[3][i], best->distance, 1e-5);
      EXPECT_NEAR(p[4][i] * std::pow(best->voxel->deviation(), 2), 1, 1e-5);
      EXPECT_EQ(p[5][i], Voxel::kTilts[best->voxel->tilt]);
    }
    EXPECT_GT(matched, Tree::kPoints / 3);
  });
}

TEST(DescentKernels, SumsEqualThePlainLoop) {
  testing::for_each_instruction_set([] {
    Tree tree, twin;
    // So that no voxel is reset, which the kernel notices only in the next batch.
    for (Tree* either : {&tree, &twin}) {
      for (Voxel& voxel : *either->root.children) voxel = {.children = voxel.children};
    }
    std::set<const Voxel*> grown;
    accumulate_points(tree.batch(), [&](Voxel& voxel, int point, int level) {
      EXPECT_EQ(&voxel, tree.visits(point).at(PlaneMap::kDepth - level).voxel);
      grown.insert(&voxel);
    });
    int outliers = 0;
    for (int i = 0; i < Tree::kPoints; ++i) {
      for (const auto& [voxel, local, normal, distance, faces] : twin.visits(i)) {
        const bool far = voxel->settled && std::abs(distance) >= kOutlierSigmas * voxel->deviation();
        voxel->outliers = std::max(0, voxel->outliers + (!faces ? kBackSideStep : far ? kOutlierStep : -1));
        outliers += faces && far;
        if (!faces || far || voxel->next_fit == Voxel::kNever) continue;
        const Eigen::Vector3f v = local.cast<float>();
        Moments& m = voxel->moments;
        m.count += 1, m.x += v[0], m.y += v[1], m.z += v[2], m.xx += v[0] * v[0], m.xy += v[0] * v[1];
        m.xz += v[0] * v[2], m.yy += v[1] * v[1], m.yz += v[1] * v[2], m.zz += v[2] * v[2];
      }
    }
    EXPECT_GT(outliers, 3);
    const auto sums = [](const Voxel* voxel) { return Eigen::VectorXf::Map(&voxel->moments.count, 10); };
    for (int i = 0; i < Tree::kPoints; ++i) {
      const std::vector<Tree::Visit> actual = tree.visits(i), expected = twin.visits(i);
      for (size_t k = 0; k < actual.size(); ++k) {
        const Voxel *a = actual[k].voxel, *b = expected.at(k).voxel;
        EXPECT_LT((sums(a) - sums(b)).norm(), 1e-3);
        EXPECT_EQ(a->outliers, b->outliers);
        EXPECT_EQ(grown.contains(a), b->moments.count >= b->next_fit);
      }
    }
  });
}

TEST(DescentKernels, AVoxelThatIsOftenSeenFromBehindIsReset) {
  testing::for_each_instruction_set([] {
    for (const int count : {10, 11}) {
      Voxel voxel{.normal = {0, 0, -32767}, .sigma = 100};
      const std::vector<float> ones(count, 1);
      PointBatch batch({.sensor = {0, 0, 9}}, {ones.data(), ones.data(), ones.data(), count}, 0, 0.25F);
      batch.roots.fill(&voxel);
      accumulate_points(batch, [](Voxel&, int, int) { ADD_FAILURE(); });
      EXPECT_EQ(voxel.sigma == 0, count * kBackSideStep > kMostOutliers);
    }
  });
}

}  // namespace
}  // namespace legato
