// The ROS 2 node. It is written on rcl, which every distribution has, and handles only serialised messages.
#include <rcl/logging.h>
#include <rcl/logging_rosout.h>
#include <rcl/rcl.h>
#include <rcutils/logging.h>
#include <rosidl_runtime_c/string_functions.h>
#include <std_srvs/srv/trigger.h>

#include <atomic>
#include <csignal>
#include <deque>
#include <iostream>
#include <mutex>

#include "parameters.h"
#include "subscription.h"
#include "support.h"

namespace legato::ros2 {
namespace {

using Clock = std::chrono::steady_clock;

/// How often the publishers are looked up, and so how much of a new one's start can be missed.
constexpr std::chrono::nanoseconds kMatchPeriod = std::chrono::milliseconds(50);

std::atomic<bool> stop_requested = false;

/// A further signal does no more, since Ctrl-C comes both from the terminal and from a launcher.
void request_stop(int /*signal*/) { stop_requested = true; }

/// The context, the node and its publishers.
class Rcl final : public live::Middleware {
 public:
  Rcl(int argc, char** argv) {
    const rcl_allocator_t allocator = rcl_get_default_allocator();
    rcl_init_options_t init_options = rcl_get_zero_initialized_init_options();
    check(rcl_init_options_init(&init_options, allocator), "start ROS");
    check(rcl_init(argc, argv, &init_options, &context), "start ROS");
    ignore(rcl_init_options_fini(&init_options));
    check(rcl_logging_configure(&context.global_arguments, &allocator), "start logging");
    const rcl_node_options_t node_options = rcl_node_get_default_options();
    check(rcl_node_init(&node, "legato", "", &context, &node_options), "make the node");
#ifdef LEGATO_OWN_ROSOUT
    if (rcl_logging_rosout_enabled()) check(rcl_logging_rosout_init_publisher_for_node(&node), "advertise /rosout");
#endif
    for (size_t i = 0; i < publishers_.size(); ++i) {
      const auto& [topic, type, depth] = live::kOutputs[i];
      rcl_publisher_options_t options = rcl_publisher_get_default_options();
      options.qos.depth = depth;
      publishers_[i] = rcl_get_zero_initialized_publisher();
      check(rcl_publisher_init(&publishers_[i], &node, message_type(type), topic, &options),
            std::string("advertise ") + topic);
    }
  }
  Rcl(const Rcl&) = delete;
  Rcl& operator=(const Rcl&) = delete;

  ~Rcl() override {
    for (rcl_publisher_t& publisher : publishers_) ignore(rcl_publisher_fini(&publisher, &node));
#ifdef LEGATO_OWN_ROSOUT
    if (rcl_logging_rosout_enabled()) ignore(rcl_logging_rosout_fini_publisher_for_node(&node));
#endif
    ignore(rcl_node_fini(&node));
    ignore(rcl_logging_fini());
    ignore(rcl_shutdown(&context));
    ignore(rcl_context_fini(&context));
  }

  live::Ros version() const override { return live::Ros::k2; }
  std::string name() const override { return rcl_node_get_fully_qualified_name(&node); }

  std::string resolve(const std::string& topic) const override {
    const rcl_allocator_t allocator = rcl_get_default_allocator();
    char* resolved = nullptr;
    check(rcl_node_resolve_name(&node, topic.c_str(), allocator, false, false, &resolved), "use the topic " + topic);
    std::string name = resolved;
    allocator.deallocate(resolved, allocator.state);
    return name;
  }

  void publish(live::Output output, std::string_view bytes) override {
    rcl_serialized_message_t message = rmw_get_zero_initialized_serialized_message();
    message.buffer = reinterpret_cast<std::uint8_t*>(const_cast<char*>(bytes.data()));
    message.buffer_length = message.buffer_capacity = bytes.size();
    ignore(rcl_publish_serialized_message(&publishers_[static_cast<size_t>(output)], &message, nullptr));
  }

  bool has_listeners(live::Output output) const override {
    size_t count = 0;
    ignore(rcl_publisher_get_subscription_count(&publishers_[static_cast<size_t>(output)], &count));
    return count > 0;
  }

  void log(live::Severity severity, const std::string& text) override {
    constexpr std::array kLevels{RCUTILS_LOG_SEVERITY_INFO, RCUTILS_LOG_SEVERITY_WARN, RCUTILS_LOG_SEVERITY_ERROR};
    static const rcutils_log_location_t location{__func__, __FILE__, __LINE__};
    const std::scoped_lock lock(log_mutex_);
    rcutils_log(&location, kLevels[static_cast<size_t>(severity)], rcl_node_get_logger_name(&node), "%s", text.c_str());
  }

