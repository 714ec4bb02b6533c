#include "legato/ingest/survey/backlog.h"

namespace legato::ingest {
namespace {

class BacklogCursor final : public io::Cursor {
 public:
  explicit BacklogCursor(const std::deque<Backlog::Entry>& entries) : entries_(entries) {}

  std::optional<io::Message> next() override {
    return next_ < entries_.size() ? std::optional(entries_[next_++].message) : std::nullopt;
  }
  double progress() const override { return next_ < entries_.size() ? 0 : 1; }

 private:
  const std::deque<Backlog::Entry>& entries_;
  size_t next_ = 0;
};

}  // namespace

Backlog::Backlog() {
  name = format = "live data";
  live = true;
}

size_t Backlog::find_topic(const std::string& topic_name, const std::string& type, io::Content content) {
  for (size_t index = 0; index < topics.size(); ++index) {
    if (topics[index].name == topic_name && topics[index].type == type) return index;
  }
  topics.push_back({topic_name, type, content, 0});
  entries_.emplace_back();
  return topics.size() - 1;
}

void Backlog::add(size_t topic, io::Message message) {
  if (topics[topic].content == io::Content::kClouds) {
    if (bytes_ == 0) span.begin = message.received;
    span.end = message.received;
  }
  Entry& entry = entries_[topic].emplace_back(Entry{topic, std::move(message), nullptr});
  if (auto* cloud = std::get_if<io::RawCloud>(&entry.message.content)) {
    entry.bytes = std::make_unique<std::string>(cloud->data);
    cloud->data = *entry.bytes;
    bytes_ += cloud->data.size();
  }
  topics[topic].count = entries_[topic].size();
}

std::deque<Backlog::Entry> Backlog::take_measurements() {
  std::deque<Entry> taken;
  for (size_t topic = 0; topic < topics.size(); ++topic) {
    if (topics[topic].content == io::Content::kTransforms || topics[topic].content == io::Content::kText) continue;
    for (Entry& entry : entries_[topic]) taken.push_back(std::move(entry));
    entries_[topic].clear();
    topics[topic].count = 0;
  }
  bytes_ = 0;
  return taken;
}

void Backlog::keep_last(size_t topic, double seconds) {
  std::deque<Entry>& entries = entries_[topic];
  for (; std::abs(seconds_of(topic)) > seconds; entries.pop_front()) {
    if (entries.front().bytes) bytes_ -= entries.front().bytes->size();
  }
  topics[topic].count = entries.size();
}

double Backlog::seconds_of(size_t topic) const {
  const std::deque<Entry>& entries = entries_[topic];
  return entries.empty() ? 0 : to_seconds(entries.back().message.received - entries.front().message.received);
}

std::unique_ptr<io::Cursor> Backlog::read(size_t topic, Time /*from*/) {
  return std::make_unique<BacklogCursor>(entries_[topic]);
}

std::vector<std::vector<Time>> Backlog::receive_times(const std::vector<size_t>& wanted) {
  std::vector<std::vector<Time>> series(wanted.size());
  for (size_t i = 0; i < wanted.size(); ++i) {
    for (const Entry& entry : entries_[wanted[i]]) series[i].push_back(entry.message.received);
  }
  return series;
}

}  // namespace legato::ingest
