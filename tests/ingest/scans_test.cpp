#include <numbers>
#include <random>

#include "legato/ingest/sweep.h"
#include "support/reading.h"

namespace legato::testing {
namespace {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

struct Convention {
  const char* name;
  FieldType type;
  double unit;
  double origin;  ///< What the first point's time is, in s. NaN for its stamp.
  Time header;    ///< After the first point.
};

TEST(PointTimes, AnyNameTypeUnitAndOriginGiveTheSameScans) {
  const Convention conventions[] = {{"t", FieldType::kU32, 1e-9, 0, 0ms},
                                    {"time", FieldType::kF32, 1, -0.1, 100ms},
                                    {"Time", FieldType::kF32, 1e-6, 0, 0ms},
                                    {"time", FieldType::kF64, 1e-3, 0, 0ms},
                                    {"time_offset_ns", FieldType::kI32, 1e-9, -0.05, 50ms},
                                    {"time_stamp", FieldType::kU32, 1e-6, 0, 0ms},
                                    {"offset_time", FieldType::kF32, 0.1, 0, 0ms},
                                    {"timestamp", FieldType::kF64, 1, kNan, 0ms},
                                    {"timestamp", FieldType::kF64, 1, kNan, 100ms},
                                    {"timestamp", FieldType::kF64, 1e-9, kNan, 0ms},
                                    {"gps_time", FieldType::kU64, 1e-6, kNan, 0ms}};
  for (const Convention& c : conventions) {
    SCOPED_TRACE(std::string(c.name) + " " + std::to_string(&c - conventions));
    Log log = clean_log(1);
    replace_clouds(log, [&](Time stamp) {
      const double origin = std::isnan(c.origin) ? to_seconds(stamp) : c.origin;
      const Field time{c.name, c.type, [&](const Ray& ray) { return (origin + ray.time) / c.unit; }};
      return make_cloud(stamp + c.header, sweep(), fields_with({time}));
    });
    const Reading reading = read_log(log);
    expect_clean(reading, {}, 2e-6);
    EXPECT_NEAR(*reading.options.point_time_unit / c.unit, 1, 1e-9);
    expect_same_scans(read_log(log, reading.options), reading, 0);
  }
}

TEST(PointTimes, ASecondsAndNanosecondsPair) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) {
    const auto time = [=](const Ray& ray) { return stamp + from_seconds(ray.time); };
    return make_cloud(
        stamp, sweep(),
        fields_with({{"time_sec", FieldType::kU32, [=](const Ray& ray) { return time(ray) / 1s; }},
                     {"time_nsec", FieldType::kU32, [=](const Ray& ray) { return (time(ray) % 1s).count(); }}}));
  });
  const Reading reading = read_log(log);
  expect_clean(reading);
  EXPECT_EQ(reading.options.point_time_field, "time_sec+time_nsec");
}

TEST(PointTimes, PointsOnAClockOfTheirOwnBeginAtTheStamp) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) {
    const auto uptime = [=](const Ray& ray) { return 221 + to_seconds(stamp - kEpoch) + ray.time; };
    return make_cloud(stamp, sweep(), fields_with({{"timestamp", FieldType::kF64, uptime}}));
  });
  expect_clean(read_log(log));
}

TEST(PointTimes, APointWithAFalseTimeIsDropped) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) {
    std::vector<Ray> rays = sweep();
    rays.insert(rays.begin(), {1, 1, 1, -to_seconds(stamp), 0});
    rays.push_back({1, 1, 1, kNan, 0});
    const auto absolute = [=](const Ray& ray) { return to_seconds(stamp) + ray.time; };
    return make_cloud(stamp, rays, fields_with({{"timestamp", FieldType::kF64, absolute}}));
  });
  expect_clean(read_log(log));
}

