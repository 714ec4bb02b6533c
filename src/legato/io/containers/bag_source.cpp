#include <fmt/core.h>

#include <list>
#include <tuple>

#include "legato/core/error.h"
#include "legato/io/containers/container.h"
#include "legato/io/input_file.h"
#include "legato/io/limits.h"
#include "legato/io/messages/message_types.h"

namespace legato::io {
namespace {

/// The limit on decompressed blocks, which are cached for a cursor that has not reached them yet, or to put overlapping
/// blocks in order.
constexpr uint64_t kMaxHeldBytes = 256 << 20;
constexpr size_t kMaxPendingMessages = 1 << 20;
constexpr size_t kMaxOpenFiles = 3;

class BagSource final : public Source {
 public:
  explicit BagSource(const std::vector<std::filesystem::path>& paths);

  std::unique_ptr<Cursor> read(size_t topic, Time from) override;
  std::vector<std::vector<Time>> receive_times(const std::vector<size_t>& wanted) override;

 private:
  class TopicCursor;
  struct File {
    std::filesystem::path path;
    std::unique_ptr<Container> container;
    std::map<uint32_t, size_t> topic_of_channel{};

    bool is_on(uint32_t channel, size_t topic) const {
      const auto found = topic_of_channel.find(channel);
      return found != topic_of_channel.end() && found->second == topic;
    }
  };
  struct Place {
    File* file;
    const Block* block;

    bool may_hold(size_t topic) const {
      const auto is_on_topic = [&](uint32_t channel) { return file->is_on(channel, topic); };
      return !block->channels || std::ranges::any_of(*block->channels, is_on_topic);
    }
  };

  void add_file(const std::filesystem::path& path);
  Container& use(File& file);
  std::shared_ptr<const Contents> load(size_t place);

  std::list<File> files_;
  std::map<std::pair<std::string, std::string>, size_t> topic_named_;
  std::vector<Place> places_;  ///< The blocks of all files, by their first time.
  std::list<File*> open_;      ///< The most recently used first.
  std::list<const TopicCursor*> cursors_;
  std::map<size_t, std::shared_ptr<Contents>> held_;
  std::shared_ptr<Contents> spare_;
};

class BagSource::TopicCursor final : public Cursor {
 public:
  TopicCursor(BagSource& source, size_t topic, Time from) : source_(source), topic_(topic), from_(from) {
    source_.cursors_.push_back(this);
  }
  TopicCursor(const TopicCursor&) = delete;
  ~TopicCursor() override { source_.cursors_.remove(this); }

  bool will_read(size_t place) const {
    const Place& where = source_.places_[place];
    return place >= next_place_ && where.block->span.end >= from_ && where.may_hold(topic_);
  }

  std::optional<Message> next() override {
    for (current_ = {}, fill(); !pending_.empty(); fill()) {
      current_ = std::move(pending_.extract(pending_.begin()).mapped());
      if (current_.contents->unpacked) pending_bytes_ -= current_.entry->size;
      try {
        return decode();
      } catch (const Malformed& error) {
        const Time received = current_.entry->received;
        source_.damage.add(current_.file->path, received.count(),
                           fmt::format("in the message on {} at {:.3f} s, {}", source_.topics[topic_].name,
                                       to_seconds(received - source_.span.begin), error.what()));
      }
    }
    return {};
  }

  double progress() const override {
    if (!current_.entry) return next_place_ < source_.places_.size() ? 0 : 1;
    const double length = to_seconds(source_.span.end - source_.span.begin);
    return length > 0 ? std::clamp(to_seconds(current_.entry->received - source_.span.begin) / length, 0., 1.) : 0;
  }

 private:
  struct Pending {
    File* file = nullptr;
    std::shared_ptr<const Contents> contents;
    const Entry* entry = nullptr;
  };

  /// Loads blocks until none that is left can hold an earlier message.
  void fill() {
    while (next_place_ < source_.places_.size()) {
      const Place& place = source_.places_[next_place_];
      if (!pending_.empty() && (place.block->span.begin >= pending_.begin()->first || pending_bytes_ > kMaxHeldBytes ||
                                pending_.size() > kMaxPendingMessages)) {
        return;
      }
      const bool wanted = will_read(next_place_);
      ++next_place_;
      if (!wanted) continue;
      const std::shared_ptr<const Contents> contents = source_.load(next_place_ - 1);
      for (const Entry& entry : contents->entries) {
        if (!place.file->is_on(entry.channel, topic_) || entry.received < from_) continue;
        pending_.emplace(entry.received, Pending{place.file, contents, &entry});
        if (contents->unpacked) pending_bytes_ += entry.size;
      }
    }
  }

