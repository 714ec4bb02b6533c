#include <numbers>
#include <random>

#include "legato/core/lie.h"
#include "legato/core/units.h"
#include "legato/ingest/imu_units.h"
#include "support/reading.h"

namespace legato::testing {
namespace {

using ingest::AccelUnit;
using Transforms = std::vector<io::RawTransform>;

void scale(std::array<double, 3>& values, double factor) {
  for (double& value : values) value *= factor;
}

/// Adds a copy of /imu on another topic or in another frame.
void add_imu(Log& log, const std::string& topic, const std::string& frame) {
  const size_t size = log.size();
  for (size_t i = 0; i < size; ++i) {
    if (log[i].topic != "/imu" || std::get<io::RawImu>(log[i].message).frame != "imu") continue;
    Logged copy = log[i];
    copy.topic = topic;
    std::get<io::RawImu>(copy.message).frame = frame;
    log.push_back(copy);
  }
  std::ranges::stable_sort(log, {}, &Logged::received);
}

TEST(ImuUnits, GMilliGAndDegreesAreConverted) {
  for (const auto& [rate, force, word] :
       {std::tuple{1., 1 / 9.80665, "in g"}, {1., 1000 / 9.80665, "milli-g"}, {1 / kDegree, 1., "deg/s"}}) {
    Log log = clean_log(1);
    change_imu(log, [rate = rate, force = force](io::RawImu& imu) {
      scale(imu.angular_velocity, rate);
      scale(imu.acceleration, force);
    });
    const Reading reading = read_log(log);
    expect_clean(reading, {"imu-units"});
    EXPECT_THAT(reading.text, HasSubstr(word));
    expect_clean(read_log(log, reading.options));
  }
}

TEST(ImuUnits, WithoutGravityTheAccelerometerIsNotUsed) {
  Log log = clean_log(6);
  change_imu(log, [](io::RawImu& imu) {
    imu.acceleration = {1.4 * std::sin(2 * to_seconds(imu.stamp - kEpoch)), 0.1, 0};
  });
  const Reading reading = read_log(log);
  EXPECT_FALSE(reading.rig.imus.at(0).use_accelerometer);
  EXPECT_THAT(reading.codes, ElementsAre("imu-units"));
  EXPECT_THAT(reading.text, HasSubstr("gravity has been taken out"));
}

TEST(ImuUnits, AUnitCanBeGiven) {
  const Reading reading = read_log(clean_log(1), {.gyro_unit = {"deg/s"}, .accel_unit = {"g"}});
  EXPECT_DOUBLE_EQ(reading.samples.at(0).angular_velocity[0], 1.2 * kDegree);
  EXPECT_DOUBLE_EQ(reading.samples.at(0).specific_force[2], 9.81 * 9.80665);
  EXPECT_THAT(error_of([] { read_log(clean_log(1), {.gyro_unit = {"rpm"}}); }), HasSubstr("rad/s, deg/s"));
  EXPECT_THAT(error_of([] { read_log(clean_log(1), {.accel_unit = {"g", "g"}}); }), HasSubstr("has 2 entries"));
}

TEST(ImuUnits, DegreesThatShowOnlyAfterALongRestAreReported) {
  Log log = clean_log(0.5);
  remove_topic(log, "/imu");
  for (Time time = 0s; time < 70s; time += 40ms) {
    io::RawImu imu = time < 65s ? io::RawImu{kEpoch + time, "imu", {}, {0, 0, 9.81}} : rocking_imu(kEpoch + time);
    scale(imu.angular_velocity, 1 / kDegree);
    log.push_back({"/imu", imu.stamp, imu});
  }
  EXPECT_THAT(read_log(log).text, HasSubstr("Run again with input.gyro_unit=deg/s"));
}

struct Platform {
  const char* name;
  std::function<Vector3(double)> rate;    ///< In the body.
  std::function<Vector3(double)> thrust;  ///< The acceleration in the body, without gravity.
  double noise, bias;
};

TEST(ImuUnits, HoldForEveryKindOfPlatformInEitherUnit) {
  const auto none = [](double) { return Vector3(0, 0, 0); };
  const Platform platforms[] = {
      {"at rest, biased", none, none, 0.002, 0.03},
      {"a car on a bend", [](double t) { return Vector3(0.01 * std::sin(5 * t), 0.01 * std::sin(7 * t), 0.3); },
       [](double) { return Vector3(0, 4, 0); }, 0.002, 0.002},
      {"a car on a straight", [](double t) { return Vector3(0.02 * std::sin(2 * t), 0.02 * std::sin(t), 0.003); },
       [](double t) { return Vector3(0.8 * std::sin(t / 3), 0, 0); }, 0.002, 0.002},
      {"a car on a wide bend", [](double) { return Vector3(0, 0, 0.1); }, [](double) { return Vector3(0, 1.2, 0); },
       0.004, 0.002},
      {"a robot turning on the spot", [](double) { return Vector3(0, 0, 1); }, none, 0.002, 0.002},
      {"in the hand", [](double t) { return Vector3(std::sin(4 * t), 1.5 * std::cos(3 * t), 3 * std::sin(t)); },
       [](double t) { return Vector3(3 * std::sin(5 * t), std::sin(9 * t), 2 * std::sin(11 * t)); }, 0.01, 0.05},
      {"vibrating", [](double t) { return Vector3(0.2 * std::cos(t), 0, 0.1); },
       [](double t) { return Vector3(std::sin(t), 5 * std::sin(190 * t), 5 * std::sin(170 * t)); }, 0.2, 0.05},
      {"tumbling", [](double) { return Vector3(0, 14, 1); }, none, 0.01, 0.01}};
  for (const Platform& platform : platforms) {
    for (const bool degrees : {false, true}) {
      std::mt19937 random(1);
      std::normal_distribution<double> noise(0, platform.noise);
      ingest::ImuUnits units;
      Matrix3 attitude = Matrix3::Identity();
      for (int i = 0; i < 4000 && !(degrees && units.settled()); ++i) {
        const double t = i * 0.005;
        const Vector3 force = attitude.row(2).transpose() * 9.81 + platform.thrust(t);
        io::RawImu imu{from_seconds(t)};
        for (int axis = 0; axis < 3; ++axis) {
          imu.angular_velocity[axis] =
              (platform.rate(t)[axis] + platform.bias + noise(random)) / (degrees ? kDegree : 1);
          imu.acceleration[axis] = (force[axis] + 8 * noise(random)) / (degrees ? 9.80665 : 1);
        }
        units.add(imu);
        attitude = attitude * so3::exp(0.005 * platform.rate(t + 0.0025));
      }
      EXPECT_EQ(units.gyro_in_degrees(), degrees) << platform.name;
      EXPECT_EQ(units.accel_unit(), degrees ? AccelUnit::kG : AccelUnit::kSi) << platform.name;
    }
  }
}

TEST(Order, SwappedAndRepeatedSamplesAreSortedAndCounted) {
  Log log = clean_log(1);
  const std::vector<size_t> places = places_of(log, "/imu");
  std::swap(log[places[20]].message, log[places[21]].message);
  std::swap(log[places[50]].message, log[places[51]].message);
  log.insert(log.begin() + places[70], Logged(log[places[70]]));
  const Reading reading = read_log(log);
  expect_clean(reading, {"out-of-order"});
  EXPECT_THAT(reading.text, HasSubstr("2 were sorted, 1 repeats were dropped, and 0 with"));
}

TEST(Order, SwappedScansAreSorted) {
  Log log = clean_log(1);
  const std::vector<size_t> places = places_of(log, "/points");
  std::swap(log[places[4]].message, log[places[5]].message);
  expect_clean(read_log(log), {"out-of-order"});
}

TEST(Order, AScanOrSampleWithAFalseStampCostsOnlyItself) {
  for (const Time error : {Time(-150ms), Time(-5s), Time(1h)}) {
    Log log = clean_log(1);
    const size_t place = places_of(log, "/points")[4];
    log.insert(log.begin() + place, Logged(log[place]));
    std::get<Cloud>(log[place].message).layout.stamp += error;
    if (error != -150ms)
      log.insert(log.begin() + 40, {"/imu", log[40].received, rocking_imu(log[40].received + error)});
    const Reading reading = read_log(log);
    expect_same_scans(reading, clean());
    expect_same_samples(reading, clean());
    EXPECT_THAT(reading.text, HasSubstr("scans out of order: 0 were sorted, 0 repeats were dropped, and 1 with false"));
  }
}

TEST(Order, TopicsWrittenOneAfterTheOtherAreInterleaved) {
  Log log = clean_log(1);
  std::ranges::stable_sort(log, std::greater(), &Logged::topic);
  expect_clean(read_bytes(ros1_bag(log, Compression::kLz4)));
  for (size_t i = 0; i < log.size(); ++i) log[i].received = kEpoch + 100h + i * 20us;  // As a converter may stamp them.
  expect_clean(read_log(log));
}

TEST(Order, StartAndDurationSelectScansAndTheSamplesAroundThem) {
  const Reading reading = read_log(clean_log(8), {.start = 6, .duration = 1});
  ASSERT_EQ(reading.scans.size(), 10);
  EXPECT_EQ(reading.scans[0].stamp, kEpoch + 6s);
  EXPECT_EQ(reading.samples.front().stamp, kEpoch + 5500ms);
  EXPECT_EQ(reading.samples.back().stamp, kEpoch + 7140ms);
  EXPECT_THAT(error_of([] { read_log(clean_log(1), {.start = 5}); }), HasSubstr("It lasts 1.0 s"));
}

TEST(Order, AConfiguredDelayIsPassedOnAndNotApplied) {
  const Reading reading = read_log(clean_log(1), {.imu_delay = {0.08}});
  expect_clean(reading);
  EXPECT_EQ(reading.rig.imus.at(0).delay, 0.08);
}

TEST(Topics, TwoFramesOnOneTopicAreSplit) {
  Log log = clean_log(1);
  add_imu(log, "/imu", "camera_imu");
  expect_clean(read_log(log));
  std::get<Transforms>(log[0].message).push_back({"lidar", "camera_imu", {1, 0, 0, 0, 0, 0, 1}});
  const Reading both = read_log(log);
  EXPECT_THAT(both.options.imus, ElementsAre("/imu@imu", "/imu@camera_imu"));
  EXPECT_EQ(both.samples.size(), 2 * clean().samples.size());
  EXPECT_THAT(both.codes, IsEmpty());
  expect_clean(read_log(log, {.imus = {"/imu@camera_imu"}}));
}

TEST(Topics, OneTopicOnSeveralChannelsIsMerged) {
  Log log = clean_log(1);
  for (size_t i = 1; i < log.size(); i += 2)
    log[i].topic.erase(0, 1);  // The writer makes channels of "imu" and "/imu".
  expect_clean(read_log(log));
  expect_clean(read_bytes(mcap(log)));
}

TEST(Topics, SeveralLidarsAreListed) {
  Log log = clean_log(1);
  log.push_back({"/rear", kEpoch + 1s, make_cloud(kEpoch, sweep())});
  EXPECT_THAT(error_of([&] { read_log(log); }), AllOf(HasSubstr("--lidar"), HasSubstr("/points"), HasSubstr("/rear")));
  expect_clean(read_log(log, {.lidar = "points"}));
  EXPECT_THAT(error_of([&] { read_log(log, {.lidar = "/imu"}); }), HasSubstr("no point clouds on /imu"));
}

TEST(Topics, TwoLidarsOnOneTopicAreListed) {
  Log log = clean_log(1);
  Cloud rear = make_cloud(kEpoch, sweep());
  rear.layout.frame = "rear";
  log.insert(log.begin() + 20, {"/points", log[20].received, rear});
  EXPECT_THAT(error_of([&] { read_log(log); }), HasSubstr("--lidar /points@lidar"));
  expect_clean(read_log(log, {.lidar = "/points@lidar"}));
}

TEST(Topics, ImusOfKnownExtrinsicAreUsedAndTheNearestIsPrimary) {
  Log log = clean_log(1);
  add_imu(log, "/near", "near");
  add_imu(log, "/loose", "loose");
  add_imu(log, "/twin", "imu");
  std::get<Transforms>(log[0].message).push_back({"lidar", "near", {0.01, 0, 0, 0, 0, 0, 1}});
  const Reading reading = read_log(log);
  EXPECT_THAT(reading.options.imus, ElementsAre("/near", "/imu"));
  expect_lidar_at(reading.rig.imus.at(0), -0.01, 0, 0);
  expect_lidar_at(reading.rig.imus.at(1), 0.1, 0.2, 0.3);
  EXPECT_THAT(reading.text, HasSubstr("/loose is not used, as its extrinsic is unknown"));

  const Reading asked = read_log(log, {.imus = {"/imu", "/loose"}});
  expect_lidar_at(asked.rig.imus.at(0), 0.1, 0.2, 0.3);
  EXPECT_FALSE(asked.rig.imus.at(1).mounting_known);
  EXPECT_THAT(error_of([&] { read_log(log, {.imus = {"/other"}}); }), AllOf(HasSubstr("/other"), HasSubstr("/near")));
}

TEST(Topics, NoImu) {
  Log log = clean_log(1);
  const Reading unwanted = read_log(log, {.imus = {"none"}});
  EXPECT_TRUE(unwanted.rig.imus.empty() && unwanted.samples.empty() && unwanted.codes.empty());
  remove_topic(log, "/imu");
  const Reading reading = read_log(log);
  EXPECT_THAT(reading.rig.imus, IsEmpty());
  EXPECT_THAT(reading.codes, ElementsAre("no-imu"));
  expect_same_scans(reading, clean());
}

TEST(Topics, NoLidarOrOnlyPackets) {
  Log log = clean_log(1);
  remove_topic(log, "/points");
  EXPECT_THAT(error_of([&] { read_log(log); }),
              AllOf(HasSubstr("no point clouds"), HasSubstr("/imu  (sensor_msgs/Imu, 102")));
  log.push_back({"/packets", kEpoch, io::EncodedMessage{{"pandar_msgs/PandarScan"}, "bytes"}});
  EXPECT_THAT(error_of([&] { read_log(log); }),
              AllOf(HasSubstr("/packets"), HasSubstr("through the lidar's ROS driver")));
  log.back().message = io::EncodedMessage{{"velodyne_msgs/VelodyneScan"}, "bytes"};
  EXPECT_THAT(error_of([&] { read_log(log); }), AllOf(HasSubstr("/packets"), HasSubstr("pip install '.[velodyne]'")));
}

TEST(Clocks, ALidarOnItsOwnClockJoinsTheImus) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) { return make_cloud(stamp - kEpoch + 221s, sweep()); });
  const Reading reading = read_log(log);
  expect_clean(reading, {"clock-mismatch"}, 0.013);  // The scans are recorded 12 ms later than the samples.
  expect_same_scans(read_log(log, reading.options), reading, 0);
}

