#pragma once

#include <array>
#include <bitset>
#include <deque>
#include <optional>

#include "legato/core/error.h"
#include "legato/core/measurements.h"
#include "legato/sensors/gap_detector.h"
#include "legato/sensors/imu/clipping.h"

namespace legato {

/// The accelerometer's three axes, then the gyro's.
using ImuAxes = std::bitset<6>;
constexpr ImuAxes kAccelAxes = 0b000111, kGyroAxes = 0b111000;
constexpr std::array<const char*, 2> kImuSensorNames{"accelerometer", "gyro"};

struct ImuReading {
  Time stamp{};
  Vector6 value = Vector6::Zero();  ///< Specific force, then angular velocity.
  ImuAxes valid = 0b111111;         ///< Not repeated, stuck or a spike.
};

/// One IMU's recent samples, and the faults that can be detected from them alone.
class ImuStream {
 public:
  using Iterator = std::deque<ImuReading>::const_iterator;

  /// Drops a sample that is not finite, or whose stamp is inconsistent with its neighbours'.
  void add(const ImuSample& sample);
  void forget_before(Time stamp);

  /// The first reading at that stamp or later.
  Iterator from(Time stamp) const;
  Iterator begin() const { return readings_.begin(); }
  Iterator end() const { return readings_.end(); }
  /// Uses all samples so far, so a later call is more reliable.
  ImuAxes clipped(const ImuReading& reading) const;
  ImuAxes usable(const ImuReading& reading) const { return reading.valid & ~clipped(reading); }
  /// The recent change from one sample to the next, of the accelerometer (0) or the gyro (1).
  double step(int sensor) const { return sensors_[sensor].step; }
  /// Seconds between samples, or zero while that is not known.
  double period() const { return gap_detector_.period(); }

  /// `lidar` is the span of all scans, and `delay` is against the lidar. Only sensors with an axis in `used` count.
  void warn(const std::string& name, Interval lidar, Time delay, ImuAxes used, std::vector<Warning>& warnings) const;

 private:
  /// The accelerometer or the gyro.
  struct Sensor {
    /// The period since an axis last changed.
    struct Run {
      Time begin{};
      int noisy_samples = 0;  ///< Number of samples in which another axis showed noise.
    };

    int first_axis;
    double least_spike;
    ClipDetector clipping;
    double resolution = 1e9;              ///< The smallest change seen.
    int finest_steps = 0;                 ///< How often it was seen. Only a quantised reading repeats the same change.
    double step = 0, noisiness = 0;       ///< Running means: the size of a change, and how often it reverses sign.
    Vector3 last_step = Vector3::Zero();  ///< Of the last sample that was not a repeat.
    std::array<Run, 3> runs{};
    double repeating = 0;  ///< The recent fraction of readings that repeat the previous one.
    int spike_count = 0;
    Spans repeated{}, stuck{}, spikes{};
    bool stuck_at_limit = false;
  };

  void append(const ImuReading& reading);
  void find_repeats(Sensor& sensor);
  void find_stuck_axes(Sensor& sensor, const Vector3& step, bool noisy);
  void find_spike(Sensor& sensor);
  void warn_of_gaps(const std::string& name, Interval lidar, Time delay, std::vector<Warning>& warnings) const;

  std::deque<ImuReading> readings_;
  /// The first sample, or one after a gap. Its stamp may be wrong, and the next sample decides.
  std::optional<ImuReading> unconfirmed_;
  std::optional<Time> first_;
  GapDetector gap_detector_{5, std::chrono::milliseconds(100)};
  Spans gaps_;
  /// A spike below 5 m/s² or 0.5 rad/s may be a real shock.
  std::array<Sensor, 2> sensors_{Sensor{0, 5, ClipDetector(kLeastAccelLimit)},
                                 Sensor{3, 0.5, ClipDetector(kLeastGyroLimit)}};
};

}  // namespace legato
