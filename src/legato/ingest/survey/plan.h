#pragma once

#include "legato/core/error.h"
#include "legato/core/rig.h"
#include "legato/ingest/clocks/stream_clock.h"
#include "legato/ingest/imu_units.h"
#include "legato/ingest/scan_decoder.h"
#include "legato/ingest/survey/frames.h"
#include "legato/ingest/survey/known_sensors.h"

namespace legato::ingest {

/// One sensor's messages: a topic, or those of one frame on it.
struct Stream {
  size_t topic = 0;
  std::string name{};  ///< TOPIC, or TOPIC@FRAME if the topic has several.
  std::string frame{};
  bool shares_topic = false;  ///< Its name has the frame.
  bool any_frame = false;     ///< The frame name varies between messages, so it is ignored.
  double period = 0;          ///< s
  bool use_receive_times = false;
  /// Stamps and receive times of its first messages. A scan's stamp here is that of its last point.
  std::vector<Time> stamps{}, received{};
  ClockModel clock{};
  /// Spans of receive times across which its latency changes at once, so that its clock may step there.
  std::vector<Interval> latency_jumps{};
  Time clock_offset{};  ///< Added to its stamps, after `clock` has corrected them.

  /// The minimum latency (receive time minus stamp), if both clocks run at one rate.
  std::optional<Time> latency() const;
};

struct LidarStream : Stream {
  std::optional<ScanDecoder> decoder{};
  bool overlaps = false;  ///< One of the first scans is stamped before the end of the previous one.
};

/// A sensor that is used only on request.
struct AidingStream : Stream {
  enum class Role : std::uint8_t { kWheels, kGnss, kControl };

  Role role = Role::kWheels;
};

struct ImuStream : Stream {
  ImuUnits units{};
  bool has_gyro = false;
  bool ever_turned = false;  ///< Some angular rate was not exactly zero.
  size_t repeats = 0;        ///< Surveyed samples that equal the one before, stamp and all.
  io::RawImu last{};
  bool read_to_end = false;  ///< The survey has seen all its samples.
  bool gyro_in_degrees = false;
  bool gyro_unit_given = false;
  AccelUnit accel_unit = AccelUnit::kSi;
  std::optional<Extrinsic> extrinsic{};

  /// Repeated messages look like bursts, but of one reading.
  bool sends_twice() const { return 10 * repeats > stamps.size(); }
};

/// The transforms on /tf that lie between the lidars and the primary IMU. Its frame is the child of the first link.
struct MountStream : Stream {
  /// One transform of a chain.
  struct Hop {
    Pose first;                  ///< Its first value, in the direction of the chain.
    std::optional<size_t> link;  ///< Into `links`, if it is on /tf.
    bool upward = false;         ///< The chain goes from its child to its parent.
  };

  std::vector<Frames::Streamed> links{};
  std::vector<std::vector<Hop>> chains{};  ///< For each lidar, from the IMU's frame to its own.
};

/// The result of the survey: which streams to use, and how to read them.
struct Plan {
  RecordingOptions options{};  ///< With what was inferred filled in.
  bool live = false;           ///< The messages are not from a file, and cannot be read again.
  LidarStream lidar{};
  Time first_scan{};  ///< Its stamp, on the common clock.
  std::vector<ImuStream> imus{};
  std::vector<LidarStream> other_lidars{};
  std::vector<AidingStream> aiding{};
  std::optional<MountStream> mount{};
  std::string first_extrinsic_origin = "input.imu_from_lidar";  ///< Of the primary IMU's, if the options have it.
  Rig rig{};
  Frames frames{};
  std::vector<std::string> notes{};
  std::vector<Warning> warnings{};

  /// With each IMU's extrinsic, which may be built in or configured and then overrules the recording's transforms.
  Frames frames_with_imus() const;
};

}  // namespace legato::ingest
