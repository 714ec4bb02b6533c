#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "legato/core/error.h"
#include "legato/core/measurements.h"
#include "legato/core/rig.h"
#include "legato/ingest/options.h"
#include "legato/io/raw.h"

namespace legato {

/// How long an Ingest waits, in seconds of the messages' receive times.
struct IngestTiming {
  /// Length of the survey: the first messages, from which it infers units, point times, clocks and extrinsics. None of
  /// them is lost.
  double survey = 2.5;
  /// Longest wait for the other sensors, before a measurement is passed on without them. With less than about 0.2, a
  /// scan comes sooner but with fewer IMU samples past its end, which matters only if the IMU's stamps are late.
  double max_wait = 0.5;
};

/// Turns a driver's messages into clean measurements, with the code that `legato run` uses for a file: SI units, a time
/// for each point, one clock, and the order that Odometry expects. It starts no thread and takes no lock.
///
/// Add each message as it comes, and then call `next` until it gives nothing. `received` is when the message arrived,
/// on any one clock. Without it, sensors on unrelated clocks cannot be synchronised.
///
/// The call that ends the survey throws InputError if the data cannot be used. The survey then starts again.
class Ingest {
 public:
  enum class Serialization : std::uint8_t { kRos1, kCdr };

  /// The options `start` and `duration` have no effect here. Throws InputError if an option is out of range.
  explicit Ingest(const RecordingOptions& options = {}, const IngestTiming& timing = {});
  Ingest(Ingest&&) noexcept;
  Ingest& operator=(Ingest&&) noexcept;
  ~Ingest();

  /// The cloud's data need not outlive the call.
  void add(std::string_view topic, const io::RawCloud& cloud, std::optional<Time> received = {});
  void add(std::string_view topic, const io::RawImu& sample, std::optional<Time> received = {});
  /// These three are used only if `wheels`, `gnss` or `control` in the options names their topic.
  void add(std::string_view topic, const io::RawTwist& twist, std::optional<Time> received = {});
  void add(std::string_view topic, const io::RawWrench& wrench, std::optional<Time> received = {});
  void add(std::string_view topic, const io::RawFix& fix, std::optional<Time> received = {});
  /// A static transform. Only those that come before the survey ends are used.
  void add(const io::RawTransform& transform);
  /// A serialised ROS message of any type, such as "sensor_msgs/msg/Imu". Types that are not read are ignored.
  /// A lidar on a motor needs the messages of /tf to be added in this way.
  void add_serialized(std::string_view topic, std::string_view type, std::string_view bytes,
                      Serialization serialization, std::optional<Time> received = {});
  /// Ends the survey if it is still running, and releases all that is held back. Nothing can be added afterwards.
  void finish();

  /// Nothing if no measurement is ready yet.
  std::optional<AnyMeasurement> next();

  /// Whether the survey has ended. It always has before the first measurement.
  bool ready() const;
  /// These two throw InputError until it is ready. `options` has everything that was inferred filled in.
  const Rig& rig() const;
  const RecordingOptions& options() const;
  /// What was inferred, one sentence each.
  std::vector<std::string> notes() const;
  /// The warnings so far.
  std::vector<Warning> warnings() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace legato
