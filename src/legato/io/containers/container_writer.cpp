#include "legato/io/containers/container_writer.h"

namespace legato::io {
namespace {

constexpr size_t kChunkBytes = 768 << 10;

/// Reliable and transient-local, in the numbers that every version of rosbag2 reads. Listeners of /tf_static ask for
/// that, and get nothing from a player that offers less.
constexpr Bytes kLatchedQos =
    "- history: 1\n  depth: 1\n  reliability: 1\n  durability: 1\n  deadline: {sec: 0, nsec: 0}\n"
    "  lifespan: {sec: 0, nsec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {sec: 0, nsec: 0}\n"
    "  avoid_ros_namespace_conventions: false";

class BagWriter final : public ContainerWriter {
 public:
  BagWriter(std::ostream& out, Compression compression) : ContainerWriter(out, compression) { write_head(0); }

  Encoding encoding() const override { return Encoding::kRos1; }

 private:
  static std::string text_field(const std::string& name, Bytes value) {
    std::string out;
    append_counted(out, name + "=" + std::string(value));
    return out;
  }
  template <typename T>
  static std::string field(const std::string& name, T value) {
    return text_field(name, {reinterpret_cast<const char*>(&value), sizeof(T)});
  }
  /// Seconds, then nanoseconds.
  static uint64_t ros_time(Time time) { return time.count() / 1'000'000'000 | time.count() % 1'000'000'000 << 32; }
  static std::string record(uint8_t op, const std::string& fields, Bytes data) {
    std::string out;
    append_counted(out, field("op", op) + fields);
    append_counted(out, data);
    return out;
  }

  void write_head(uint64_t index_position) {
    const std::string fields = field("index_pos", index_position) + field<uint32_t>("conn_count", channels_.size()) +
                               field("chunk_count", chunk_count_);
    // 4096 bytes of header and padding, so that ROS's tools can rewrite it in place.
    out_ << "#ROSBAG V2.0\n" << record(3, fields, std::string(4088 - fields.size(), ' '));
  }

  std::string channel_record(uint32_t id) const override {
    const auto& [topic, type, count] = channels_[id];
    return record(7, field("conn", id) + text_field("topic", topic),
                  text_field("topic", topic) + text_field("type", type.name) + text_field("md5sum", type.md5) +
                      text_field("message_definition", type.definition) +
                      (topic == "/tf_static" ? text_field("latching", "1") : ""));
  }

  void append_message(std::string& records, uint32_t id, Time received, Bytes data) const override {
    append_counted(records, field<uint8_t>("op", 2) + field("conn", id) + field("time", ros_time(received)));
    append_counted(records, data);
  }

  void write_chunk(const Chunk& chunk) override {
    const std::string version = field<uint32_t>("ver", 1);
    const std::string info =
        version + field("chunk_pos", position()) + field("start_time", ros_time(chunk.span.begin)) +
        field("end_time", ros_time(chunk.span.end)) + field<uint32_t>("count", chunk.messages.size());
    out_ << record(5, text_field("compression", name_of(compression_)) + field<uint32_t>("size", chunk.records.size()),
                   compress(compression_, chunk.records));
    std::string counts;
    for (const auto& [id, messages] : chunk.messages) {
      std::string entries;
      for (const auto& [time, offset] : messages) append(entries, ros_time(time), offset);
      out_ << record(4, version + field("conn", id) + field<uint32_t>("count", messages.size()), entries);
      append(counts, id, static_cast<uint32_t>(messages.size()));
    }
    chunk_infos_ += record(6, info, counts);
    ++chunk_count_;
  }

  void write_index() override {
    const uint64_t index_position = position();
    for (uint32_t id = 0; id < channels_.size(); ++id) out_ << channel_record(id);
    out_ << chunk_infos_;
    out_.seekp(0);
    write_head(index_position);
  }

  std::string chunk_infos_;
  uint32_t chunk_count_ = 0;
};

class McapWriter final : public ContainerWriter {
 public:
  McapWriter(std::ostream& out, Compression compression) : ContainerWriter(out, compression) {
    out_ << kMagic << record(1, counted("ros2") + counted("legato"));
  }

  Encoding encoding() const override { return Encoding::kCdr; }

 private:
  static constexpr Bytes kMagic = "\x89MCAP0\r\n";

  template <typename... T>
  static std::string pack(const T&... values) {
    std::string out;
    append(out, values...);
    return out;
  }
  static std::string counted(Bytes bytes) { return pack<uint32_t>(bytes.size()) + std::string(bytes); }
  static std::string record(uint8_t op, const std::string& content) { return pack(op, content.size()) + content; }