TEST(Clocks, AnImuOnItsOwnClockJoinsTheLidars) {
  Log log = clean_log(1);
  change_imu(log, [](io::RawImu& imu) { imu.stamp -= 37s; });
  const Reading reading = read_log(log);
  expect_same_scans(reading, clean());
  EXPECT_THAT(reading.codes, ElementsAre("clock-mismatch"));
  EXPECT_EQ(reading.samples.at(0).stamp, kEpoch - 12ms);
}

TEST(Clocks, SensorsThatShareAClockAreLeftOnIt) {
  Log log = clean_log(1);
  for (Logged& logged : log) logged.received += 1000h;
  expect_clean(read_log(log));
}

TEST(Clocks, StampsOfZeroAreReplacedByReceiveTimes) {
  Log log = clean_log(1);
  change_imu(log, [](io::RawImu& imu) { imu.stamp = 0s; });
  replace_clouds(log, [](Time) { return make_cloud(0s, sweep()); });
  const Reading reading = read_log(log);
  EXPECT_THAT(reading.codes, ElementsAre("clock-mismatch", "clock-mismatch"));
  expect_same_scans(reading, clean(), 0.014);
  EXPECT_EQ(reading.samples.at(5).stamp, kEpoch + 51ms);
  expect_same_scans(read_log(log, reading.options), reading, 0);
}

