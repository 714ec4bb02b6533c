#pragma once

#include <gmock/gmock.h>

#include "legato/ingest/ingest.h"
#include "legato/recording/recording.h"
#include "support/files.h"
#include "support/recordings.h"

namespace legato::testing {

using namespace std::chrono_literals;
using io::Compression;
using io::FieldType;
using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using Paths = std::vector<std::filesystem::path>;

/// All that a Recording gives.
struct Reading {
  std::vector<Scan> scans;
  std::vector<ImuSample> samples;
  Rig rig;
  RecordingOptions options;
  std::vector<std::string> codes;
  std::string text;  ///< The notes and warnings.
  std::vector<AnyMeasurement> others{};
};

/// Also checks the order that a MeasurementSource promises.
inline void append(AnyMeasurement measurement, Reading& reading) {
  if (Scan* scan = std::get_if<Scan>(&measurement)) return reading.scans.push_back(std::move(*scan));
  if (!std::holds_alternative<ImuSample>(measurement)) return reading.others.push_back(measurement);
  const ImuSample& sample = reading.samples.emplace_back(std::get<ImuSample>(measurement));
  if (reading.scans.empty()) return;
  EXPECT_GT(sample.stamp - from_seconds(reading.rig.imus[sample.imu].delay),
            reading.scans.back().stamp + reading.scans.back().duration + MeasurementSource::kImuLead);
}

/// From a Recording or an Ingest.
template <typename Reader>
void add_notes_and_warnings(const Reader& reader, Reading& reading) {
  for (const std::string& note : reader.notes()) reading.text += note + '\n';
  for (const Warning& warning : reader.warnings()) {
    reading.codes.push_back(warning.code);
    reading.text += warning.message + '\n';
  }
}

inline Reading read(const Paths& paths, const RecordingOptions& options = {}) {
  Recording recording(paths, options);
  Reading reading{{}, {}, recording.rig(), recording.options(), {}, {}};
  while (std::optional<AnyMeasurement> measurement = recording.next_any()) append(std::move(*measurement), reading);
  EXPECT_EQ(recording.progress(), 1);
  add_notes_and_warnings(recording, reading);
  return reading;
}

inline void send(const Logged& logged, Ingest& ingest) {
  if (const auto* cloud = std::get_if<Cloud>(&logged.message)) {
    ingest.add(logged.topic, cloud->view(), logged.received);
  } else if (const auto* sample = std::get_if<io::RawImu>(&logged.message)) {
    ingest.add(logged.topic, *sample, logged.received);
  } else if (const auto* encoded = std::get_if<io::EncodedMessage>(&logged.message)) {
    ingest.add_serialized(logged.topic, encoded->type.name, encoded->data, Ingest::Serialization::kRos1,
                          logged.received);
  } else if (logged.topic == "/tf") {
    const io::EncodedMessage message =
        io::encode(std::get<std::vector<io::RawTransform>>(logged.message), logged.received, io::Encoding::kRos1);
    ingest.add_serialized(logged.topic, message.type.name, message.data, Ingest::Serialization::kRos1, logged.received);
  } else {
    for (const io::RawTransform& transform : std::get<std::vector<io::RawTransform>>(logged.message))
      ingest.add(transform);
  }
}

/// Through an Ingest, as live data.
inline Reading stream(const Log& log, const RecordingOptions& options = {}) {
  Ingest ingest(options);
  Reading reading;
  const auto drain = [&] {
    if (ingest.ready()) reading.rig = ingest.rig();
    while (std::optional<AnyMeasurement> measurement = ingest.next()) append(std::move(*measurement), reading);
  };
  for (const Logged& logged : log) {
    send(logged, ingest);
    drain();
  }
  ingest.finish();
  drain();
  add_notes_and_warnings(ingest, reading);
  return reading;
}

inline Reading read_bytes(const std::string& bytes, const RecordingOptions& options = {}) {
  const TemporaryFolder folder;
  return read({folder.write("recording", bytes)}, options);
}

inline Reading read_log(const Log& log, const RecordingOptions& options = {}) {
  return read_bytes(ros1_bag(log), options);
}

inline Reading read_files(const Files& files, const RecordingOptions& options = {}) {
  const TemporaryFolder folder;
  for (const auto& [name, content] : files) folder.write(name, content);
  return read({folder.path()}, options);
}

/// The message of the InputError that `action` throws.
inline std::string error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(no error)";
}

