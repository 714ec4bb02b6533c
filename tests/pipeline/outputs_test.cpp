#include <gmock/gmock.h>

#include <cstring>
#include <random>
#include <set>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/io/clouds/map_writer.h"
#include "legato/pipeline/pose_output.h"
#include "legato/pipeline/summary.h"
#include "support/files.h"

namespace legato {
namespace {

using namespace std::chrono_literals;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using testing::TemporaryFolder;

constexpr Time kEpoch = 1'700'000'000s;

/// A constant body velocity.
class Screw : public Motion {
 public:
  explicit Screw(Interval span) : span_(span) {}
  static Vector6 velocity() { return (Vector6() << 1, 0.2, 0, 0.1, -0.3, 0.5).finished(); }

  Interval span() const override { return span_; }
  Pose pose_at(Time time) const override { return se3::exp(to_seconds(time - kEpoch) * velocity()); }
  State state_at(Time time) const override {
    return {.time = time, .world_from_body = pose_at(time), .velocity = velocity()};
  }

 private:
  Interval span_;
};

/// The times after kEpoch of the poses for scans with these spans.
std::vector<Time> times_written(const PoseTimes& times, const std::vector<Interval>& spans) {
  const TemporaryFolder folder;
  PoseOutput output(folder.path(), times);
  for (const Interval& span : spans) {
    output.add({.motion = std::make_shared<Screw>(Interval{kEpoch + span.begin, kEpoch + span.end})}, Pose::Identity());
  }
  std::vector<Time> written;
  output.read([](Time) { return Pose::Identity(); },
              [&](const State& state, const Health&) { written.push_back(state.time - kEpoch); });
  return written;
}

std::vector<CloudPoint> points_of(MapWriter& map, const Matrix3& rotation = Matrix3::Identity()) {
  std::vector<CloudPoint> all;
  map.read(rotation, [&](std::span<const CloudPoint> points) { all.insert(all.end(), points.begin(), points.end()); });
  return all;
}

TEST(PoseOutput, ARateHasNoGapOrRepeatAtTheBordersOfScans) {
  EXPECT_THAT(times_written({.rate = 20}, {{10ms, 100ms}, {100ms, 200ms}, {190ms, 260ms}}),
              ElementsAre(50ms, 100ms, 150ms, 200ms, 250ms));
}

TEST(PoseOutput, ListedTimesOutsideTheTrajectoryAreLeftOut) {
  EXPECT_THAT(times_written({.listed = {kEpoch - 1s, kEpoch + 7ns, kEpoch + 100ms, kEpoch + 1s}},
                            {{0ms, 100ms}, {100ms, 200ms}}),
              ElementsAre(7ns, 100ms));
}

TEST(PoseOutput, AJumpOfTheClockIsNotFilled) {
  EXPECT_EQ(times_written({.rate = 1}, {{0ms, 100ms}, {100ms, 1'000'000s}}).size(), 1 + 61);
}

TEST(PoseOutput, AnotherFramesVelocityIsTheDerivativeOfItsPose) {
  const Screw motion({});
  const Pose body_from_frame = se3::exp((Vector6() << 0.5, -1, 2, 0.3, 1, -0.7).finished());
  const State before = state_of_frame(motion.state_at(kEpoch + 1s), body_from_frame);
  const State after = state_of_frame(motion.state_at(kEpoch + 1001ms), body_from_frame);
  EXPECT_TRUE(
      before.velocity.isApprox(se3::log(before.world_from_body.inverse() * after.world_from_body) / 1e-3, 1e-8));
}

TEST(PoseOutput, ReadsTimesInSecondsOrNanosecondsExactly) {
  const TemporaryFolder folder;
  const auto expected = ElementsAre(kEpoch + 1ns, kEpoch + 500ms);
  EXPECT_THAT(read_times(folder.write("a", "1700000000.5\n1700000000.000000001\n1700000000.5\n")), expected);
  EXPECT_THAT(read_times(folder.write("b",
                                      "#timestamp [ns],filename\r\n1700000000000000001,a.png\r\n"
                                      "1700000000500000000,b.png\r\n")),
              expected);
  EXPECT_THAT(read_times(folder.write("d", "frame;time\n0;1700000000,000000001\n1;1700000000,5\n")), expected);
  EXPECT_THROW(read_times(folder.write("e", "time,file\nn/a,a.png\n1.5,b.png\n")), InputError);
  EXPECT_THROW(read_times(folder.write("c", "")), InputError);
}

TEST(PoseOutput, ReadsTimesThatFollowATextColumn) {
  const TemporaryFolder folder;
  for (const char* text :
       {"a.png 1700000000.25\nb.png 1700000000.5\n", "file,time\na.png,1700000000.25\nb.png,1700000000.5\n",
        "Images of walk 2\nleft;a.png;1700000000,25\nleft;b.png;1700000000,5\n",
        "image 1,1700000000250\nimage 2,1700000000500\n", "a.png\t1700000000,25\nb.png\t1700000000,5\n",
        "a.png,2023-11-14 22:13:20.25\nb.png,2023-11-14 22:13:20.5\n"}) {
    EXPECT_THAT(read_times(folder.write("times", text)), ElementsAre(kEpoch + 250ms, kEpoch + 500ms)) << text;
  }
}

TEST(MapWriter, KeepsTheFirstPointOfEachVoxel) {
  const TemporaryFolder folder;
  MapWriter map(folder.path(), 0.5);
  std::mt19937 random(1);
  std::uniform_real_distribution<float> uniform(-4, 4);
  std::vector<Point> points(8000);
  std::set<std::array<double, 3>> voxels;
  std::vector<float> expected;
  for (size_t i = 0; i < points.size(); ++i) {
    const Point& p = points[i] = {uniform(random), uniform(random), uniform(random), 0, static_cast<float>(i)};
    const auto index = [](double x) { return std::floor(x / 0.5 + 0.382); };
    if (voxels.insert({index(p.x), index(p.y), index(p.z)}).second) expected.push_back(p.intensity);
  }
  map.add(Pose::Identity(), std::span(points).first(3000));
  map.add(Pose::Identity(), std::span(points).subspan(3000));
  std::vector<float> kept;
  for (const CloudPoint& point : points_of(map)) kept.push_back(point.intensity);
  EXPECT_EQ(kept, expected);
}

TEST(MapWriter, AFullMemoryLeavesNoPlaceOut) {
  const TemporaryFolder folder;
  MapWriter map(folder.path(), 0.1, 4);
  for (int i = 0; i < 500; ++i) map.add(Pose(Eigen::Translation3d(i, 0, 0)), std::vector<Point>(3));
  EXPECT_EQ(map.size(), 500);
}

TEST(MapWriter, IsExactFarFromTheOrigin) {
  const TemporaryFolder folder;
  MapWriter map(folder.path(), 0.1);
  map.add(Pose(Eigen::Translation3d(200'000.0001, 0, 0)), std::vector<Point>{{1, 2, 3, 0, 7}});
  const CloudPoint turned = points_of(map, so3::exp(Vector3(0, 0, M_PI / 2))).at(0);
  EXPECT_NEAR(turned.x, -2, 1e-6);
  EXPECT_NEAR(turned.y, 200'001.0001, 1e-6);

  CloudWriter file(folder / "map.ply", CloudWriter::Format::kPly, 1, map.reach());
  file.write(std::span(&turned, 1));
  file.commit();
  const std::string bytes = testing::read_file(folder / "map.ply");
  EXPECT_THAT(bytes, HasSubstr("property double y"));
  double y = 0;
  std::memcpy(&y, bytes.data() + bytes.find("end_header\n") + 11 + sizeof(double), sizeof(y));
  EXPECT_EQ(y, turned.y);
}

TEST(OutputFile, LeavesTheOlderFileUntilItIsWhole) {
  const TemporaryFolder folder;
  const std::filesystem::path path = folder.write("file", "old");
  OutputFile(path).write("half");
  EXPECT_EQ(testing::read_file(path), "old");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder.path()), {}), 1);
  write_file(path, "new");
  EXPECT_EQ(testing::read_file(path), "new");
}

TEST(Summary, TimingLeavesOutStartUp) {
  std::vector<float> ms(220, 1);
  ms[3] = 500;
  ms[100] = 4;
  ms[200] = 8;
  const ScanTiming timing = timing_after_start_up(ms);
  EXPECT_DOUBLE_EQ(timing.mean, 1.05);
  EXPECT_DOUBLE_EQ(timing.slowest_percent_mean, 6);
}

}  // namespace
}  // namespace legato