TEST(Frames, AChainIsFollowedBothWays) {
  Log log = clean_log(1);
  const double half = std::sqrt(0.5);
  log[0].message = Transforms{{"/base", "imu", {1, 0, 0, 0, 0, half, half}}, {"base", "mast", {0, 0, 2, 0, 0, 0, 1}}};
  log.push_back({"/tf_static", kEpoch + 1s, Transforms{{"mast", "lidar", {0, 3, 0, 0, 0, 0, 1}}}});
  const TemporaryFolder folder;
  const Recording recording({folder.write("a.bag", ros1_bag(log))});
  expect_lidar_at(recording.rig().imus.at(0), 3, 1, 2);
  EXPECT_NEAR(recording.rig().imus[0].imu_from_lidar(0, 1), 1, 1e-12);
  EXPECT_NEAR(recording.lidar_from("base")(1, 3), -3, 1e-12);
  EXPECT_THAT(error_of([&] { recording.lidar_from("camera"); }), HasSubstr("base, imu, lidar, mast"));
}

TEST(Frames, AnUnchangingTransformOnTfIsStatic) {
  Log log = clean_log(1);
  remove_topic(log, "/tf_static");
  for (int i = 0; i < 3; ++i)
    log.push_back({"/tf", kEpoch + i * 100ms, Transforms{{"imu", "lidar", {1, 0, 0, 0, 0, 0, 1}}}});
  const Reading reading = read_log(log);
  expect_clean(reading);
  expect_lidar_at(reading.rig.imus.at(0), 1, 0, 0);

  change_imu(log, [](io::RawImu& imu) { imu.stamp -= kEpoch; });  // The sensors share a clock that /tf is not on.
  replace_clouds(log, [](Time stamp) { return make_cloud(stamp - kEpoch, sweep()); });
  EXPECT_THAT(read_log(log).codes, IsEmpty());
}