  rcl_context_t context = rcl_get_zero_initialized_context();
  rcl_node_t node = rcl_get_zero_initialized_node();

 private:
  std::array<rcl_publisher_t, live::kOutputs.size()> publishers_{};
  std::mutex log_mutex_;
};

/// Answers one request at a time, without waiting for the files.
class SaveService {
 public:
  SaveService(rcl_node_t& node, live::Node& live) : node_(node), live_(live) {
    const rcl_service_options_t options = rcl_service_get_default_options();
    check(rcl_service_init(&service_, &node, ROSIDL_GET_SRV_TYPE_SUPPORT(std_srvs, srv, Trigger), "~/save", &options),
          "offer ~/save");
  }
  SaveService(const SaveService&) = delete;
  SaveService& operator=(const SaveService&) = delete;
  ~SaveService() { ignore(rcl_service_fini(&service_, &node_)); }

  void poll() {
    std_srvs__srv__Trigger_Request request{};
    if (!result_.valid() && rcl_take_request(&service_, &caller_, &request) == RCL_RET_OK) result_ = live_.save();
    if (!result_.valid() || result_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return;
    const live::SaveResult result = result_.get();
    std_srvs__srv__Trigger_Response response{};
    std_srvs__srv__Trigger_Response__init(&response);
    response.success = result.success;
    rosidl_runtime_c__String__assign(&response.message, result.message.c_str());
    ignore(rcl_send_response(&service_, &caller_, &response));
    std_srvs__srv__Trigger_Response__fini(&response);
  }

 private:
  rcl_node_t& node_;
  live::Node& live_;
  rcl_service_t service_ = rcl_get_zero_initialized_service();
  rmw_request_id_t caller_{};
  std::future<live::SaveResult> result_;
};

void spin(Rcl& rcl, live::Node& live) {
  // The lidars come last, so that a scan follows the samples that arrived with it.
  std::deque<Subscription> subscriptions;
  for (size_t input = 0; input < live.inputs().size(); ++input) {
    using enum Subscription::Publishers;
    const bool transforms = live.inputs()[input].role == live::Role::kStaticTransforms;
    subscriptions.emplace_front(rcl.node, live, input, transforms ? kLatched : kAll);
    if (transforms) subscriptions.emplace_front(rcl.node, live, input, kVolatile);
  }
  SaveService save(rcl.node, live);

  // It is never triggered. A wait set must not be empty, and no subscription exists before its publisher.
  rcl_guard_condition_t guard = rcl_get_zero_initialized_guard_condition();
  check(rcl_guard_condition_init(&guard, &rcl.context, rcl_guard_condition_get_default_options()), "wait");
  rcl_wait_set_t set = rcl_get_zero_initialized_wait_set();
  check(rcl_wait_set_init(&set, subscriptions.size(), 1, 0, 0, 0, 0, &rcl.context, rcl_get_default_allocator()),
        "wait");
  for (Clock::time_point due = Clock::now(); !stop_requested;) {
    if (Clock::now() >= due) {
      for (Subscription& subscription : subscriptions) subscription.match();
      save.poll();
      due = Clock::now() + kMatchPeriod;
    }
    check(rcl_wait_set_clear(&set), "wait");
    check(rcl_wait_set_add_guard_condition(&set, &guard, nullptr), "wait");
    for (const Subscription& subscription : subscriptions) {
      if (subscription.handle()) check(rcl_wait_set_add_subscription(&set, subscription.handle(), nullptr), "wait");
    }
    const rcl_ret_t waited = rcl_wait(&set, kMatchPeriod.count());
    if (waited != RCL_RET_TIMEOUT) check(waited, "wait");
    for (Subscription& subscription : subscriptions) subscription.take();
  }
  ignore(rcl_wait_set_fini(&set));
  ignore(rcl_guard_condition_fini(&guard));
}

int run(int argc, char** argv) {
  Rcl rcl(argc, argv);
  try {
    live::Node live(read_parameters(rcl.context.global_arguments, rcl.name()), rcl);
    spin(rcl, live);
    return live.finish() ? 0 : 1;
  } catch (const std::runtime_error& error) {
    rcl.log(live::Severity::kError, error.what());
    return 2;
  }
}

}  // namespace
}  // namespace legato::ros2

int main(int argc, char** argv) {
  std::signal(SIGINT, legato::ros2::request_stop);
  std::signal(SIGTERM, legato::ros2::request_stop);
  try {
    return legato::ros2::run(argc, argv);
  } catch (const std::runtime_error& error) {
    std::cerr << "legato: " << error.what() << '\n';
    return 2;
  }
}
