#pragma once

#include "legato/core/error.h"
#include "legato/core/rig.h"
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
  Time clock_offset{};  ///< Added to its stamps.

  /// The minimum latency (receive time minus stamp), if both clocks run at one rate.
  std::optional<Time> latency() const;
};

struct LidarStream : Stream {
  std::optional<ScanDecoder> decoder{};
};

/// A sensor that is used only on request.
struct AidingStream : Stream {
  enum class Role : std::uint8_t { kWheels, kGnss, kControl };

  Role role = Role::kWheels;
};

struct ImuStream : Stream {
  ImuUnits units{};
  bool has_gyro = false;
  bool gyro_in_degrees = false;
  bool gyro_unit_given = false;
  AccelUnit accel_unit = AccelUnit::kSi;
  std::optional<Extrinsic> extrinsic{};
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
  Rig rig{};
  Frames frames{};
  std::vector<std::string> notes{};
  std::vector<Warning> warnings{};

  /// With each IMU's extrinsic, which may be built in or configured and then overrules the recording's transforms.
  Frames frames_with_imus() const;
};

}  // namespace legato::ingest