TEST(Frames, TwoEstimatesOfThePoseInTheWorldAreNoJoint) {
  Log log = clean_log(1);
  remove_topic(log, "/tf_static");
  for (int i = 0; i < 10; ++i) {
    log.push_back(
        {"/tf", kEpoch + i * 100ms,
         Transforms{{"map", "lidar", {0.1 * i, 0, 0, 0, 0, 0, 1}}, {"map", "imu", {0.11 * i, 0, 0, 0, 0, 0, 1}}}});
  }
  const Reading reading = read_log(log);
  expect_clean(reading);
  EXPECT_FALSE(reading.rig.imus.at(0).mounting_known);
}

TEST(Frames, ALidarOnAMotorIsMovedToItsFirstPose) {
  // The motor stands for the whole survey in one case, and /tf names the joint the other way round in another.
  for (const auto& [rest, inverted] : {std::pair{0., false}, {5.5, false}, {0., true}}) {
    const auto joint = [rest = rest](Time time) {
      return Eigen::Quaterniond(
          Eigen::AngleAxisd(2 * std::max(to_seconds(time - kEpoch) - rest, 0.), Vector3::UnitX()));
    };
    Log log = clean_log(rest + 3.5);
    const Reading expected = read_log(log);
    log[0].message = Transforms{{"imu", "stator", {0.1, 0.2, 0.3, 0, 0, 0, 1}}};
    replace_clouds(log, [&](Time stamp) {
      std::vector<Ray> rays = sweep();
      for (Ray& ray : rays) Vector3::Map(&ray.x) = joint(stamp + from_seconds(ray.time)).inverse() * Vector3(&ray.x);
      return make_cloud(stamp, rays);
    });
    for (Time time = kEpoch; time < kEpoch + from_seconds(rest + 3.55); time += 20ms) {
      const Eigen::Quaterniond q = inverted ? joint(time).inverse() : joint(time);
      log.push_back(
          {"/tf", time,
           Transforms{
               {inverted ? "lidar" : "stator", inverted ? "stator" : "lidar", {0, 0, 0, q.x(), q.y(), q.z(), q.w()}}}});
    }
    std::ranges::stable_sort(log, {}, &Logged::received);
    for (const Reading& got : {read_log(log), stream(log)}) {
      EXPECT_THAT(got.codes, ElementsAre("moving-mount"));
      expect_lidar_at(got.rig.imus.at(0), 0.1, 0.2, 0.3);
      ASSERT_EQ(got.scans.size(), expected.scans.size());
      float worst = 0;
      for (size_t i = 0; i < got.scans.size(); ++i) {
        for (size_t k = 0; k < got.scans[i].points.size(); ++k) {
          const Point &p = got.scans[i].points[k], &q = expected.scans[i].points[k];
          worst = std::max(worst, std::hypot(p.x - q.x, p.y - q.y, p.z - q.z));
        }
      }
      EXPECT_LT(worst, 1e-3) << rest;
    }
  }
}

