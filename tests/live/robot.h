#pragma once

#include <gmock/gmock.h>

#include <map>
#include <mutex>

#include "legato/evaluation/trajectory_error.h"
#include "legato/pipeline/estimate.h"
#include "support/drivers.h"

namespace legato::testing {

struct HeardOdometry {
  std::string frame, child;
  State state;  ///< Its pose covariance is the message's.
};

struct HeardStatus {
  int level = 0;
  std::string message;
  std::map<std::string, std::string> values;
};

/// Listens to a node, in the serialisation of ROS 1.
class Listener final : public PlainMiddleware {
 public:
  live::Ros version() const override { return live::Ros::k1; }
  bool has_listeners(live::Output /*output*/) const override { return listening; }
  void log(live::Severity /*severity*/, const std::string& text) override {
    const std::scoped_lock lock(mutex_);
    log_ += text + "\n";
  }
  void publish(live::Output output, std::string_view bytes) override {
    if (output == live::Output::kOdometry) std::scoped_lock{stall};
    const std::scoped_lock lock(mutex_);
    heard_[output].emplace_back(bytes);
  }

  std::string logged() const {
    const std::scoped_lock lock(mutex_);
    return log_;
  }
  std::vector<std::string> heard(live::Output output) const {
    const std::scoped_lock lock(mutex_);
    return heard_.contains(output) ? heard_.at(output) : std::vector<std::string>();
  }

  std::vector<HeardOdometry> odometry() const {
    std::vector<HeardOdometry> all;
    for (const std::string& bytes : heard(live::Output::kOdometry)) {
      io::ByteReader in(bytes);
      HeardOdometry& one = all.emplace_back();
      one.state.time = io::decode_header(bytes, io::Encoding::kRos1).stamp;
      in.take(12);
      one.frame = in.counted();
      one.child = in.counted();
      one.state.world_from_body = to_pose(in.read<std::array<double, 7>>());
      one.state.pose_covariance = Matrix6(in.read<std::array<double, 36>>().data());
      one.state.velocity = Vector6(in.read<std::array<double, 6>>().data());
      one.state.velocity_covariance = Matrix6(in.read<std::array<double, 36>>().data());
    }
    return all;
  }

  /// The latest, by their names without the node's. Silences are left out, since they depend on the machine's speed.
  std::map<std::string, HeardStatus> diagnostics() const {
    const std::string bytes = heard(live::Output::kDiagnostics).back();
    io::ByteReader in(bytes);
    in.take(16);
    std::map<std::string, HeardStatus> all;
    for (auto count = in.read<uint32_t>(); count > 0; --count) {
      const int level = in.read<uint8_t>();
      HeardStatus& status = all[std::string(in.counted().substr(std::strlen("legato: ")))];
      status = {level, std::string(in.counted()), {}};
      in.counted();
      for (auto values = in.read<uint32_t>(); values > 0; --values) {
        const std::string key(in.counted());
        status.values[key] = in.counted();
      }
    }
    std::erase_if(all, [](const auto& entry) { return entry.first.starts_with("waiting for"); });
    return all;
  }

  static Pose to_pose(const std::array<double, 7>& numbers) {
    return Pose(Eigen::Translation3d(Vector3(numbers.data())) * Eigen::Quaterniond(&numbers[3]));
  }

  std::atomic<bool> listening = false;
  std::mutex stall;  ///< While it is held, the estimator stops at its next pose.

 private:
  mutable std::mutex mutex_;
  std::map<live::Output, std::vector<std::string>> heard_;
  std::string log_;
};

/// A node with simulated drivers.
struct Robot {
  explicit Robot(const SimulationOptions& scene, const live::Parameters& parameters = {})
      : drivers(scene, io::Encoding::kRos1), node(parameters, listener) {}

  Time at(double seconds) const { return drivers.simulation().span().begin + from_seconds(seconds); }
  void send(const Sent& sent) { deliver(node, sent); }

  /// Goes on up to this many seconds into the scene, never faster than the node. Only messages that `wanted` accepts
  /// are sent.
  void play(double until, const std::function<bool(const Sent&)>& wanted = {}) {
    while (const std::optional<Sent> sent = drivers.next()) {
      if (!wanted || wanted(*sent)) send(*sent);
      if (sent->topic == "/points") node.flush();
      if (sent->time >= at(until)) break;
    }
    node.flush();
  }

  /// The RMSE of the published positions from some time on.
  double error(const Pose& body_from_child = Pose::Identity(), double from = 0) const {
    std::vector<StampedPose> truth, estimate;
    for (const auto& [frame, child, state] : listener.odometry()) {
      if (state.time < at(from)) continue;
      truth.push_back({state.time, drivers.simulation().state_at(state.time).world_from_body * body_from_child});
      estimate.push_back({state.time, state.world_from_body});
    }
    return evaluate(truth, estimate).position.rmse;
  }

  Drivers drivers;
  Listener listener;
  live::Node node;
};

}  // namespace legato::testing
