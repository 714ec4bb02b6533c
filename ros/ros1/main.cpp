// The ROS 1 node. It handles only serialised messages. ROS 1's headers need C++17.
#include <diagnostic_msgs/DiagnosticArray.h>
#include <nav_msgs/Odometry.h>
#include <nav_msgs/Path.h>
#include <ros/callback_queue.h>
#include <ros/ros.h>
#include <sensor_msgs/PointCloud2.h>
#include <std_srvs/Trigger.h>
#include <tf2_msgs/TFMessage.h>

#include <atomic>
#include <clocale>
#include <csignal>
#include <cstring>
#include <iomanip>
#include <iostream>
#include <sstream>

#include "legato/live/node.h"

namespace legato::ros1 {

/// A message of any type, as its bytes.
struct Serialized {
  std::shared_ptr<const char> data;
  std::uint32_t size = 0;

  // roscpp's traits call these. A star matches every type.
  struct AnyType {
    static const char* value() { return "*"; }
    static const char* value(const Serialized& /*message*/) { return "*"; }
  };
};

}  // namespace legato::ros1

template <>
struct ros::message_traits::MD5Sum<legato::ros1::Serialized> : legato::ros1::Serialized::AnyType {};
template <>
struct ros::message_traits::DataType<legato::ros1::Serialized> : legato::ros1::Serialized::AnyType {};

template <>
struct ros::serialization::Serializer<legato::ros1::Serialized> {
  static std::uint32_t serializedLength(const legato::ros1::Serialized& message) { return message.size; }
  static void write(OStream& stream, const legato::ros1::Serialized& message) {
    std::memcpy(stream.advance(message.size), message.data.get(), message.size);
  }
  static void read(IStream& stream, legato::ros1::Serialized& message) {
    message.size = stream.getLength();
    const auto copy = std::make_shared<std::string>(reinterpret_cast<const char*>(stream.getData()), message.size);
    message.data = {copy, copy->data()};
  }
};

namespace legato::ros1 {
namespace {

std::atomic<bool> stop_requested = false;

void request_stop(int /*signal*/) { stop_requested = true; }

class Roscpp final : public live::Middleware {
 public:
  Roscpp() {
    advertise<nav_msgs::Odometry>(live::Output::kOdometry);
    advertise<tf2_msgs::TFMessage>(live::Output::kTransforms);
    advertise<sensor_msgs::PointCloud2>(live::Output::kDeskewed);
    advertise<nav_msgs::Path>(live::Output::kPath);
    advertise<sensor_msgs::PointCloud2>(live::Output::kMap);
    advertise<diagnostic_msgs::DiagnosticArray>(live::Output::kDiagnostics);
  }

  live::Ros version() const override { return live::Ros::k1; }
  std::string name() const override { return ros::this_node::getName(); }
  std::string resolve(const std::string& topic) const override { return ros::names::resolve(topic); }

  void publish(live::Output output, std::string_view bytes) override {
    // It is copied before the call returns, so it needs no owner.
    const Serialized message{{std::shared_ptr<void>(), bytes.data()}, static_cast<std::uint32_t>(bytes.size())};
    if (ros::ok()) publishers_[static_cast<size_t>(output)].publish(message);
  }

  bool has_listeners(live::Output output) const override {
    return publishers_[static_cast<size_t>(output)].getNumSubscribers() > 0;
  }

  void log(live::Severity severity, const std::string& text) override {
    if (!ros::ok()) {
      std::cerr << text + '\n';  // ROS's logging ends with the node, as after `rosnode kill`.
    } else if (severity == live::Severity::kInfo) {
      ROS_INFO("%s", text.c_str());
    } else if (severity == live::Severity::kWarning) {
      ROS_WARN("%s", text.c_str());
    } else {
      ROS_ERROR("%s", text.c_str());
    }
  }

  ros::NodeHandle handle;

 private:
  template <typename Type>
  void advertise(live::Output output) {
    const live::OutputTopic& topic = live::kOutputs[static_cast<size_t>(output)];
    publishers_[static_cast<size_t>(output)] =
        handle.advertise<Type>(ros::names::resolve(topic.name, false), topic.depth);
  }