/// Moves a topic's messages to another topic and frame.
void rename(Log& log, const std::string& from, const std::string& topic, const std::string& frame) {
  for (const size_t place : places_of(log, from)) {
    log[place].topic = topic;
    auto* cloud = std::get_if<Cloud>(&log[place].message);
    (cloud ? cloud->layout.frame : std::get<io::RawImu>(log[place].message).frame) = frame;
  }
}

TEST(Frames, ALivoxGoesWithTheImuOfItsOwnAddressOrNamespace) {
  for (const auto& [lidar, own, other] :
       {std::tuple{"/robot1/livox/lidar_192_168_1_13", "/robot1/livox/imu_192_168_1_13",
                   "/robot1/livox/imu_192_168_1_12"},
        {"/unit2/livox/lidar", "/unit2/livox/imu", "/unit1/livox/imu"}}) {
    Log log = clean_log(1);
    add_imu(log, other, "livox_frame");
    rename(log, "/imu", own, "livox_frame");
    rename(log, "/points", lidar, "livox_frame");
    const Reading reading = read_log(log);
    EXPECT_THAT(reading.options.imus, ElementsAre(own));
    expect_lidar_at(reading.rig.imus.at(0), -0.011, -0.02329, 0.04412);
  }
}

TEST(Frames, ARoboSenseImuHasItsOwnAxesDespiteItsFrameName) {
  Log log = clean_log(1);
  rename(log, "/imu", "/rslidar_imu_data", "rslidar");
  rename(log, "/points", "/rslidar_points", "rslidar");
  EXPECT_EQ(read_log(log).rig.imus.at(0).imu_from_lidar.linear() * Vector3(1, 2, 3), Vector3(-2, -1, -3));
}

