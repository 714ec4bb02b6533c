#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "legato/io/output_file.h"
#include "legato/odometry/state.h"

namespace legato {

/// Seconds with nine decimals, exactly.
std::string format_time(Time time);

/// A text file's column of times, or its first, sorted and without repeats: seconds, or Unix time in any unit.
std::vector<Time> read_times(const std::filesystem::path& file);

/// The state expressed in another frame that is fixed to the body. The biases stay the IMU's.
State state_of_frame(const State& state, const Pose& body_from_frame);

/// The pose of the odometry's world in that of the outputs, at a time.
using OutputWorld = std::function<Pose(Time)>;

/// When poses are wanted. With neither field, at the middle of each scan.
struct PoseTimes {
  std::optional<double> rate{};
  std::vector<Time> listed{};
};

/// Buffers states on disk, and writes the trajectory files once the world frame's gravity alignment is known.
class PoseOutput {
 public:
  /// A scan's motion is not sampled further back than this, so that a jump of the clock cannot fill the disk.
  static constexpr Time kLongestGap = std::chrono::seconds(60);

  PoseOutput(const std::filesystem::path& folder, PoseTimes times);

  void add(const ScanResult& result, const Pose& body_from_frame);
  std::int64_t size() const { return size_; }

  /// Passes every state to `take`, in the world of the outputs.
  void read(const OutputWorld& world, const std::function<void(const State&, const Health&)>& take);
  void write_tum(const std::filesystem::path& file, const OutputWorld& world);
  void write_kitti(const std::filesystem::path& file, const OutputWorld& world);
  void write_states(const std::filesystem::path& file, const OutputWorld& world);
  /// The track as a line of longitudes, latitudes and heights. `world` must be the earth frame at that origin.
  void write_geojson(const std::filesystem::path& file, const OutputWorld& world, const std::array<double, 3>& origin);

 private:
  std::vector<Time> times_in(Interval span);

  Spool spool_;
  PoseTimes times_;
  std::optional<Time> covered_;  ///< Times up to here have been given.
  Time origin_{};                ///< The whole second that a rate counts from.
  std::int64_t size_ = 0;
};

}  // namespace legato
