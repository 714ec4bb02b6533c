#include <fmt/core.h>

#include "legato/io/containers/chunked_file.h"
#include "legato/io/limits.h"

namespace legato::io {
namespace {

enum BagOp : uint8_t { kBagMessage = 2, kBagHeader, kBagIndex, kBagChunk, kBagChunkInfo, kBagConnection };

/// A record's header is a few short fields; only a connection's data is long.
constexpr uint32_t kMaxHeaderBytes = 1 << 20;

Time ros_time(uint64_t packed) {
  return to_stamp(static_cast<int64_t>((packed & 0xFFFFFFFF) * 1'000'000'000 + (packed >> 32)));
}

/// A run of "name=value" fields.
class Fields {
 public:
  explicit Fields(Bytes bytes) : bytes_(bytes) {}

  std::optional<Bytes> find(std::string_view name) const {
    for (ByteReader in(bytes_); !in.empty();) {
      const Bytes field = in.counted();
      if (field.starts_with(name) && field.substr(name.size()).starts_with('=')) return field.substr(name.size() + 1);
    }
    return {};
  }
  Bytes get(std::string_view name) const {
    const std::optional<Bytes> value = find(name);
    if (!value || value->size() > kMaxNameBytes) throw Malformed(fmt::format("a record lacks its field {}", name));
    return *value;
  }
  template <typename T>
  T number(std::string_view name) const {
    return ByteReader(get(name)).read<T>();
  }

 private:
  Bytes bytes_;
};

struct BagRecord {
  Fields header;  ///< Valid until the region is next read.
  uint8_t op;
  uint64_t data, size;

  uint64_t end() const { return data + size; }
};

BagRecord bag_record_at(const Region& region, uint64_t position) {
  const auto length = load<uint32_t>(region.at(position, 4).data());
  if (length > kMaxHeaderBytes) throw Malformed(fmt::format("a record header claims {} bytes", length));
  const Bytes bytes = region.at(position + 4, length + 4);
  const Fields header(bytes.substr(0, length));
  return {header, header.number<uint8_t>("op"), position + 8 + length, load<uint32_t>(bytes.data() + length)};
}

class Ros1Bag final : public ChunkedFile {
 public:
  explicit Ros1Bag(const ContainerFile& file) : ChunkedFile(file) {
    format = "ROS 1 bag";
    uint64_t first = 0, index = 0, records = 0;
    try {
      const BagRecord head = bag_record_at(whole(), kRos1Magic.size());
      if (!head.header.find("encryptor").value_or("").empty() && head.header.get("encryptor") != "rosbag/NoEncryptor") {
        reject(name_, "the bag is encrypted. Run `rosbag decrypt` on it.");
      }
      first = head.end();
      index = head.header.number<uint64_t>("index_pos");
      records = uint64_t{head.header.number<uint32_t>("conn_count")} + head.header.number<uint32_t>("chunk_count");
      if (head.size > kMaxRecordBytes) reject_size(kRos1Magic.size(), "is longer than the limit of 1 GiB");
    } catch (const Malformed& error) {
      reject(name_, fmt::format("the bag's header is unreadable: {}. Copy the file again.", error.what()));
    }
    whole_ = index >= first && read_index(index, records);
    if (!whole_) {
      channels.clear();
      blocks.clear();
      const size_t known = damage_.size();
      walk(first);
      if (index != 0 && damage_.size() == known)
        damage_.add(name_, file_.size(), "it is cut short, or its index is damaged");
    }
    name_compression();
  }

 private:
  void read_chunk_index(const Block& block, std::vector<Entry>& entries) override {
    // An index record for each connection follows the chunk. Only another record after them shows that none is lost.
    for (uint64_t position = bag_record_at(whole(), block.position).end();;) {
      const BagRecord record = bag_record_at(whole(), position);
      if (record.op != kBagIndex) break;
      const auto id = record.header.number<uint32_t>("conn");
      for (ByteReader in(whole().at(record.data, record.size)); !in.empty(); in.take(4)) {
        entries.push_back({id, ros_time(in.read<uint64_t>())});
      }
      position = record.end();
    }
  }

  Chunk chunk_at(uint64_t position) override {
    const BagRecord record = bag_record_at(whole(), position);
    Chunk chunk{record.data, record.size, record.header.number<uint32_t>("size"),
                std::string(record.header.get("compression"))};
    if (record.size == 0 && !whole_) {  // The recorder stopped before it filled in the sizes.
      chunk.stored_size = std::min(file_.size() - record.data, kMaxRecordBytes);
      chunk.size.reset();
    }
    return chunk;
  }

  uint64_t read_record(const Region& region, uint64_t position, std::vector<Entry>& entries) override {
    const BagRecord record = bag_record_at(region, position);
    if (!region.holds(record.data, record.size)) throw Malformed("a record is cut short");
    if (record.op == kBagMessage) {
      entries.push_back({record.header.number<uint32_t>("conn"), ros_time(record.header.number<uint64_t>("time")),
                         record.data, record.size});
    } else if (record.op == kBagConnection && !whole_) {
      const auto id = record.header.number<uint32_t>("conn");
      std::string topic(record.header.get("topic"));
      std::string type(Fields(region.at(record.data, record.size)).get("type"));
      channels.try_emplace(id, Channel{std::move(topic), std::move(type), Encoding::kRos1, 0});
    }
    return record.end();
  }

  bool read_index(uint64_t position, uint64_t records) {
    try {
      for (std::vector<Entry> none; records > 0; --records) {
        const BagRecord record = bag_record_at(whole(), position);
        if (record.op == kBagChunkInfo) {
          read_chunk_info(record);
        } else if (record.op == kBagConnection) {
          read_record(whole(), position, none);
        } else {
          return false;
        }
        position = record.end();
      }
    } catch (const Malformed&) {
      return false;
    }
    return position <= file_.size();
  }

  void read_chunk_info(const BagRecord& record) {
    Block block{.position = record.header.number<uint64_t>("chunk_pos"),
                .span = {ros_time(record.header.number<uint64_t>("start_time")),
                         ros_time(record.header.number<uint64_t>("end_time"))}};
    block.channels.emplace();
    for (ByteReader in(whole().at(record.data, record.size)); !in.empty();) {
      const auto channel = channels.find(in.read<uint32_t>());
      if (channel == channels.end()) throw Malformed("the index names an unknown connection");
      *channel->second.count += in.read<uint32_t>();
      block.channels->push_back(channel->first);
    }
    if (block.position >= file_.size()) throw Malformed("the index points past the end");
    if (!block.channels->empty()) blocks.push_back(std::move(block));
  }

  void walk(uint64_t position) {
    try {
      for (std::vector<Entry> none; position < file_.size();) {
        const BagRecord record = bag_record_at(whole(), position);
        if (record.op == kBagConnection) read_record(whole(), position, none);
        if (record.op == kBagChunk) add_found_chunk({.position = position});
        if (record.op == kBagChunk && record.size == 0) break;
        if (record.end() > file_.size()) throw Malformed("a record is cut short");
        position = record.end();
      }
    } catch (const Malformed& error) {
      damage_.add(name_, position, fmt::format("at byte {} of {}, {}", position, file_.size(), error.what()));
    }
    set_counts();
  }
};

}  // namespace

std::unique_ptr<Container> open_ros1_bag(const ContainerFile& file) { return std::make_unique<Ros1Bag>(file); }

}  // namespace legato::io