TEST(PointTimes, AFieldCanBeNamed) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) {
    return make_cloud(stamp, sweep(),
                      fields_with({{"curvature", FieldType::kF32, [](const Ray& ray) { return 1e3 * ray.time; }}}));
  });
  expect_clean(read_log(log, {.point_time_field = "curvature"}));
  EXPECT_THAT(error_of([&] { read_log(log, {.point_time_field = "t"}); }), HasSubstr("x, y, z, intensity, curvature"));
}

TEST(UntimedScans, AbsentOrZeroTimesComeFromAzimuth) {
  for (const auto& fields : {fields_with({}), fields_with({{"time", FieldType::kF32, [](const Ray&) { return 0; }}})}) {
    Log log = clean_log(1);
    replace_clouds(log, [&](Time stamp) { return make_cloud(stamp, sweep(), fields); });
    const Reading reading = read_log(log);
    expect_clean(reading, {"no-point-times"});
    EXPECT_THAT(reading.text, HasSubstr("input.deskewed"));
  }
}

TEST(UntimedScans, ACloudRecordedJustAfterItsStampEndsThere) {
  Log log = clean_log(1);
  replace_clouds(
      log, [](Time stamp) { return make_cloud(stamp + from_seconds(sweep().back().time), sweep(), fields_with({})); });
  expect_clean(read_log(log), {"no-point-times"});
}

TEST(UntimedScans, CorrectedScansHaveOneTime) {
  const Reading reading = read_log(clean_log(1), {.deskewed = true});
  EXPECT_THAT(reading.codes, IsEmpty());
  ASSERT_EQ(reading.scans.size(), 10);
  EXPECT_EQ(reading.scans[3].stamp, kEpoch + 300ms);
  EXPECT_EQ(reading.scans[3].duration, 0ms);
  EXPECT_EQ(reading.scans[3].points.back().time, 0);
}

/// The largest error in the recovered times.
double time_error(const std::function<std::vector<Ray>(int)>& rays_of, uint32_t height = 1,
                  const RecordingOptions& options = {}) {
  Log log = clean_log(0.4), timed = log;
  const auto make = [&](Time stamp, const std::vector<Field>& fields) {
    Cloud cloud = make_cloud(stamp, rays_of(static_cast<int>((stamp - kEpoch) / 100ms)), fields);
    cloud.layout.height = height;
    cloud.layout.width /= height;
    cloud.layout.row_step /= height;
    return cloud;
  };
  replace_clouds(log, [&](Time stamp) { return make(stamp, fields_with({})); });
  replace_clouds(timed, [&](Time stamp) { return make(stamp, timed_fields()); });
  const Reading got = read_log(log, options), truth = read_log(timed);
  std::vector<double> errors;
  for (size_t i = 0; i < truth.scans.size(); ++i) {
    const Scan &a = got.scans.at(i), &b = truth.scans[i];
    for (size_t k = 0; k < b.points.size(); ++k) {
      errors.push_back(std::abs(to_seconds(a.stamp - b.stamp) + a.points.at(k).time - b.points[k].time));
    }
  }
  return std::ranges::max(errors);
}

std::vector<Ray> ring_by_ring(std::vector<Ray> rays) {
  std::ranges::stable_sort(rays, {}, &Ray::ring);
  return rays;
}

TEST(UntimedScans, FiringOrderFromAnyStartInEitherDirection) {
  for (const double direction : {-1, 1}) {
    EXPECT_LT(time_error([=](int) { return sweep({.start = 123, .direction = direction}); }), 1e-5);
  }
  EXPECT_LT(time_error([](int scan) { return sweep({.start = -8. * scan, .turns = 1.02}); }), 1e-5)
      << "a cut that drifts";
  EXPECT_LT(time_error([](int) { return sweep({.start = 60, .turns = 1. / 3}); }), 1e-5) << "a narrow view";
}

