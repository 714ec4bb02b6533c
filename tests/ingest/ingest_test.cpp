#include "legato/ingest/ingest.h"

#include "legato/core/units.h"
#include "support/reading.h"

namespace legato::testing {
namespace {

/// When each scan came out, in seconds after it was received. Those that waited for the survey are left out.
std::vector<double> scan_delays(const Log& log, const IngestTiming& timing) {
  Ingest ingest({}, timing);
  std::map<Time, Time> received;
  std::vector<double> delays;
  for (const Logged& logged : log) {
    const auto* cloud = std::get_if<Cloud>(&logged.message);
    if (cloud && ingest.ready()) received[cloud->layout.stamp] = logged.received;
    send(logged, ingest);
    while (const std::optional<AnyMeasurement> measurement = ingest.next()) {
      const Scan* scan = std::get_if<Scan>(&*measurement);
      if (scan && received.contains(scan->stamp)) delays.push_back(to_seconds(logged.received - received[scan->stamp]));
    }
  }
  return delays;
}

void remove_samples(Log& log, Time from, Time to) {
  std::erase_if(log, [&](const Logged& logged) {
    return logged.topic == "/imu" && logged.received >= kEpoch + from && logged.received < kEpoch + to;
  });
}

void use_degrees_and_g(io::RawImu& imu) {
  for (double& rate : imu.angular_velocity) rate /= kDegree;
  for (double& force : imu.acceleration) force /= 9.80665;
}

struct LiveFault {
  const char* name;
  std::function<void(Log&)> apply;
  std::vector<std::string> codes;
};

TEST(Ingest, GivesWhatTheSameMessagesGiveFromAFile) {
  const auto swap = [](Log& log, const std::string& topic, size_t first) {
    const std::vector<size_t> places = places_of(log, topic);
    std::swap(log[places[first]].message, log[places[first + 1]].message);
  };
  const std::vector<LiveFault> faults{
      {"none", [](Log&) {}, {}},
      {"units", [](Log& log) { change_imu(log, use_degrees_and_g); }, {"imu-units", "imu-units"}},
      {"clock", [](Log& log) { change_imu(log, [](io::RawImu& imu) { imu.stamp -= 1000s; }); }, {"clock-mismatch"}},
      {"swapped samples", [&](Log& log) { swap(log, "/imu", 330); }, {"out-of-order"}},
      {"swapped scans", [&](Log& log) { swap(log, "/points", 33); }, {"out-of-order"}},
      {"future sample",
       [](Log& log) { std::get<io::RawImu>(log[places_of(log, "/imu")[330]].message).stamp += 100s; },
       {"out-of-order"}},
      {"no point times",
       [](Log& log) { replace_clouds(log, [](Time stamp) { return make_cloud(stamp, sweep(), fields_with({})); }); },
       {"no-point-times"}},
      {"no IMU", [](Log& log) { remove_topic(log, "/imu"); }, {"no-imu"}},
      {"late IMU", [](Log& log) { remove_samples(log, 0s, 1s); }, {}},
      {"no transform", [](Log& log) { remove_topic(log, "/tf_static"); }, {}},
      {"serialised",
       [](Log& log) {
         for (Logged& logged : log) {
           if (const auto* cloud = std::get_if<Cloud>(&logged.message))
             logged.message = livox_message(cloud->layout.stamp, sweep(), io::Encoding::kRos1, "livox_ros_driver");
         }
       },
       {}},
  };
  for (const LiveFault& fault : faults) {
    SCOPED_TRACE(fault.name);
    Log log = clean_log(4.5);
    fault.apply(log);
    const Reading live = stream(log), file = read_log(log);
    EXPECT_EQ(live.scans.size(), 45);
    expect_same_scans(live, file, 0);
    expect_same_samples(live, file);
    EXPECT_EQ(live.codes, fault.codes) << live.text;
    EXPECT_EQ(live.codes, file.codes);
    ASSERT_EQ(live.rig.imus.size(), file.rig.imus.size());
    for (size_t i = 0; i < live.rig.imus.size(); ++i) {
      EXPECT_EQ(live.rig.imus[i].imu_from_lidar.matrix(), file.rig.imus[i].imu_from_lidar.matrix());
      EXPECT_EQ(live.rig.imus[i].mounting_known, file.rig.imus[i].mounting_known);
    }
  }
}

TEST(Ingest, AStreamShorterThanTheSurveyComesOutAtTheEnd) { expect_clean(stream(clean_log(1))); }

TEST(Ingest, AScanWaitsOnlyForTheImuSamplesPastItsEnd) {
  const std::vector<double> delays = scan_delays(clean_log(4), {});
  ASSERT_GE(delays.size(), 10);
  EXPECT_LE(std::ranges::max(delays), to_seconds(MeasurementSource::kImuLead) + 0.011);
  EXPECT_LE(std::ranges::max(scan_delays(clean_log(4), {.max_wait = 0.02})), 0.031);
}

TEST(Ingest, ScansGoOnWhenTheImuStops) {
  Log log = clean_log(6);
  remove_samples(log, 3s, 10s);
  const std::vector<double> delays = scan_delays(log, {});
  EXPECT_GE(delays.size(), 28);
  EXPECT_LE(std::ranges::max(delays), IngestTiming().max_wait + 0.11);
}

TEST(Ingest, WaitsForAnImuThatIsNamedAndReportsOneThatCameTooLate) {
  Log log = clean_log(7);
  remove_samples(log, 0s, 3s);
  expect_same_samples(stream(log, {.imus = {"/imu"}}), read_log(log));
  const Reading unasked = stream(log);
  EXPECT_THAT(unasked.codes, ElementsAre("no-imu"));
  EXPECT_THAT(unasked.text, HasSubstr("/imu began after the survey had ended"));
}

TEST(Ingest, ChangesToDegreesOnceTheMotionShowsThem) {
  Log log = clean_log(12);
  change_imu(log, [](io::RawImu& imu) {
    if (imu.stamp < kEpoch + 4s) imu = {imu.stamp, imu.frame, {}, {0, 0, 9.81}};
    for (double& rate : imu.angular_velocity) rate /= kDegree;
  });
  const Reading live = stream(log);
  EXPECT_THAT(live.codes, ElementsAre("imu-units"));
  EXPECT_NEAR(live.samples.back().angular_velocity[0], rocking_imu(live.samples.back().stamp).angular_velocity[0],
              1e-9);
}

TEST(Ingest, AMalformedMessageCostsOnlyItself) {
  Log log = clean_log(1);
  Cloud cut = make_cloud(kEpoch, sweep());
  cut.bytes.resize(100);
  log.insert(log.begin(), {{"/points", kEpoch, cut}, {"/imu", kEpoch, io::EncodedMessage{{"sensor_msgs/Imu"}, "ab"}}});
  expect_clean(stream(log), {"truncated"});
}

TEST(Ingest, StartsAgainAfterASurveyThatFailed) {
  Log log = clean_log(6);
  replace_clouds(log, [](Time stamp) {
    return make_cloud(stamp, stamp < kEpoch + 2700ms ? std::vector<Ray>(50, {0, 0, 0, 0, 0}) : sweep());
  });
  Ingest ingest;
  EXPECT_THAT(error_of([&] { ingest.rig(); }), HasSubstr("not known yet"));
  std::vector<std::string> errors;
  for (const Logged& logged : log) errors.push_back(error_of([&] { send(logged, ingest); }));
  std::erase(errors, "(no error)");
  EXPECT_THAT(errors, ElementsAre(HasSubstr("every cloud of /points is empty")));
  expect_lidar_at(ingest.rig().imus.at(0), 0.1, 0.2, 0.3);
}

}  // namespace
}  // namespace legato::testing
