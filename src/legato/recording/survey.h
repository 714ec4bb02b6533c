#pragma once

#include "legato/recording/frames.h"
#include "legato/recording/imu_units.h"
#include "legato/recording/known_sensors.h"
#include "legato/recording/scan_decoder.h"

// The first look at a recording, from which everything that is not configured is inferred.
namespace legato::recording {

/// One sensor's messages: a topic, or those of one frame on it.
struct Stream {
  size_t topic = 0;
  std::string name{};  ///< TOPIC, or TOPIC@FRAME if the topic has several.
  std::string frame{};
  bool any_frame = false;  ///< The driver puts something that changes in the frame's name.
  double period = 0;       ///< s
  bool use_receive_times = false;
  /// Of its first messages. A scan's stamp here is that of its last point.
  std::vector<Time> stamps{}, received{};
  Time clock_offset{};  ///< Added to its stamps.

  /// The least time from a stamp to its being received, if both clocks run at one rate.
  std::optional<Time> latency() const;
};

struct ImuStream : Stream {
  ImuUnits units{};
  bool has_gyro = false;
  bool gyro_in_degrees = false;
  bool gyro_unit_given = false;
  AccelUnit accel_unit = AccelUnit::kSi;
  std::optional<Mounting> mounting{};
};

/// How a recording is to be read.
struct Plan {
  RecordingOptions options{};  ///< With what was inferred filled in.
  Stream lidar{};
  std::optional<ScanDecoder> decoder{};
  Time first_scan{};  ///< Its stamp, on the common clock.
  std::vector<ImuStream> imus{};
  Rig rig{};
  Frames frames{};
  std::vector<std::string> notes{};
  std::vector<Warning> warnings{};
};

std::unique_ptr<io::Source> open_source(const std::vector<std::filesystem::path>& paths,
                                        const RecordingOptions& options);
/// Throws InputError if the recording cannot be used.
Plan survey(io::Source& source, const RecordingOptions& options);

// The steps of `survey`. Each adds to the plan.
/// Returns one of the first clouds.
SampleCloud survey_lidar(io::Source& source, Plan& plan);
void survey_imus(io::Source& source, const io::RawCloud& cloud, Plan& plan);
void join_clocks(const io::Source& source, Plan& plan);

/// What `survey` would say of the units of every IMU, for a recording that it rejects.
std::vector<Warning> imu_unit_warnings(io::Source& source);

/// Whether what the user typed names this stream or its topic. The leading slash may be left out.
bool is_named(const std::string& typed, const std::string& name);
/// A line for each topic of one kind, or of any.
std::string list_topics(const io::Source& source, std::optional<io::Content> content = {});
/// Whether a sample can be used at all.
bool is_sound(const io::RawImu& sample);

}  // namespace legato::recording