TEST(UntimedScans, ASweepThatBeginsWithNoReturnsKeepsItsStart) {
  const auto rays_of = [](int scan) {
    std::vector<Ray> rays = sweep({.start = 30});
    std::erase_if(
        rays, [=](const Ray& ray) { return ray.time < 0.01 * (scan % 3 != 1) || std::abs(ray.time - 0.06) < 0.015; });
    return rays;
  };
  EXPECT_LT(time_error(rays_of), 1e-5);
}

TEST(UntimedScans, StaggeredBeamsAreAveraged) {
  EXPECT_LT(time_error([](int) { return sweep({.beams = 32, .columns = 400, .stagger = 6}); }), 3e-4);
}

TEST(UntimedScans, PlacesKeptForLostRaysServeAsAClock) {
  const auto rays_of = [](int) {
    std::vector<Ray> rays = sweep({.beams = 16, .columns = 256, .stagger = 3});
    for (Ray& ray : rays) {
      if (ray.time < 0.01 || ray.time > 0.09) ray.x = ray.y = ray.z = 0;
    }
    return rays;
  };
  EXPECT_LT(time_error(rays_of), 4e-4);
}

TEST(UntimedScans, RingByRing) {
  EXPECT_LT(time_error([](int) { return ring_by_ring(sweep({.start = 77, .stagger = 3})); }, 8), 1e-6) << "organised";
  EXPECT_LT(time_error([](int) { return ring_by_ring(sweep({.columns = 500, .start = 77})); }), 2e-4) << "dense";
}

TEST(UntimedScans, OrganisedButStoredFiringByFiring) {
  EXPECT_LT(time_error([](int) { return sweep({.beams = 16, .columns = 256, .stagger = 3}); }, 16), 4e-4);
}

TEST(UntimedScans, ARealOustersTimesAreRecoveredWithinAMillisecond) {
  const auto path = shared_file("data/samples/ouster-two-clocks.mcap");
  if (!path) GTEST_SKIP() << "the outside reference data is absent";
  expect_same_scans(read({*path}, {.point_time_field = "none", .scan_period = 0.1}), read({*path}), 1e-3);
}

TEST(UntimedScans, InNoOrder) {
  const auto shuffled = [](const Spinner& spinner) {
    return [=](int scan) {
      std::vector<Ray> rays = sweep(spinner);
      std::shuffle(rays.begin(), rays.end(), std::mt19937(scan));
      return rays;
    };
  };
  EXPECT_LT(time_error(shuffled({.start = 180})), 1e-5);
  EXPECT_LT(time_error(shuffled({.start = 40, .direction = 1}), 1, {.start_azimuth = 40, .spin = "anticlockwise"}),
            1e-5);
}

TEST(UntimedScans, TheFastAzimuthAgreesWithAtan2) {
  for (double angle = -3.14; angle < 3.14; angle += 0.001) {
    const double turns = ingest::azimuth_in_turns(7 * std::cos(angle), 7 * std::sin(angle));
    ASSERT_NEAR(turns, angle / (2 * std::numbers::pi), 2e-6);
  }
}

TEST(Points, NanInfiniteAndZeroPointsAndEmptyScansAreLeftOut) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) {
    std::vector<Ray> rays = sweep();
    rays.insert(rays.begin() + 5, {{kNan, 1, 1, 0, 0}, {1, INFINITY, 1, 0, 0}, {0, 0, 0, 0.2, 0}});
    return make_cloud(stamp, rays);
  });
  log.insert(log.begin() + 1, {"/points", kEpoch, make_cloud(kEpoch - 100ms, {}, {})});
  log.insert(log.begin() + 40, {"/points", log[40].received, make_cloud(kEpoch + 250ms, {{0, 0, 0, 0, 0}})});
  expect_clean(read_log(log));
}

TEST(Points, AWrongIsDenseIsIgnored) {
  Log log = clean_log(1);
  for (const size_t place : places_of(log, "/points")) {
    std::vector<Ray> rays = sweep();
    rays.push_back({kNan, kNan, kNan, 0, 0});
    const Cloud cloud = make_cloud(std::get<Cloud>(log[place].message).layout.stamp, rays);
    io::EncodedMessage message = io::encode(cloud.view(), io::Encoding::kRos1);
    message.data.back() = 1;
    log[place].message = message;
  }
  expect_clean(read_log(log));
}

