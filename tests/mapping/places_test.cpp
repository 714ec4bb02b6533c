#include <gtest/gtest.h>

#include <numeric>

#include "legato/mapping/loops.h"
#include "legato/mapping/map_tracker.h"
#include "legato/mapping/places/patch_tree.h"
#include "legato/simulation/random.h"

namespace legato::testing {
namespace {

using namespace mapping;
using Eigen::Vector3f;
using Phase = MapTracker::Phase;

using World = std::vector<Patch>;

void add_wall(World& world, const Vector3f& start, float heading, int length) {
  const Vector3f along(std::cos(heading), std::sin(heading), 0);
  for (int i = 0; i < 2 * length; ++i) {
    const int column = i / 2;
    world.push_back(
        {start + (column + 0.5F) * along + Vector3f(0, 0, 0.5F + i % 2), 0.29F * along, {0, 0, 0.28F}, 0.005F});
  }
}

/// A floor of 40 m by 24 m at a corner, with walls placed at random.
World yard(int seed, const Vector3f& corner = Vector3f::Zero(), int walls = 40) {
  simulation::Random random(seed);
  World world;
  for (int x = 1; x < 40; x += 2) {
    for (int y = 1; y < 24; y += 2) world.push_back({corner + Vector3f(x, y, 0), {0.58F, 0, 0}, {0, 0.57F, 0}, 0.005F});
  }
  for (int i = 0; i < walls; ++i) {
    const Vector3f start(random.uniform(0, 40), random.uniform(0, 24), 0);
    add_wall(world, corner + start, static_cast<float>(random.uniform(0, 7)), 2 + i % 4);
  }
  return world;
}

World operator+(World a, const World& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

/// Appends a keyframe that sees the patches of its storey within 12 m. Its odometry has a world of its own.
void visit(std::vector<Keyframe>& run, const World& world, const Vector3& position,
           const Pose& odometry_from_world = Pose::Identity(), int segment = 0) {
  const Pose pose =
      Eigen::Translation3d(position) * Eigen::AngleAxisd(0.3 * static_cast<double>(run.size()), Vector3::UnitZ());
  Keyframe keyframe{.time = std::chrono::seconds(run.size()), .pose = odometry_from_world * pose, .segment = segment};
  keyframe.odometry = {keyframe.time, keyframe.pose};
  for (const Patch& patch : world) {
    const Patch seen = patch.moved(pose.inverse().cast<float>());
    if (seen.centre.norm() < 12 && std::abs(seen.centre.z()) < 1.5) keyframe.patches.push_back(seen);
  }
  run.push_back(keyframe);
}

std::vector<Keyframe> cross(const World& world, double from, double to, double z = 1,
                            const Pose& odometry_from_world = Pose::Identity(), std::vector<Keyframe> run = {},
                            int segment = 0) {
  const int steps = static_cast<int>(std::abs(to - from) / 2);
  for (int i = 0; i <= steps; ++i)
    visit(run, world, {from + (to - from) * i / steps, 12, z}, odometry_from_world, segment);
  return run;
}

const Pose kElsewhere = Eigen::Translation3d(-300, 70, 9) * Eigen::AngleAxisd(2.2, Vector3::UnitZ());

Phase feed(MapTracker& tracker, const Keyframe& keyframe) {
  tracker.add(keyframe);
  while (tracker.work()) {
  }
  return tracker.phase();
}

double error_of(const Pose& pose, const Pose& truth) { return se3::log(truth.inverse() * pose).norm(); }

TEST(Patches, AreTheFlatPartsAndFaceTheSensor) {
  simulation::Random random(1);
  SeenPoints seen{
      .origin = {1e6, -2e6, 30}, .points = {}, .viewpoints = {{Vector3f::Zero(), Eigen::Matrix3f::Identity(), true}}};
  for (int i = 0; i < 15000; ++i) {
    Vector3f point(random.uniform(-4, 4), random.uniform(-4, 4), random.uniform(-2, 2));
    if (i % 3 == 0) point.z() = static_cast<float>(-2 + 0.01 * random.normal());
    if (i % 3 == 1) point.x() = static_cast<float>(4 + 0.01 * random.normal());
    if (i % 3 == 2) point = Vector3f(-9, 0, 0) + point / 4;  // A bush.
    seen.points.push_back({point, 0});
  }
  seen.points.push_back({Vector3f::Constant(NAN), 0});
  std::array<double, 3> areas{};
  for (const Patch& patch : find_patches(seen, 0.015, Pose(Eigen::Translation3d(seen.origin)))) {
    const bool floor = patch.normal().z() > 0.98 && std::abs(patch.centre.z() + 2) < 0.02;
    const bool wall = patch.normal().x() < -0.98 && std::abs(patch.centre.x() - 4) < 0.02;
    areas[floor ? 0 : wall ? 1 : 2] += 12 * patch.major.norm() * patch.minor.norm();
  }
  EXPECT_NEAR(areas[0], 64, 16);
  EXPECT_NEAR(areas[1], 32, 8);
  EXPECT_LT(areas[2], 3);
}

TEST(PatchTree, FindsWhatAScanOfAllFinds) {
  const PatchTree tree(yard(1));
  const Vector3f position(13.3F, 8.1F, 0.7F);
  std::vector<std::uint32_t> all(tree.patches().size());
  std::iota(all.begin(), all.end(), 0);
  std::ranges::sort(all, {}, [&](std::uint32_t i) { return (tree.patches()[i].centre - position).norm(); });
  std::array<std::uint32_t, 4> nearest{};
  ASSERT_EQ(tree.nearest(position, nearest), 4U);
  EXPECT_TRUE(std::equal(nearest.begin(), nearest.end(), all.begin()));
  EXPECT_EQ(PatchTree({}).nearest(position, nearest), 0U);
}

TEST(MapTracker, FindsTheOtherDirectionAtAnotherHeightAndGoesOnOutside) {
  const World world = yard(1), larger = world + yard(2, {40, 0, 0});
  const std::vector<Keyframe> map = cross(world, 4, 36);
  MapTracker tracker(map);
  const std::vector<Keyframe> run = cross(larger, 8, 70, 0.6, kElsewhere, cross(larger, 24, 10, 0.6, kElsewhere));
  EXPECT_EQ(feed(tracker, run.front()), Phase::kTracking);
  for (const Keyframe& keyframe : std::span(run).subspan(1)) feed(tracker, keyframe);
  EXPECT_EQ(tracker.phase(), Phase::kOutside);
  EXPECT_LT(error_of(*tracker.map_from_world() * run.back().pose, kElsewhere.inverse() * run.back().pose), 0.02);
}

TEST(MapTracker, WaitsBetweenLikeStoreysUntilOneDiffers) {
  const Vector3f up(0, 0, 4);
  const World world = yard(1) + yard(2, {40, 0, 0}) + yard(1, up) + yard(3, up + Vector3f(40, 0, 0));
  const std::vector<Keyframe> map = cross(world, 60, 10, 5, Pose::Identity(), cross(world, 10, 60));
  MapTracker tracker(map);
  const std::vector<Keyframe> run = cross(world, 20, 56, 5, kElsewhere);
  for (const Keyframe& keyframe : std::span(run).first(4)) EXPECT_EQ(feed(tracker, keyframe), Phase::kAmbiguous);
  EXPECT_FALSE(tracker.map_from_world());
  for (const Keyframe& keyframe : std::span(run).subspan(4)) feed(tracker, keyframe);
  ASSERT_EQ(tracker.phase(), Phase::kTracking);
  EXPECT_LT(error_of(*tracker.map_from_world() * run.back().pose, kElsewhere.inverse() * run.back().pose), 0.02);
}

TEST(MapTracker, FindsNeitherAnotherPlaceNorABareCorridor) {
  World corridor = yard(1, Vector3f::Zero(), 0);
  add_wall(corridor, {0, 10, 0}, 0, 40);
  add_wall(corridor, {0, 15, 0}, 0, 40);
  for (const auto& [mapped, seen] : {std::pair(yard(1), yard(2)), std::pair(corridor, corridor)}) {
    const std::vector<Keyframe> map = cross(mapped, 4, 36);
    MapTracker tracker(map);
    for (const Keyframe& keyframe : cross(seen, 16, 24)) feed(tracker, keyframe);
    EXPECT_FALSE(tracker.map_from_world());
  }
}

TEST(Loops, MeasureTheDriftOfAReturnButIgnoreALikeStorey) {
  const World world = yard(1) + yard(1, {0, 0, 3.2F});
  const Pose drift = Eigen::Translation3d(0.3, -0.2, 0.1) * Eigen::AngleAxisd(0.005, Vector3::UnitZ());
  const std::vector<Keyframe> out = cross(world, 4, 36), back = cross(world, 36, 4, 1, drift, out);
  const std::vector<PoseMeasurement> loops = find_loops(back, {}, [](double) {});
  ASSERT_FALSE(loops.empty());
  for (const PoseMeasurement& loop : loops)
    EXPECT_LT(error_of(back[loop.from].pose * loop.pose, drift.inverse() * back[loop.to].pose), 0.02);
  EXPECT_TRUE(find_loops(cross(world, 36, 4, 4.2, drift, out), {}, [](double) {}).empty());
}

TEST(Loops, JoinTheSegmentsThatOverlap) {
  const World world = yard(1);
  std::vector<Keyframe> run =
      cross(world, 30, 10, 1, kElsewhere, cross(yard(2), 4, 20, 1, Pose::Identity(), cross(world, 4, 30), 1), 2);
  const Pose last = kElsewhere.inverse() * run.back().pose;
  const std::vector<PoseMeasurement> joins = join_segments(run, [](double) {});
  ASSERT_EQ(joins.size(), 1U);
  EXPECT_LT(error_of(run.back().pose, last), 0.02);
  const std::vector<int> parts = first_connected(run, joins);
  EXPECT_EQ(parts.back(), 0);
  EXPECT_EQ(parts[16], 14);
}

}  // namespace
}  // namespace legato::testing
