#pragma once

#include "legato/recording/recording.h"

namespace legato::recording {

/// Times are in seconds from the start of the recording.
struct TopicFacts {
  std::string name, type;
  std::string role{};  ///< "lidar", "imu", "wheels", "gnss", "control", or empty if it is not used.
  std::optional<uint64_t> messages{};
  bool is_sensor = false;  ///< Of a type that can be used; only those are searched for gaps.
  std::optional<double> rate{};
  std::vector<std::pair<double, double>> gaps{};
  std::optional<double> latency{};  ///< Receive time minus stamp. May be years if the sensor has its own clock.
};

struct Inspection {
  std::string format;
  Time start{};
  double duration = 0;
  std::vector<TopicFacts> topics{};
  /// How many seconds of scans and samples were decoded; none if that was all of them.
  std::optional<double> decoded_seconds{};
  RecordingOptions options{};
  Rig rig{};
  std::vector<std::string> notes{};
  std::vector<Warning> warnings{};
  std::string error{};         ///< Why it cannot be run, if so.
  bool needs_decoder = false;  ///< The error is io::NeedsDecoder.
};

/// Takes rates and gaps from the index, and reads the first seconds, or everything, as a Recording does.
/// Throws InputError only if the recording cannot be opened.
Inspection inspect(const std::vector<std::filesystem::path>& paths, const RecordingOptions& options, bool everything);

}  // namespace legato::recording