TEST(Points, UnalignedBigEndianAndDoubleFieldsWithNoRowStep) {
  const auto rounded = [](double Ray::*axis) { return [=](const Ray& ray) { return static_cast<float>(ray.*axis); }; };
  const std::vector<Field> odd{{"ring", FieldType::kU8, &Ray::ring},          {"z", FieldType::kF64, rounded(&Ray::z)},
                               {"time", FieldType::kF32, &Ray::time},         {"y", FieldType::kF32, &Ray::y},
                               {"reflectivity", FieldType::kU16, &Ray::ring}, {"x", FieldType::kF32, &Ray::x}};
  for (const bool big_endian : {false, true}) {
    Log log = clean_log(1);
    replace_clouds(log, [&](Time stamp) {
      Cloud cloud = make_cloud(stamp, sweep(), odd, big_endian);
      cloud.layout.row_step = 0;
      return cloud;
    });
    expect_clean(read_log(log));
  }
}

TEST(Points, PaddedRows) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) {
    Cloud cloud = make_cloud(stamp, sweep());
    cloud.layout.height = 2;
    cloud.layout.width /= 2;
    cloud.bytes.insert(cloud.layout.row_step / 2, "pad");
    cloud.layout.row_step = cloud.layout.row_step / 2 + 3;
    return cloud;
  });
  expect_clean(read_log(log));
}

TEST(Points, CloudsWithoutCoordinatesOrReturnsAreNamed) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) { return make_cloud(stamp, sweep(), {{"range", FieldType::kF32, &Ray::x}}); });
  EXPECT_THAT(error_of([&] { read_log(log); }), AllOf(HasSubstr("/points"), HasSubstr("no fields x, y and z")));
  replace_clouds(log, [](Time stamp) { return make_cloud(stamp, {{kNan, 0, 0, 0, 0}}); });
  EXPECT_THAT(error_of([&] { read_log(log); }), HasSubstr("every cloud of /points is empty"));
}

TEST(Livox, CustomMessagesOfBothDriversInBothEncodings) {
  for (const auto& [driver, encoding] : {std::pair{"livox_ros_driver", io::Encoding::kRos1},
                                         {"livox_ros_driver2", io::Encoding::kRos1},
                                         {"livox_ros_driver2", io::Encoding::kCdr}}) {
    Log log = clean_log(1);
    for (const size_t place : places_of(log, "/points")) {
      log[place].message = livox_message(std::get<Cloud>(log[place].message).layout.stamp, sweep(), encoding, driver);
    }
    change_imu(log, [](io::RawImu& imu) { imu.frame = "livox_frame"; });
    const Reading reading = read_bytes(encoding == io::Encoding::kCdr ? mcap(log) : ros1_bag(log));
    expect_clean(reading);
    expect_lidar_at(reading.rig.imus.at(0), -0.011, -0.02329, 0.04412);
  }
}

TEST(Livox, TheModelIsToldByItsFieldOfView) {
  for (const auto& [stretch, model] : {std::pair{0.9, "Horizon"}, {3., "Avia"}}) {
    std::vector<Ray> rays = sweep({.columns = 500, .start = 35, .turns = 0.19});
    for (Ray& ray : rays) ray.z *= stretch;
    Log log = clean_log(1);
    for (const size_t place : places_of(log, "/points")) {
      log[place].message = livox_message(log[place].received - 110ms, rays, io::Encoding::kRos1, "livox_ros_driver");
    }
    change_imu(log, [](io::RawImu& imu) { imu.frame = "livox_frame"; });
    EXPECT_THAT(read_log(log).text, HasSubstr(model));
  }
}

}  // namespace
}  // namespace legato::testing
