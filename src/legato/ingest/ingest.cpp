#include "legato/ingest/ingest.h"

#include <fmt/core.h>

#include <utility>

#include "legato/ingest/sequencer.h"
#include "legato/ingest/survey/backlog.h"
#include "legato/ingest/survey/survey.h"
#include "legato/io/limits.h"
#include "legato/io/messages/message_types.h"

namespace legato {
namespace {

/// The survey waits up to this many times IngestTiming::survey for an IMU that starts late.
constexpr double kLateImuFactor = 4;
/// The survey ends early when the buffered clouds take this many bytes.
constexpr size_t kMaxBacklogBytes = 512 << 20;
/// The survey also ends when a topic has this many messages, in case its stamps do not advance.
constexpr size_t kMaxBacklogMessages = 100'000;

std::string with_slash(std::string_view topic) { return (topic.starts_with('/') ? "" : "/") + std::string(topic); }

/// ROS 1 allows a slash before a frame's name, and it means nothing.
void strip_slash(std::string& frame) { frame.erase(0, frame.starts_with('/')); }

}  // namespace

class Ingest::Impl {
 public:
  Impl(RecordingOptions options, const IngestTiming& timing) : options_(std::move(options)), timing_(timing) {
    validate(describe(options_));
    validate({{"survey", &timing_.survey, "s", "", 0.1, 60}, {"max_wait", &timing_.max_wait, "s", "", 0, 60}});
    options_.start = 0;
    options_.duration.reset();
  }

  /// `decode` gives the payload, or throws io::Malformed.
  template <typename Decode>
  void add(std::string_view name, const std::string& type, io::Content content, std::optional<Time> received,
           Decode decode) {
    if (finished_) throw InputError("A message was added after finish()");
    const size_t topic = backlog_.find_topic(with_slash(name), type, content);
    io::Message message;
    try {
      message.content = decode(backlog_.topics[topic]);
      std::optional<Time> stamp = io::stamp_of(message.content);
      const bool aiding = content == io::Content::kTwist || content == io::Content::kWrench;
      if (aiding && stamp == Time(0) && !received) stamp.reset();  // It has no header.
      if (stamp) io::to_stamp(stamp->count());
      message.received = io::to_stamp(received.value_or(stamp.value_or(now_)).count());
      if (stamp) now_ = message.received;
      if (stamp && !received && !ready()) backlog_.has_receive_times = false;
    } catch (const io::Malformed& error) {
      return backlog_.damage.add(backlog_.name, malformed_++,
                                 fmt::format("in a message on {}, {}", name, error.what()));
    }
    if (ready()) return route(topic, message);
    backlog_.add(topic, std::move(message));
    if (content != io::Content::kTransforms && content != io::Content::kText)
      backlog_.keep_last(topic, 2 * kLateImuFactor * timing_.survey);
    if (has_enough() || backlog_.topics[topic].count >= kMaxBacklogMessages) survey();
  }

  template <typename Sample>
  void add_sample(std::string_view name, const char* type, io::Content content, std::optional<Time> received,
                  Sample sample) {
    strip_slash(sample.frame);
    add(name, type, content, received, [&](const io::Topic& /*topic*/) { return sample; });
  }

  void finish() {
    if (std::exchange(finished_, true)) return;
    if (!ready()) survey();
    for (size_t input = 0; input < sequencer_->inputs().size(); ++input) sequencer_->end(input);
  }

  std::optional<AnyMeasurement> next() {
    return ready() ? sequencer_->next(now_ - from_seconds(timing_.max_wait)) : std::nullopt;
  }

  bool ready() const { return sequencer_.has_value(); }
  const ingest::Plan& plan() const {
    if (!ready()) throw InputError("The sensors are not known yet. Add messages until ready() is true");
    return plan_;
  }

  std::vector<std::string> notes() const {
    if (!ready()) return {};
    std::vector<std::string> notes = sequencer_->notes();
    for (size_t topic = surveyed_topics_; topic < backlog_.topics.size(); ++topic) {
      using enum io::Content;
      if (std::ranges::count(std::array{kClouds, kImu, kTransforms}, backlog_.topics[topic].content) == 0) continue;
      notes.push_back(
          fmt::format("{} began after the survey had ended, and is not used.", backlog_.topics[topic].name));
    }
    return notes;
  }

  std::vector<Warning> warnings() const { return ready() ? sequencer_->warnings() : std::vector<Warning>(); }

