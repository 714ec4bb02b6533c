#include "subscription.h"

#include <rcl/graph.h>

#include <algorithm>

#include "support.h"

namespace legato::ros2 {
namespace {

struct Offer {
  std::string type;
  bool reliable, latched;
};

std::vector<Offer> offers_on(const rcl_node_t& node, const std::string& topic) {
  rcutils_allocator_t allocator = rcutils_get_default_allocator();
  rcl_topic_endpoint_info_array_t found = rcl_get_zero_initialized_topic_endpoint_info_array();
  check(rcl_get_publishers_info_by_topic(&node, &allocator, topic.c_str(), false, &found), "look up " + topic);
  std::vector<Offer> offers;
  for (size_t i = 0; i < found.size; ++i) {
    const rmw_qos_profile_t& qos = found.info_array[i].qos_profile;
    offers.push_back({found.info_array[i].topic_type, qos.reliability == RMW_QOS_POLICY_RELIABILITY_RELIABLE,
                      qos.durability == RMW_QOS_POLICY_DURABILITY_TRANSIENT_LOCAL});
  }
  ignore(rcl_topic_endpoint_info_array_fini(&found, &allocator));
  return offers;
}

struct Serialized {
  Serialized() {
    const rcutils_allocator_t allocator = rcutils_get_default_allocator();
    check(rmw_serialized_message_init(&message, 0, &allocator), "allocate a message");
  }
  Serialized(const Serialized&) = delete;
  Serialized& operator=(const Serialized&) = delete;
  ~Serialized() { ignore(rmw_serialized_message_fini(&message)); }

  rcl_serialized_message_t message = rmw_get_zero_initialized_serialized_message();
};

}  // namespace

void Subscription::match() {
  const live::Input& input = live_.inputs()[input_];
  std::vector<Offer> offers = offers_on(node_, input.topic);
  live::Connection connection{offers.size()};
  const std::string first_type = offers.empty() ? "" : offers.front().type;
  std::erase_if(offers, [&](const Offer& offer) { return !live::can_read(input.role, offer.type); });
  if (offers.empty() && !first_type.empty()) connection.fault = live::wrong_type(first_type);
  if (wanted_ != Publishers::kAll)
    std::erase_if(offers, [&](const Offer& offer) { return offer.latched != (wanted_ == Publishers::kLatched); });

  if (!offers.empty()) {
    const std::string type = std::ranges::count(offers, type_, &Offer::type) > 0 ? type_ : offers.front().type;
    const bool reliable = std::ranges::all_of(offers, &Offer::reliable);
    try {
      if (type != type_ || (reliable_ && !reliable)) open(type, reliable);
    } catch (const std::runtime_error& error) {
      connection.fault = error.what();
    }
  }
  live_.set_connection(input_, std::move(connection));
}

void Subscription::open(const std::string& type, bool reliable) {
  const rosidl_message_type_support_t* support = message_type(type);
  close();
  const live::Input& input = live_.inputs()[input_];
  rcl_subscription_options_t options = rcl_subscription_get_default_options();
  options.qos.depth = live::queue_depth(input.role);
  options.qos.reliability = reliable ? RMW_QOS_POLICY_RELIABILITY_RELIABLE : RMW_QOS_POLICY_RELIABILITY_BEST_EFFORT;
  if (wanted_ == Publishers::kLatched) options.qos.durability = RMW_QOS_POLICY_DURABILITY_TRANSIENT_LOCAL;
  check(rcl_subscription_init(&handle_, &node_, support, input.topic.c_str(), &options), "subscribe to " + input.topic);
  type_ = type;
  reliable_ = reliable;
}

void Subscription::close() {
  if (handle() != nullptr) ignore(rcl_subscription_fini(&handle_, &node_));
  handle_ = rcl_get_zero_initialized_subscription();
  type_.clear();
}

void Subscription::take() {
  // The limit keeps a flood on one topic from starving the others.
  for (unsigned left = live::queue_depth(live_.inputs()[input_].role); left > 0 && handle() != nullptr; --left) {
    const auto taken = std::make_shared<Serialized>();
    rmw_message_info_t info = rmw_get_zero_initialized_message_info();
    const rcl_ret_t result = rcl_take_serialized_message(&handle_, &taken->message, &info, nullptr);
    if (result != RCL_RET_OK) return ignore(result);
    const std::string_view publisher(reinterpret_cast<const char*>(info.publisher_gid.data), RMW_GID_STORAGE_SIZE);
    live::Message message{type_,
                          {taken, reinterpret_cast<const char*>(taken->message.buffer)},
                          taken->message.buffer_length,
                          std::hash<std::string_view>()(publisher)};
    // Sequence numbers begin at 1. Some middlewares leave the field as it is.
    if (const std::uint64_t number = info.publication_sequence_number;
        number != 0 && number != RMW_MESSAGE_INFO_SEQUENCE_NUMBER_UNSUPPORTED) {
      message.sequence = number;
    }
    live_.receive(input_, std::move(message));
  }
}

}  // namespace legato::ros2