TEST(Topics, AnAccelerometersOwnTopicIsNoGyro) {
  Log log = clean_log(1);
  add_imu(log, "/camera/accel/sample", "camera");
  std::get<Transforms>(log[0].message).push_back({"lidar", "camera", {0.01, 0, 0, 0, 0, 0, 1}});
  change_imu(log, [](io::RawImu& imu) {
    imu.angular_velocity = imu.frame == "camera" ? std::array<double, 3>{} : imu.angular_velocity;
  });
  expect_clean(read_log(log));
  remove_topic(log, "/imu");
  EXPECT_THAT(read_log(log).codes, ElementsAre("no-imu"));
}

TEST(Frames, AConfiguredExtrinsicOverrulesTheRecording) {
  Pose given = Pose::Identity();
  given(2, 3) = 5;
  expect_lidar_at(read_log(clean_log(1), {.imu_from_lidar = {given}}).rig.imus.at(0), 0, 0, 5);
}

Log ouster_log(const std::string& cloud_frame) {
  Log log = clean_log(1);
  remove_topic(log, "/tf_static");
  change_imu(log, [](io::RawImu& imu) { imu.frame = "/os1_imu"; });
  for (const size_t place : places_of(log, "/points")) std::get<Cloud>(log[place].message).layout.frame = cloud_frame;
  return log;
}

TEST(Frames, AnOustersExtrinsicIsBuiltInForEitherCloudFrame) {
  const ImuMounting lidar = read_log(ouster_log("os1_lidar")).rig.imus.at(0);
  expect_lidar_at(lidar, -0.006253, 0.011775, 0.028535);
  EXPECT_EQ(lidar.imu_from_lidar(0, 0), -1);
  const ImuMounting sensor = read_log(ouster_log("os1_sensor")).rig.imus.at(0);
  expect_lidar_at(sensor, -0.006253, 0.011775, -0.007645);
  EXPECT_EQ(sensor.imu_from_lidar(0, 0), 1);
}

TEST(Frames, AnOustersMetadataIsPreferred) {
  Log log = ouster_log("os1_lidar");
  std::string message;
  io::append_counted(message,
                     R"({"imu_to_sensor_transform": [1, 0, 0, -2.441, 0, 1, 0, -9.725, 0, 0, 1, 7.533, 0, 0, 0, 1],
    "lidar_to_sensor_transform":[-1,0,0,0,0,-1,0,0,0,0,1,38.195,0,0,0,1]})");
  log.push_back({"/metadata", kEpoch, io::EncodedMessage{{"std_msgs/String"}, message}});
  expect_lidar_at(read_log(log).rig.imus.at(0), 0.002441, 0.009725, 0.030662);
}

}  // namespace
}  // namespace legato::testing
