#pragma once

#include <algorithm>
#include <deque>

#include "legato/io/messages/ros_messages.h"
#include "legato/io/output_file.h"
#include "legato/live/node.h"
#include "legato/live/output/messages.h"
#include "legato/simulation/simulation.h"

// The benchmarks use this too, so it is all in the header.
namespace legato::testing {

struct Sent {
  std::string topic;
  Time time;  ///< When it is sent. A scan is sent at its end.
  live::Message message;
};

inline live::Message to_message(io::EncodedMessage encoded) {
  const auto bytes = std::make_shared<const std::string>(std::move(encoded.data));
  return {encoded.type.name, {bytes, bytes->data()}, bytes->size()};
}

/// A simulation's sensors, as the drivers of a robot would publish them.
class Drivers {
 public:
  Drivers(const SimulationOptions& options, io::Encoding encoding) : simulation_(options), encoding_(encoding) {}

  const Simulation& simulation() const { return simulation_; }

  Sent transform(const std::string& parent, const std::string& child, const Pose& parent_from_child) const {
    const std::vector transforms{live::to_transform(parent, child, parent_from_child)};
    return {"/tf_static", simulation_.span().begin, to_message(io::encode(transforms, Time(0), encoding_))};
  }
  Sent extrinsic() const { return transform("imu", "lidar", simulation_.rig().imus.at(0).imu_from_lidar); }

  /// In the order in which they are sent.
  std::optional<Sent> next() {
    // The simulation gives a scan after the samples that lead it.
    while (held_.empty() || held_.back().time - held_.front().time <= 2 * MeasurementSource::kImuLead) {
      const std::optional<AnyMeasurement> measurement = simulation_.next_any();
      if (!measurement) break;
      Sent sent = std::visit([this](const auto& one) { return send(one); }, *measurement);
      held_.insert(std::ranges::upper_bound(held_, sent.time, {}, &Sent::time), std::move(sent));
    }
    if (held_.empty()) return {};
    Sent sent = std::move(held_.front());
    held_.pop_front();
    return sent;
  }

 private:
  template <typename Raw>
  Sent make(const char* topic, Time time, const Raw& raw) const {
    return {topic, time, to_message(io::encode(raw, encoding_))};
  }

  Sent send(const Scan& scan) const {
    const io::RawCloud cloud{.stamp = scan.stamp,
                             .frame = scan.lidar == 0 ? "lidar" : "lidar2",
                             .width = static_cast<uint32_t>(scan.points.size()),
                             .point_step = sizeof(Point),
                             .row_step = static_cast<uint32_t>(scan.points.size() * sizeof(Point)),
                             .fields = {{"x", 0}, {"y", 4}, {"z", 8}, {"time", 12}, {"intensity", 16}},
                             .data = bytes_of(std::span(scan.points))};
    return make(scan.lidar == 0 ? "/points" : "/points2", scan.stamp + scan.duration, cloud);
  }
  Sent send(const ImuSample& sample) const {
    return make("/imu", sample.stamp, io::RawImu{sample.stamp, "imu", sample.angular_velocity, sample.specific_force});
  }
  Sent send(const WheelSample& sample) const {
    const io::RawTwist twist{sample.stamp, "wheels", {sample.speed, 0, 0}, {0, 0, sample.yaw_rate.value_or(NAN)}};
    return make("/wheels", sample.stamp, twist);
  }
  Sent send(const GnssFix& fix) const {
    return make("/fix", fix.stamp, io::RawFix{fix.stamp, "gnss", fix.latitude, fix.longitude, fix.height, fix.sigma});
  }
  Sent send(const ControlInput& input) const {
    return make("/control", input.stamp, io::RawWrench{input.stamp, "vehicle", input.linear, input.angular});
  }

  Simulation simulation_;
  io::Encoding encoding_;
  std::deque<Sent> held_;
};

/// Does nothing if the node does not subscribe to the topic.
inline void deliver(live::Node& node, const Sent& sent) {
  const auto input = std::ranges::find(node.inputs(), sent.topic, &live::Input::topic);
  if (input != node.inputs().end()) node.receive(input - node.inputs().begin(), sent.message);
}

/// A middleware with every node and topic at the top level.
class PlainMiddleware : public live::Middleware {
 public:
  std::string name() const override { return "/legato"; }
  std::string resolve(const std::string& topic) const override { return topic.starts_with('/') ? topic : "/" + topic; }
};

}  // namespace legato::testing
