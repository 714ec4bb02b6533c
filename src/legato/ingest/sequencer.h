#pragma once

#include "legato/ingest/mount.h"

namespace legato::ingest {

/// Takes raw messages one at a time, and merges all streams into the order that a MeasurementSource promises. The
/// result does not depend on how the streams' messages are interleaved. Files and live data both go through it.
class Sequencer {
 public:
  /// `plan` is the survey of `source`, and both must outlive the sequencer. It reads nothing from the source itself.
  Sequencer(io::Source& source, const Plan& plan);
  Sequencer(const Sequencer&) = delete;

  /// The lidars, the IMUs, the other sensors, and then a moving mount.
  const std::vector<std::unique_ptr<Input>>& inputs() const { return inputs_; }
  /// A message that is malformed goes to the source's DamageLog.
  void add(size_t input, const io::Message& message);
  void end(size_t input);

  /// An input that has nothing queued and has not ended.
  std::optional<size_t> starved() const;
  /// The next measurement, unless a starved input could still give an earlier one. Measurements that were received by
  /// `overdue` do not wait for that.
  std::optional<AnyMeasurement> next(Time overdue = Time::min());

  /// Scans that begin in this span are delivered: the options `start` and `duration`.
  Interval wanted() const { return wanted_; }
  /// The stamp of the earliest scan that is queued.
  std::optional<Time> next_scan() const;
  std::vector<std::string> notes() const;
  std::vector<Warning> warnings() const;

 private:
  /// Drops the IMU samples from before the first scan, and rejects an IMU that is on another clock.
  void align_starts();

  io::Source& source_;
  const Plan& plan_;
  Interval wanted_;
  std::vector<ClockStep> clock_steps_;
  std::vector<std::unique_ptr<Input>> inputs_;
  MountInput* mount_ = nullptr;
  std::vector<LidarInput*> lidars_;
  std::vector<ImuInput*> unaligned_;  ///< IMUs that have not yet reached the first scan.
  std::optional<Time> first_scan_;
  Time last_scan_due_{};
};

}  // namespace legato::ingest