  std::string schema_record(uint32_t id) const {
    std::string name = channels_[id].type.name;
    name.insert(name.find('/'), "/msg");
    return record(3,
                  pack<uint16_t>(id + 1) + counted(name) + counted("ros2msg") + counted(channels_[id].type.definition));
  }
  std::string topic_record(uint32_t id) const {
    return record(4, pack<uint16_t, uint16_t>(id, id + 1) + counted(channels_[id].topic) + counted("cdr") +
                         counted(counted("offered_qos_profiles") +
                                 counted(channels_[id].topic == "/tf_static" ? kLatchedQos : "")));
  }
  std::string channel_record(uint32_t id) const override { return schema_record(id) + topic_record(id); }

  void append_message(std::string& records, uint32_t id, Time received, Bytes data) const override {
    append(records, uint8_t{5}, 22 + data.size(), static_cast<uint16_t>(id), uint32_t{0}, received, received);
    records += data;
  }

  void write_chunk(const Chunk& chunk) override {
    const std::string packed = compress(compression_, chunk.records);
    const std::string method = counted(compression_ == Compression::kNone ? "" : name_of(compression_));
    const std::string head =
        pack(chunk.span, chunk.records.size(), crc32(chunk.records)) + method + pack(packed.size());
    const uint64_t begin = position();
    out_ << pack(uint8_t{6}, head.size() + packed.size()) << head << packed;
    const uint64_t end = position();
    std::string offsets;
    for (const auto& [id, messages] : chunk.messages) {
      std::string entries;
      for (const auto& [time, offset] : messages) append(entries, time, uint64_t{offset});
      append(offsets, static_cast<uint16_t>(id), position());
      out_ << record(7, pack<uint16_t>(id) + counted(entries));
    }
    chunk_indexes_ += record(8, pack(chunk.span, begin, end - begin) + counted(offsets) + pack(position() - end) +
                                    method + pack(packed.size(), chunk.records.size()));
    span_ = chunk_count_++ == 0
                ? chunk.span
                : Interval{std::min(span_.begin, chunk.span.begin), std::max(span_.end, chunk.span.end)};
  }

  void write_index() override {
    out_ << record(15, pack<uint32_t>(0));
    std::string summary, counts;
    uint64_t total = 0;
    const uint32_t size = channels_.size();
    for (uint32_t id = 0; id < size; ++id) summary += schema_record(id);
    for (uint32_t id = 0; id < size; ++id) {
      summary += topic_record(id);
      append(counts, static_cast<uint16_t>(id), channels_[id].count);
      total += channels_[id].count;
    }
    summary +=
        record(11, pack(total, static_cast<uint16_t>(size), size, uint64_t{0}, chunk_count_, span_) + counted(counts));
    summary += chunk_indexes_ + pack(uint8_t{2}, uint64_t{20}, position(), uint64_t{0});
    out_ << summary << pack(crc32(summary)) << kMagic;
  }

  std::string chunk_indexes_;
  uint32_t chunk_count_ = 0;
  Interval span_;
};

}  // namespace

void ContainerWriter::write(const std::string& topic, const EncodedMessage& message, Time received) {
  const uint32_t id = std::ranges::find(channels_, topic, &Channel::topic) - channels_.begin();
  if (id == channels_.size()) {
    channels_.push_back({topic, message.type});
    chunk_.records += channel_record(id);
  }
  ++channels_[id].count;
  if (chunk_.messages.empty()) chunk_.span = {received, received};
  chunk_.span = {std::min(chunk_.span.begin, received), std::max(chunk_.span.end, received)};
  chunk_.messages[id].emplace_back(received, chunk_.records.size());
  append_message(chunk_.records, id, received, message.data);
  if (chunk_.records.size() >= kChunkBytes) end_chunk();
}

void ContainerWriter::end_chunk() {
  if (!chunk_.messages.empty()) write_chunk(chunk_);
  chunk_.records.clear();
  chunk_.messages.clear();
}

void ContainerWriter::close() {
  end_chunk();
  write_index();
  out_.flush();
}

std::unique_ptr<ContainerWriter> write_ros1_bag(std::ostream& out, Compression compression) {
  return std::make_unique<BagWriter>(out, compression);
}

std::unique_ptr<ContainerWriter> write_mcap(std::ostream& out, Compression compression) {
  return std::make_unique<McapWriter>(out, compression);
}

}  // namespace legato::io
