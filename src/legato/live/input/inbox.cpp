#include "legato/live/input/inbox.h"

#include "legato/io/messages/message_types.h"

namespace legato::live {
namespace {

using std::chrono::steady_clock;

/// A message that has no header, or a broken one, gets no stamp. Ingest reports the second kind.
void read_header(Role role, io::Encoding encoding, Arrival& arrival) {
  const std::string type = io::ros1_spelling(arrival.message.type);
  if (role == Role::kStaticTransforms || type == "geometry_msgs/Twist" || type == "geometry_msgs/Wrench") return;
  try {
    io::MessageHeader header = io::decode_header(arrival.message.bytes(), encoding);
    arrival.stamp = header.stamp;
    arrival.frame = std::move(header.frame);
  } catch (const io::Malformed&) {
    arrival.stamp.reset();
  }
}

}  // namespace

Inbox::Inbox(const Settings& settings)
    : settings_(settings),
      system_from_steady_(std::chrono::system_clock::now().time_since_epoch() - steady_clock::now().time_since_epoch()),
      clock_(settings.inputs.size()),
      losses_(settings.inputs.size()),
      counts_(settings.inputs.size()) {}

Inbox::Entry Inbox::Queue::pop() {
  Entry entry = std::move(entries.front().entry);
  entries.pop_front();
  if (const auto* arrival = std::get_if<Arrival>(&entry)) bytes -= arrival->message.size;
  return entry;
}

void Inbox::add(size_t input, Message message) {
  const Role role = settings_.inputs.at(input).role;
  Arrival arrival{.input = input, .message = std::move(message)};
  read_header(role, settings_.encoding, arrival);
  {
    const std::scoped_lock lock(mutex_);
    InputCounts& counts = counts_[input];
    ++counts.received;
    counts.last_received = steady_clock::now();
    arrival.wall = counts.last_received.time_since_epoch() + system_from_steady_;
    // ROS 1 sends over TCP, which loses nothing.
    if (role == Role::kLidar && settings_.encoding == io::Encoding::kCdr && losses_[input].add(arrival)) {
      counts.lost = losses_[input].losses();
      counts.last_lost = counts.last_received;
    }
    for (Arrival& passed : clock_.add(std::move(arrival), role == Role::kLidar || role == Role::kImu))
      queue(std::move(passed));
  }
  filled_.notify_one();
}

void Inbox::queue(Arrival arrival) {
  if (arrival.jump != Time(0) && others_.entries.size() < kMaxSamples)
    others_.entries.push_back({order_++, TimeJump{arrival.input, arrival.jump}});
  const bool is_scan = settings_.inputs[arrival.input].role == Role::kLidar;
  if (!is_scan && (others_.entries.size() >= kMaxSamples || others_.bytes >= kMaxSampleBytes))
    return count_drop(arrival);

  const Time oldest_kept = arrival.received - from_seconds(settings_.node.max_lag);
  while (is_scan && !scans_.entries.empty() &&
         (std::get<Arrival>(scans_.entries.front().entry).received < oldest_kept ||
          scans_.bytes + arrival.message.size > kMaxScanBytes || scans_.entries.size() >= kMaxScans)) {
    count_drop(std::get<Arrival>(scans_.pop()));
  }
  Queue& queue = is_scan ? scans_ : others_;
  queue.bytes += arrival.message.size;
  queue.entries.push_back({order_++, std::move(arrival)});
}

void Inbox::count_drop(const Arrival& arrival) {
  InputCounts& counts = counts_[arrival.input];
  const Time stamp = arrival.stamp.value_or(Time(0));
  Interval& span = counts.dropped_stamps;
  span =
      counts.dropped++ == 0 ? Interval{stamp, stamp} : Interval{std::min(span.begin, stamp), std::max(span.end, stamp)};
  counts.last_dropped = steady_clock::now();
}

void Inbox::add(Task task) {
  {
    const std::scoped_lock lock(mutex_);
    others_.entries.push_back({order_++, std::move(task)});
  }
  filled_.notify_one();
}

void Inbox::set_connection(size_t input, Connection connection) {
  const std::scoped_lock lock(mutex_);
  InputCounts& counts = counts_.at(input);
  if (counts.connection.publishers == 0 && connection.publishers > 0) counts.connected = steady_clock::now();
  counts.connection = std::move(connection);
}

std::optional<Inbox::Entry> Inbox::take(steady_clock::time_point deadline) {
  std::unique_lock lock(mutex_);
  if (!filled_.wait_until(lock, deadline, [this] { return !scans_.entries.empty() || !others_.entries.empty(); }))
    return {};
  const bool scan_first = others_.entries.empty() ||
                          (!scans_.entries.empty() && scans_.entries.front().order < others_.entries.front().order);
  return (scan_first ? scans_ : others_).pop();
}

std::vector<InputCounts> Inbox::counts() const {
  const std::scoped_lock lock(mutex_);
  return counts_;
}

}  // namespace legato::live