  std::array<ros::Publisher, live::kOutputs.size()> publishers_;
};

std::string text_of(const XmlRpc::XmlRpcValue& value, bool quoted = false) {
  std::ostringstream out;
  out << std::boolalpha << std::setprecision(17);
  if (value.getType() == XmlRpc::XmlRpcValue::TypeArray) {
    out << '[';
    for (int i = 0; i < value.size(); ++i) out << (i > 0 ? ", " : "") << text_of(value[i], true);
    out << ']';
  } else if (value.getType() == XmlRpc::XmlRpcValue::TypeBoolean) {
    out << static_cast<const bool&>(value);
  } else if (value.getType() == XmlRpc::XmlRpcValue::TypeString && quoted) {
    out << std::quoted(static_cast<const std::string&>(value));
  } else {
    out << value;
  }
  return out.str();
}

/// ~input/lidar becomes input.lidar.
void flatten(const XmlRpc::XmlRpcValue& value, const std::string& key, live::Parameters& parameters) {
  if (value.getType() != XmlRpc::XmlRpcValue::TypeStruct) return parameters.push_back({key, text_of(value)});
  for (const auto& [name, member] : value) flatten(member, key.empty() ? name : key + "." + name, parameters);
}

live::Parameters read_parameters() {
  live::Parameters parameters;
  if (XmlRpc::XmlRpcValue all; ros::param::get(ros::this_node::getName(), all)) flatten(all, "", parameters);
  return parameters;
}

class Subscription {
 public:
  Subscription(ros::NodeHandle& handle, live::Node& live, size_t input) : live_(live), input_(input) {
    const live::Input& wanted = live.inputs()[input];
    subscriber_ = handle.subscribe(wanted.topic, live::queue_depth(wanted.role), &Subscription::take, this,
                                   ros::TransportHints().tcpNoDelay());
  }

  void report() const { live_.set_connection(input_, {subscriber_.getNumPublishers(), fault_}); }

 private:
  void take(const ros::MessageEvent<const Serialized>& event) {
    const std::string& type = event.getConnectionHeader()["type"];
    const bool readable = live::can_read(live_.inputs()[input_].role, type);
    fault_ = readable ? "" : live::wrong_type(type);
    if (readable) live_.receive(input_, {type, event.getMessage()->data, event.getMessage()->size});
  }

  live::Node& live_;
  size_t input_;
  std::string fault_;
  ros::Subscriber subscriber_;
};

void spin(Roscpp& roscpp, live::Node& live) {
  std::deque<Subscription> subscriptions;
  for (size_t input = 0; input < live.inputs().size(); ++input) subscriptions.emplace_back(roscpp.handle, live, input);

  // A request waits for the files, so it has a thread of its own.
  ros::CallbackQueue requests;
  ros::NodeHandle own("~");
  own.setCallbackQueue(&requests);
  using Trigger = std_srvs::Trigger;
  const ros::ServiceServer save = own.advertiseService<Trigger::Request, Trigger::Response>(
      "save", [&](Trigger::Request& /*request*/, Trigger::Response& response) {
        const live::SaveResult result = live.save().get();
        response.success = result.success;
        response.message = result.message;
        return true;
      });
  ros::AsyncSpinner server(1, &requests);
  server.start();

  while (!stop_requested && ros::ok()) {
    ros::getGlobalCallbackQueue()->callAvailable(ros::WallDuration(0.05));
    for (const Subscription& subscription : subscriptions) subscription.report();
  }
}

int run() {
  Roscpp roscpp;
  // Until here roscpp's own handler can end the wait for the master.
  std::signal(SIGINT, request_stop);
  std::signal(SIGTERM, request_stop);
  try {
    live::Node live(read_parameters(), roscpp);
    spin(roscpp, live);
    return live.finish() ? 0 : 1;
  } catch (const std::runtime_error& error) {
    roscpp.log(live::Severity::kError, error.what());
    return 2;
  }
}

}  // namespace
}  // namespace legato::ros1

int main(int argc, char** argv) {
  // rosconsole leaves its lines in the buffer if they go to a file or a pipe.
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  // In the C locale it prints a degree sign as question marks.
  std::setlocale(LC_CTYPE, "C.UTF-8");
  try {
    ros::init(argc, argv, "legato");
    return legato::ros1::run();
  } catch (const std::runtime_error& error) {
    std::cerr << "legato: " << error.what() << '\n';
    return 2;
  }
}
