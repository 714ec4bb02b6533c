#pragma once

#include <array>
#include <cstdint>
#include <future>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

// All that a ROS node does, without ROS: serialised messages in, serialised messages out.
// ROS 1's headers do not compile as C++20, so this one is C++17 and includes no other of ours.
namespace legato::live {

enum class Ros : std::uint8_t { k1, k2 };
enum class Severity : std::uint8_t { kInfo, kWarning, kError };
enum class Role : std::uint8_t { kLidar, kImu, kWheels, kGnss, kControl, kStaticTransforms };

/// A topic to subscribe to.
struct Input {
  std::string topic;  ///< Resolved.
  Role role = Role::kLidar;
};

/// Whether a sensor can be read from messages of this type, in the spelling of either ROS.
bool can_read(Role role, const std::string& type);
/// What to say if it cannot.
std::string wrong_type(const std::string& type);

enum class Output : std::uint8_t { kOdometry, kTransforms, kDeskewed, kPath, kMap, kDiagnostics };

struct OutputTopic {
  const char* name;
  const char* type;
  unsigned depth;  ///< Of the publisher's queue.
};

/// In the order of Output. The poses of the first seconds come in one burst, at up to the IMU's rate.
inline constexpr std::array<OutputTopic, 6> kOutputs{{{"odometry", "nav_msgs/msg/Odometry", 1000},
                                                      {"/tf", "tf2_msgs/msg/TFMessage", 1000},
                                                      {"~/deskewed", "sensor_msgs/msg/PointCloud2", 5},
                                                      {"~/path", "nav_msgs/msg/Path", 1},
                                                      {"~/map", "sensor_msgs/msg/PointCloud2", 1},
                                                      {"/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", 10}}};

/// The depth of a subscription's queue, which only has to cover a pause of the thread that calls Node::receive.
constexpr unsigned queue_depth(Role role) { return role == Role::kLidar ? 50 : 4000; }

/// What a node needs of ROS. The last three are called from several threads.
class Middleware {
 public:
  virtual ~Middleware() = default;

  virtual Ros version() const = 0;
  /// The node's full name.
  virtual std::string name() const = 0;
  /// A topic's full name, after remapping.
  virtual std::string resolve(const std::string& topic) const = 0;
  virtual void publish(Output output, std::string_view bytes) = 0;
  virtual bool has_listeners(Output output) const = 0;
  virtual void log(Severity severity, const std::string& text) = 0;
};

struct Message {
  std::string type;
  std::shared_ptr<const char> data;
  std::size_t size = 0;
  std::uint64_t publisher = 0;              ///< Tells the publishers of a topic apart.
  std::optional<std::uint64_t> sequence{};  ///< Counts that publisher's messages, if the transport does so.

  std::string_view bytes() const { return {data.get(), size}; }
};

/// What is known of a subscription.
struct Connection {
  std::size_t publishers = 0;
  std::string fault{};  ///< Why their messages cannot be taken, with the remedy.
};

struct SaveResult {
  bool success = false;
  std::string message;
};

/// Each is an option's key and its value, as for --set. Text needs no quotes.
using Parameters = std::vector<std::pair<std::string, std::string>>;

/// Estimates on one thread of its own, and builds clouds and files on another. Any thread may call it, until `finish`.
class Node {
 public:
  /// Throws InputError, a std::runtime_error, for a bad parameter. The middleware must outlive the node.
  Node(const Parameters& parameters, Middleware& middleware);
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;
  ~Node();

  const std::vector<Input>& inputs() const;
  /// Queues a message of one of the inputs, and returns at once.
  void receive(std::size_t input, Message message);
  /// Improves what is said while an input is silent.
  void set_connection(std::size_t input, Connection connection);

  /// Writes the output folder for the scans so far, in the background.
  std::future<SaveResult> save();
  /// Waits until all that was received has been dealt with, and publishes the diagnostics.
  void flush();
  /// Estimates what is queued, writes the output folder if one is set, and ends the threads. False if a write failed.
  bool finish();

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace legato::live
