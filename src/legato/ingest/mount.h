#pragma once

#include "legato/ingest/inputs.h"

namespace legato::ingest {

/// Follows the transforms on /tf that lie between the lidars and the IMU. It moves each point to where its lidar would
/// have seen it from its first pose, so that the rig is rigid again. It gives no measurements of its own.
class MountInput final : public Input {
 public:
  MountInput(const Plan& plan, std::vector<ClockStep>& steps);

  void add(const io::Message& message) override;
  void end() override;
  bool ended() const override { return ended_; }
  std::optional<Head> head() const override { return {}; }
  Time complete_until() const override;
  AnyMeasurement take() override { return {}; }
  void add_warnings(std::vector<Warning>& warnings) const override;

  /// Each lidar's scans must come in order.
  void apply(Scan& scan);

 private:
  struct Link {
    Retimer<Pose> retimer;
    std::deque<std::pair<Time, Pose>> poses{};  ///< parent_from_child, in order of time.
    bool moved = false;
  };

  void drain();
  /// The lidar's pose at a time, in its frame at its first pose.
  Pose displacement(const std::vector<MountStream::Hop>& chain, Time time) const;

  const MountStream& mount_;
  bool live_;
  bool ended_ = false;
  std::vector<Link> links_;
  double largest_turn_ = 0, largest_shift_ = 0;  ///< rad and m
  size_t uncovered_scans_ = 0;
};

}  // namespace legato::ingest