  Message decode() {
    const Entry& entry = *current_.entry;
    const Encoding encoding = current_.file->container->channels.at(entry.channel).encoding;
    Bytes bytes = current_.contents->unpacked ? current_.contents->bytes.substr(entry.position, entry.size)
                                              : source_.use(*current_.file).fetch(entry, fetched_);
    if (encoding == Encoding::kCdr && bytes.starts_with(kZstdMagic)) {
      const Decompressed plain = decompress(Compression::kZstd, bytes, 4 * bytes.size(), kMaxRecordBytes, unpacked_);
      if (plain.end != StreamEnd::kComplete) throw Malformed("the zstd data is damaged or unpacks to over 1 GiB");
      bytes = plain.bytes;
    }
    return {entry.received, decode_message(source_.topics[topic_], bytes, encoding)};
  }

  BagSource& source_;
  size_t topic_;
  Time from_;
  size_t next_place_ = 0;
  std::multimap<Time, Pending> pending_;
  uint64_t pending_bytes_ = 0;
  Pending current_;
  Buffer fetched_, unpacked_;
};

BagSource::BagSource(const std::vector<std::filesystem::path>& paths) {
  std::exception_ptr failure;
  for (const std::filesystem::path& path : paths) {
    try {
      add_file(path);
    } catch (const InputError& error) {
      // A recorder that dies while it begins a new part leaves a stub, which must not spoil the other parts.
      std::error_code unknown;
      if (std::filesystem::file_size(path, unknown) > (64 << 10)) throw;
      if (!failure) failure = std::current_exception();
      damage.add(path, 0, "nothing in it is readable");
    }
  }
  if (files_.empty()) std::rethrow_exception(failure);
  format = files_.front().container->format + (paths.size() > 1 ? fmt::format(", {} files", paths.size()) : "");
  std::ranges::stable_sort(places_, {}, [](const Place& place) { return place.block->span.begin; });
  if (!places_.empty()) span = places_[0].block->span;
  for (const Place& place : places_) span.end = std::max(span.end, place.block->span.end);
}

void BagSource::add_file(const std::filesystem::path& path) {
  File& file = files_.emplace_back(File{path, open_container(path, damage)});
  use(file);
  for (const auto& [id, channel] : file.container->channels) {
    // ROS 1 bags keep a topic as it was typed, with or without its slash.
    const std::string topic_name = (channel.topic.starts_with('/') ? "" : "/") + channel.topic;
    const std::string type = ros1_spelling(channel.type);
    const auto [found, is_new] = topic_named_.try_emplace({topic_name, type}, topics.size());
    if (is_new) topics.push_back({topic_name, type, content_of(type, channel.encoding), 0});
    std::optional<uint64_t>& count = topics[found->second].count;
    count = count && channel.count ? std::optional(*count + *channel.count) : std::nullopt;
    file.topic_of_channel[id] = found->second;
  }
  for (const Block& block : file.container->blocks) places_.push_back({&file, &block});
}

Container& BagSource::use(File& file) {
  if (open_.empty() || open_.front() != &file) {
    open_.remove(&file);
    open_.push_front(&file);
    if (open_.size() > kMaxOpenFiles) {
      open_.back()->container->release();
      open_.pop_back();
    }
  }
  return *file.container;
}

std::shared_ptr<const Contents> BagSource::load(size_t place) {
  const auto awaited = [&](size_t index) {
    return std::ranges::any_of(cursors_, [&](const TopicCursor* cursor) { return cursor->will_read(index); });
  };
  const auto found = held_.find(place);
  std::shared_ptr<Contents> contents = found == held_.end() ? nullptr : found->second;
  uint64_t held_bytes = 0;
  for (auto held = held_.begin(); held != held_.end();) {
    if (held->second.use_count() == 1 && !awaited(held->first)) {
      spare_ = std::move(held->second);
      held = held_.erase(held);
    } else {
      held_bytes += held++->second->bytes.size();
    }
  }
  if (contents) return contents;
  contents = spare_ ? std::move(spare_) : std::make_shared<Contents>();
  use(*places_[place].file).load(*places_[place].block, *contents);
  if (contents->unpacked && held_bytes < kMaxHeldBytes && held_.size() < 1024) held_[place] = contents;
  return contents;
}

std::unique_ptr<Cursor> BagSource::read(size_t topic, Time from) {
  return std::make_unique<TopicCursor>(*this, topic, from);
}

std::vector<std::vector<Time>> BagSource::receive_times(const std::vector<size_t>& wanted) {
  std::vector<std::vector<Time>> times(wanted.size());
  for (size_t index = 0; index < places_.size(); ++index) {
    const Place& place = places_[index];
    if (std::ranges::none_of(wanted, [&](size_t topic) { return place.may_hold(topic); })) continue;
    std::optional<std::vector<Entry>> entries = use(*place.file).list(*place.block);
    if (!entries) entries = load(index)->entries;
    for (const Entry& entry : *entries) {
      for (size_t i = 0; i < wanted.size(); ++i) {
        if (place.file->is_on(entry.channel, wanted[i])) times[i].push_back(entry.received);
      }
    }
  }
  for (std::vector<Time>& series : times) std::ranges::sort(series);
  return times;
}

}  // namespace

std::unique_ptr<Source> open_bags(const std::vector<std::filesystem::path>& files) {
  return std::make_unique<BagSource>(files);
}

}  // namespace legato::io
