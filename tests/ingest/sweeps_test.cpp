#include <random>

#include "legato/ingest/survey/scan_geometry.h"
#include "support/reading.h"

namespace legato::testing {
namespace {

/// Each sweep as `parts` clouds.
Log log_in_sectors(size_t parts, const std::vector<Field>& fields) {
  Log log = clean_log(1);
  remove_topic(log, "/points");
  const std::vector<Ray> rays = sweep();
  for (size_t i = 0; i < 10 * parts; ++i) {
    const auto begin = rays.begin() + static_cast<std::ptrdiff_t>(i % parts * rays.size() / parts);
    std::vector<Ray> part(begin, begin + static_cast<std::ptrdiff_t>(rays.size() / parts));
    for (Ray& ray : part) ray.time -= begin->time;
    const Time stamp = kEpoch + static_cast<int>(i / parts) * 100ms + from_seconds(begin->time);
    log.push_back({"/points", stamp + 100ms / static_cast<int>(parts) + 2ms, make_cloud(stamp, part, fields)});
  }
  std::ranges::stable_sort(log, {}, &Logged::received);
  return log;
}

TEST(Sweeps, SectorsAreJoined) {
  for (const size_t parts : {2, 3, 9, 45}) {
    SCOPED_TRACE(parts);
    expect_clean(read_log(log_in_sectors(parts, timed_fields())));
    expect_clean(stream(log_in_sectors(parts, timed_fields())));
    expect_clean(read_log(log_in_sectors(parts, fields_with({}))), {"no-point-times"}, 1e-4);
  }
}

TEST(Sweeps, WholeSweepsAtTwentyHertzStayApart) {
  Log log;
  std::vector<Ray> rays = sweep();
  for (Ray& ray : rays) ray.time /= 2;
  for (int i = 0; i < 20; ++i) log.push_back({"/points", kEpoch + (i + 1) * 50ms, make_cloud(kEpoch + i * 50ms, rays)});
  EXPECT_EQ(read_log(log).scans.size(), 20);
}

TEST(Sweeps, ACloudOfSeveralSweepsIsSplit) {
  Log log = clean_log(2);
  const Reading expected = read_log(log);
  remove_topic(log, "/points");
  for (int i = 0; i < 4; ++i)
    log.push_back({"/points", kEpoch + (i + 1) * 500ms, make_cloud(kEpoch + i * 500ms, sweep({.turns = 5}))});
  const Reading got = read_log(log);
  ASSERT_EQ(got.scans.size(), 20);
  for (size_t i = 0; i < 20; ++i) {
    EXPECT_NEAR(to_seconds(got.scans[i].stamp - expected.scans[i].stamp), 0, 0.002);
    EXPECT_NEAR(got.scans[i].points.size(), expected.scans[i].points.size(), 8);
  }
}

TEST(Sweeps, ALivoxWithoutTimesIsTimedByItsOrder) {
  std::vector<Ray> rays;  // Four lines that go round many times.
  for (int i = 0; i < 4000; ++i) {
    const double firing = std::floor(i / 4.), azimuth = 0.04 * firing,
                 elevation = 0.3 * std::sin(0.003 * firing) + 0.1 * (i % 4);
    rays.push_back({5 * std::cos(azimuth), 5 * std::sin(azimuth), 5 * elevation, 0.1 * i / 4000, 0});
  }
  Log timed = clean_log(1), untimed = timed;
  replace_clouds(timed, [&](Time stamp) { return make_cloud(stamp, rays); });
  replace_clouds(untimed, [&](Time stamp) { return make_cloud(stamp, rays, fields_with({})); });
  expect_same_scans(read_log(untimed), read_log(timed));
}

/// The test room, `size` times as large, with range noise in metres.
std::vector<Point> noisy_points(double size, double noise, double unit, bool one_sided = false) {
  std::mt19937 random(1);
  std::normal_distribution<double> error(0, noise);
  std::vector<Point> points;
  for (const Ray& ray : sweep({.beams = 16, .columns = 400})) {
    const Vector3 direction(ray.x, ray.y, ray.z);
    const Vector3 point = (size * direction + error(random) * direction.normalized()) / unit;
    if (!one_sided || ray.x > 0)
      points.push_back({static_cast<float>(point.x()), static_cast<float>(point.y()), static_cast<float>(point.z())});
  }
  return points;
}

TEST(PointUnits, AreToldByRangeAndNoise) {
  for (const double size : {0.3, 1., 3.}) {
    for (const double unit : {1., 0.01, 0.001})
      EXPECT_EQ(ingest::infer_point_unit(noisy_points(size, 0.015, unit)), unit) << size;
  }
  EXPECT_EQ(ingest::infer_point_unit(noisy_points(50, 0.05, 1, true)), 1) << "the ground from an aircraft";
}

TEST(PointUnits, MillimetresAreConvertedAtAnyRange) {
  std::vector<Ray> rays = sweep();
  rays.push_back({150, 0, 0, 0.05, 0});
  for (Ray& ray : rays) ray.x *= 1000, ray.y *= 1000, ray.z *= 1000;
  Log log = clean_log(1);
  replace_clouds(log, [&](Time stamp) { return make_cloud(stamp, rays); });
  const Reading reading = read_log(log);
  EXPECT_THAT(reading.codes, ElementsAre("scan-units"));
  EXPECT_NEAR(reading.scans.at(0).points.back().x, 150, 1e-4);
  EXPECT_THAT(read_log(log, reading.options).codes, IsEmpty());
}

TEST(PlanarLidar, IsRefusedInAnyFrameButBareGroundIsNot) {
  const auto error_for = [](const Spinner& spinner, const std::function<void(Ray&)>& change) {
    std::vector<Ray> rays = sweep(spinner);
    std::ranges::for_each(rays, change);
    Log log = clean_log(1);
    replace_clouds(log, [&](Time stamp) { return make_cloud(stamp, rays); });
    return error_of([&] { read_log(log); });
  };
  EXPECT_THAT(error_for({.beams = 1}, [](Ray& ray) { ray.z = 0; }), HasSubstr("2D"));
  EXPECT_THAT(error_for({.beams = 1}, [](Ray& ray) { ray.z = 0.4; }), HasSubstr("2D"));
  EXPECT_THAT(error_for({.beams = 1}, [](Ray& ray) { ray.z = 0.5 * ray.x; }), HasSubstr("2D"));
  EXPECT_EQ(error_for({}, [](Ray& ray) { ray.x *= 1 + ray.ring, ray.y *= 1 + ray.ring, ray.z = -1.5; }), "(no error)");
}

TEST(PlanarLidar, BesideA3dOneIsLeftOut) {
  std::vector<Ray> rays = sweep({.beams = 1});
  for (Ray& ray : rays) ray.z = 0;
  Log log = clean_log(1);
  log.push_back({"/bumper", kEpoch + 1s, make_cloud(kEpoch, rays)});
  const Reading reading = read_log(log);
  expect_clean(reading);
  EXPECT_THAT(reading.text, HasSubstr("/bumper is not used, as it is a 2D lidar"));
}

}  // namespace
}  // namespace legato::testing