 private:
  /// Whether the lidar has sent enough for the survey, and so has every IMU that was seen or configured.
  bool has_enough() const {
    double lidar = 0;
    bool others = true;
    for (size_t index = 0; index < backlog_.topics.size(); ++index) {
      const io::Content content = backlog_.topics[index].content;
      if (content == io::Content::kClouds) lidar = std::max(lidar, backlog_.seconds_of(index));
      if (content == io::Content::kImu) others = others && backlog_.seconds_of(index) >= timing_.survey;
    }
    std::vector<std::string> named = options_.imus;
    named.insert(named.end(), options_.other_lidars.begin(), options_.other_lidars.end());
    named.insert(named.end(), {options_.wheels, options_.gnss, options_.control});
    for (const std::string& typed : named) {
      const auto is_it = [&](const io::Topic& topic) { return ingest::names_topic(typed, topic.name); };
      others =
          others && (typed.empty() || ingest::is_word(typed, "none") || std::ranges::any_of(backlog_.topics, is_it));
    }
    return lidar >= (others ? 1 : kLateImuFactor) * timing_.survey || backlog_.bytes() >= kMaxBacklogBytes;
  }

  void survey() {
    try {
      plan_ = ingest::survey(backlog_, options_);
    } catch (const InputError&) {
      backlog_.take_measurements();
      throw;
    }
    sequencer_.emplace(backlog_, plan_);
    surveyed_topics_ = backlog_.topics.size();
    if (plan_.mount) {
      for (const auto cursor = backlog_.open(plan_.mount->topic); const auto message = cursor->next();)
        route(plan_.mount->topic, *message);
    }
    for (const ingest::Backlog::Entry& entry : backlog_.take_measurements()) route(entry.topic, entry.message);
  }

  void route(size_t topic, const io::Message& message) {
    for (size_t input = 0; input < sequencer_->inputs().size(); ++input) {
      if (sequencer_->inputs()[input]->stream().topic == topic) sequencer_->add(input, message);
    }
  }

  RecordingOptions options_;
  IngestTiming timing_;
  ingest::Backlog backlog_;
  ingest::Plan plan_;
  std::optional<ingest::Sequencer> sequencer_;
  size_t surveyed_topics_ = 0;
  std::uint64_t malformed_ = 0;
  Time now_{};  ///< When the last measurement was received.
  bool finished_ = false;
};

Ingest::Ingest(const RecordingOptions& options, const IngestTiming& timing)
    : impl_(std::make_unique<Impl>(options, timing)) {}
Ingest::Ingest(Ingest&&) noexcept = default;
Ingest& Ingest::operator=(Ingest&&) noexcept = default;
Ingest::~Ingest() = default;

void Ingest::add(std::string_view topic, const io::RawCloud& cloud, std::optional<Time> received) {
  impl_->add(topic, "sensor_msgs/PointCloud2", io::Content::kClouds, received, [&](const io::Topic& /*topic*/) {
    io::RawCloud checked = cloud;
    strip_slash(checked.frame);
    io::check_layout(checked);
    return checked;
  });
}

void Ingest::add(std::string_view topic, const io::RawImu& sample, std::optional<Time> received) {
  impl_->add_sample(topic, "sensor_msgs/Imu", io::Content::kImu, received, sample);
}

void Ingest::add(std::string_view topic, const io::RawTwist& twist, std::optional<Time> received) {
  impl_->add_sample(topic, "geometry_msgs/TwistStamped", io::Content::kTwist, received, twist);
}

void Ingest::add(std::string_view topic, const io::RawWrench& wrench, std::optional<Time> received) {
  impl_->add_sample(topic, "geometry_msgs/WrenchStamped", io::Content::kWrench, received, wrench);
}

void Ingest::add(std::string_view topic, const io::RawFix& fix, std::optional<Time> received) {
  impl_->add_sample(topic, "sensor_msgs/NavSatFix", io::Content::kFix, received, fix);
}

void Ingest::add(const io::RawTransform& transform) {
  impl_->add("/tf_static", "tf2_msgs/TFMessage", io::Content::kTransforms, {}, [&](const io::Topic& /*topic*/) {
    std::vector copy{transform};
    strip_slash(copy[0].parent);
    strip_slash(copy[0].child);
    return copy;
  });
}

void Ingest::add_serialized(std::string_view topic, std::string_view type, std::string_view bytes,
                            Serialization serialization, std::optional<Time> received) {
  const io::Encoding encoding = serialization == Serialization::kCdr ? io::Encoding::kCdr : io::Encoding::kRos1;
  const std::string name = io::ros1_spelling(std::string(type));
  impl_->add(topic, name, io::content_of(name, encoding), received,
             [&](const io::Topic& found) { return io::decode_message(found, bytes, encoding); });
}

void Ingest::finish() { impl_->finish(); }
std::optional<AnyMeasurement> Ingest::next() { return impl_->next(); }
bool Ingest::ready() const { return impl_->ready(); }
const Rig& Ingest::rig() const { return impl_->plan().rig; }
const RecordingOptions& Ingest::options() const { return impl_->plan().options; }
std::vector<std::string> Ingest::notes() const { return impl_->notes(); }
std::vector<Warning> Ingest::warnings() const { return impl_->warnings(); }

}  // namespace legato
