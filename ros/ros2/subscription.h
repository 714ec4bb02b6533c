#pragma once

#include <rcl/rcl.h>

#include "legato/live/node.h"

namespace legato::ros2 {

/// Takes one input's messages, serialised. Its type and quality of service follow those of the publishers: it is
/// reliable until one of them is not, since only then are the lost parts of a large cloud sent again.
class Subscription {
 public:
  /// Static transforms need two, since a subscription that asks for past messages does not match a volatile publisher.
  enum class Publishers : std::uint8_t { kAll, kLatched, kVolatile };

  /// The nodes must outlive it.
  Subscription(rcl_node_t& node, live::Node& live, size_t input, Publishers wanted)
      : node_(node), live_(live), input_(input), wanted_(wanted) {}
  Subscription(const Subscription&) = delete;
  Subscription& operator=(const Subscription&) = delete;
  ~Subscription() { close(); }

  /// Looks at the topic's publishers, and subscribes anew if they need it.
  void match();
  /// Null until there has been a publisher.
  const rcl_subscription_t* handle() const { return type_.empty() ? nullptr : &handle_; }
  /// Passes on the messages that have come.
  void take();

 private:
  void open(const std::string& type, bool reliable);
  void close();

  rcl_node_t& node_;
  live::Node& live_;
  size_t input_;
  Publishers wanted_;
  rcl_subscription_t handle_ = rcl_get_zero_initialized_subscription();
  std::string type_;
  bool reliable_ = false;
};

}  // namespace legato::ros2