/// The same points in the same order, with times within `tolerance` seconds.
inline void expect_same_scans(const Reading& got, const Reading& expected, double tolerance = 1e-6) {
  ASSERT_EQ(got.scans.size(), expected.scans.size());
  for (size_t i = 0; i < got.scans.size(); ++i) {
    const Scan &a = got.scans[i], &b = expected.scans[i];
    ASSERT_EQ(a.points.size(), b.points.size());
    double time_error = 0, other_error = 0;
    for (size_t k = 0; k < a.points.size(); ++k) {
      const Point &p = a.points[k], &q = b.points[k];
      time_error = std::max(time_error, std::abs(to_seconds(a.stamp - b.stamp) + p.time - q.time));
      other_error +=
          std::abs(p.x - q.x) + std::abs(p.y - q.y) + std::abs(p.z - q.z) + std::abs(p.intensity - q.intensity);
    }
    ASSERT_LE(time_error, tolerance) << "scan " << i;
    ASSERT_EQ(other_error, 0) << "scan " << i;
    ASSERT_EQ(std::ranges::min(a.points, {}, &Point::time).time, 0);
    ASSERT_NEAR(std::ranges::max(a.points, {}, &Point::time).time, to_seconds(a.duration), 1e-7);
  }
}

inline void expect_same_samples(const Reading& got, const Reading& expected) {
  ASSERT_EQ(got.samples.size(), expected.samples.size());
  for (size_t i = 0; i < got.samples.size(); ++i) {
    const ImuSample &a = got.samples[i], &b = expected.samples[i];
    ASSERT_EQ(a.stamp, b.stamp) << "sample " << i;
    for (size_t axis = 0; axis < 3; ++axis) {
      ASSERT_NEAR(a.angular_velocity[axis], b.angular_velocity[axis], 1e-12) << "sample " << i;
      ASSERT_NEAR(a.specific_force[axis], b.specific_force[axis], 1e-12) << "sample " << i;
    }
  }
}

/// What clean_log(1) must give, made without the code under test.
inline const Reading& clean() {
  static const Reading kClean = [] {
    Reading reading;
    for (int i = 0; i <= 101; ++i) {
      const io::RawImu imu = rocking_imu(kEpoch + i * 10ms);
      reading.samples.push_back({imu.stamp, imu.angular_velocity, imu.acceleration});
    }
    for (int i = 0; i < 10; ++i) {
      Scan& scan = reading.scans.emplace_back(Scan{kEpoch + i * 100ms});
      for (const Ray& ray : sweep()) {
        scan.points.push_back({static_cast<float>(ray.x), static_cast<float>(ray.y), static_cast<float>(ray.z),
                               static_cast<float>(ray.time), static_cast<float>(ray.ring)});
      }
    }
    return reading;
  }();
  return kClean;
}

inline void expect_clean(const Reading& got, const std::vector<std::string>& codes = {}, double tolerance = 1e-6) {
  expect_same_scans(got, clean(), tolerance);
  expect_same_samples(got, clean());
  EXPECT_EQ(got.codes, codes) << got.text;
}

inline void expect_lidar_at(const ImuMounting& imu_entry, double x, double y, double z) {
  EXPECT_TRUE(imu_entry.mounting_known);
  EXPECT_NEAR(imu_entry.imu_from_lidar(0, 3), x, 1e-9);
  EXPECT_NEAR(imu_entry.imu_from_lidar(1, 3), y, 1e-9);
  EXPECT_NEAR(imu_entry.imu_from_lidar(2, 3), z, 1e-9);
}

inline void remove_topic(Log& log, const std::string& topic) {
  std::erase_if(log, [&](const Logged& logged) { return logged.topic == topic; });
}

inline std::vector<Log> parts_of(const Log& log, size_t count) {
  std::vector<Log> parts(count);
  for (size_t i = 0; i < log.size(); ++i) parts[i * count / log.size()].push_back(log[i]);
  return parts;
}

/// The indices of a topic's messages.
inline std::vector<size_t> places_of(const Log& log, const std::string& topic) {
  std::vector<size_t> places;
  for (size_t i = 0; i < log.size(); ++i) {
    if (log[i].topic == topic) places.push_back(i);
  }
  return places;
}

}  // namespace legato::testing
