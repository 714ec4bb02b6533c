#include <fmt/core.h>

#include "legato/io/containers/chunked_file.h"
#include "legato/io/limits.h"

namespace legato::io {
namespace {

enum Op : uint8_t {
  kFooter = 2,
  kSchema,
  kChannel,
  kMessage,
  kChunk,
  kMessageIndex,
  kChunkIndex,
  kStatistics = 11,
  kDataEnd = 15
};

constexpr uint64_t kFooterBytes = 37;  ///< With the closing magic.
constexpr uint64_t kMessageHeadBytes = 22;
/// Messages outside chunks are gathered in blocks of about this size.
constexpr uint64_t kBareBlockBytes = 4 << 20;

struct Record {
  uint8_t op;
  uint64_t data, size;

  uint64_t end() const { return data + size; }
};

Record record_at(const Region& region, uint64_t position) {
  ByteReader in(region.at(position, 9));
  const Record record{in.read<uint8_t>(), position + 9, in.read<uint64_t>()};
  if (record.op == 0) throw Malformed("a record has no valid opcode");
  if (record.size > uint64_t{1} << 62) throw Malformed(fmt::format("a record claims {} bytes", record.size));
  return record;
}

Time read_time(ByteReader& in) {
  return to_stamp(static_cast<int64_t>(std::min<uint64_t>(in.read<uint64_t>(), INT64_MAX)));
}

std::string read_name(ByteReader& in) {
  const Bytes name = in.counted();
  if (name.size() > kMaxNameBytes) throw Malformed("a name is longer than the limit of 4096 bytes");
  return std::string(name);
}

class Mcap final : public ChunkedFile {
 public:
  explicit Mcap(const ContainerFile& file) : ChunkedFile(file) {
    format = "MCAP";
    const bool closed = file_.size() >= kFooterBytes + kMcapMagic.size() &&
                        file_.peek(file_.size() - kMcapMagic.size(), kMcapMagic.size()) == kMcapMagic;
    const bool indexed = closed && read_summary();
    whole_ = closed;
    const size_t known = damage_.size();
    if (!indexed) {
      schemas_.clear();
      channels.clear();
      blocks.clear();
      walk();
    }
    if (!closed && damage_.size() == known) damage_.add(name_, file_.size(), "it is cut short, or was never closed");
    name_compression();
  }

 private:
  void read_chunk_index(const Block& block, std::vector<Entry>& entries) override {
    if (block.bare) return;
    for (uint64_t position = record_at(whole(), block.position).end();;) {
      const Record record = record_at(whole(), position);
      if (record.op != kMessageIndex) break;
      ByteReader in(whole().at(record.data, record.size));
      const auto id = in.read<uint16_t>();
      for (ByteReader pairs(in.counted()); !pairs.empty(); pairs.take(8)) entries.push_back({id, read_time(pairs)});
      position = record.end();
    }
  }

  Chunk chunk_at(uint64_t position) override {
    const Record record = record_at(whole(), position);
    if (record.op != kChunk) throw Malformed("there is no chunk");
    if (whole_ && !whole().holds(record.data, record.size)) {
      reject_size(position, fmt::format("claims {} bytes, more than the file has", record.size));
    }
    ByteReader in(file_.peek(record.data, std::min<uint64_t>(record.size, 256)));
    const uint64_t available = in.rest().size();
    in.take(16);
    Chunk chunk{.size = in.read<uint64_t>()};
    chunk.crc = in.read<uint32_t>();
    chunk.compression = in.counted();
    chunk.stored_size = in.read<uint64_t>();
    chunk.data = record.data + available - in.rest().size();
    return chunk;
  }

  uint64_t read_record(const Region& region, uint64_t position, std::vector<Entry>& entries) override {
    const Record record = record_at(region, position);
    if (!region.holds(record.data, record.size)) throw Malformed("a record is cut short");
    if (record.op == kMessage) {
      if (record.size > kMaxRecordBytes) reject_size(position, "is longer than the limit of 1 GiB");
      ByteReader in(region.at(record.data, std::min(record.size, kMessageHeadBytes)));
      const auto id = in.read<uint16_t>();
      in.take(4);
      const Time received = read_time(in);
      in.take(8);
      entries.push_back({id, received, record.data + kMessageHeadBytes, record.size - kMessageHeadBytes});
    } else if (record.op == kSchema) {
      ByteReader in(region.at(record.data, record.size));
      const auto id = in.read<uint16_t>();
      schemas_.try_emplace(id, read_name(in));
    } else if (record.op == kChannel) {
      ByteReader in(region.at(record.data, record.size));
      const auto id = in.read<uint16_t>();
      const auto schema = schemas_.find(in.read<uint16_t>());
      Channel channel{read_name(in), schema == schemas_.end() ? "" : schema->second};
      const Bytes encoding = in.counted();
      channel.encoding = encoding == "ros1" ? Encoding::kRos1 : encoding == "cdr" ? Encoding::kCdr : Encoding::kOther;
      if (channel.encoding == Encoding::kOther) channel.type += fmt::format(" ({})", encoding.substr(0, 32));
      channels.try_emplace(id, std::move(channel));
    }
    return record.end();
  }

  /// False if the summary is absent, corrupt or too incomplete to serve as the index.
  bool read_summary() {
    const uint64_t footer = file_.size() - kFooterBytes;
    try {
      ByteReader in(whole().at(footer + 9, 20));
      const auto start = in.read<uint64_t>();
      in.take(8);
      const auto crc = in.read<uint32_t>();
      if (start == 0 || start > footer) return false;
      const Bytes summary = whole().at(start, footer + 25 - start);
      if (crc != 0 && crc32(summary) != crc) return false;
      const Region region(summary.substr(0, footer - start));
      std::optional<Bytes> statistics;
      std::vector<Entry> none;
      for (uint64_t position = 0; position < region.end(); position = read_record(region, position, none)) {
        const Record record = record_at(region, position);
        if (record.op == kChunkIndex) read_chunk_index(ByteReader(region.at(record.data, record.size)));
        if (record.op == kStatistics) statistics = region.at(record.data, record.size);
      }
      if (statistics) read_statistics(ByteReader(*statistics));
    } catch (const Malformed&) {
      return false;
    }
    const auto lacks_schema = [](const auto& channel) { return channel.second.type.empty(); };
    return !blocks.empty() && !channels.empty() && std::ranges::none_of(channels, lacks_schema);
  }

  void read_chunk_index(ByteReader in) {
    Block block{.span = {read_time(in), read_time(in)}};
    block.position = in.read<uint64_t>();
    if (block.position >= file_.size()) throw Malformed("the index points past the end");
    in.take(8);
    for (ByteReader offsets(in.counted()); !offsets.empty(); offsets.take(8)) {
      if (!block.channels) block.channels.emplace();
      block.channels->push_back(offsets.read<uint16_t>());
    }
    const bool has_messages = block.channels || block.span.end != Time(0);
    if (has_messages) blocks.push_back(std::move(block));
  }

  void read_statistics(ByteReader in) {
    in.take(42);
    ByteReader counts(in.counted());
    if (counts.empty()) return;
    for (auto& [id, channel] : channels) channel.count = 0;
    while (!counts.empty()) {
      const auto channel = channels.find(counts.read<uint16_t>());
      const auto count = counts.read<uint64_t>();
      if (channel != channels.end()) channel->second.count = std::min(count, uint64_t{1} << 40);
    }
  }

  /// Only messages outside chunks have no CRC of their own, so only they are worth reading the file twice for.
  void check_data_crc(uint64_t end, uint32_t stated) {
    if (stated == 0 || std::ranges::none_of(blocks, &Block::bare)) return;
    Buffer buffer;
    uint32_t crc = 0;
    for (uint64_t at = 0; at < end; at += kBareBlockBytes) {
      crc = crc32(file_.read(at, std::min(kBareBlockBytes, end - at), buffer), crc);
    }
    if (crc != stated) damage_.add(name_, end, "its CRC does not match, so some message is damaged");
  }

  void walk() {
    uint64_t position = kMcapMagic.size(), bare_start = position;
    std::vector<Entry> bare;
    const auto end_bare_block = [&] {
      add_block({.position = bare_start, .length = position - bare_start, .bare = true}, bare);
      bare.clear();
    };
    try {
      while (position < file_.size()) {
        const Record record = record_at(whole(), position);
        if (record.op != kMessage || record.end() - bare_start > kBareBlockBytes) end_bare_block();
        if (bare.empty()) bare_start = position;
        if (record.op == kDataEnd) check_data_crc(position, load_crc(record));
        if (record.op == kDataEnd || record.op == kFooter) break;
        if (record.op == kChunk) add_found_chunk({.position = position});
        position = read_record(whole(), position, bare);
      }
    } catch (const Malformed& error) {
      damage_.add(name_, position, fmt::format("at byte {} of {}, {}", position, file_.size(), error.what()));
    }
    end_bare_block();
    set_counts();
  }

  uint32_t load_crc(const Record& data_end) { return ByteReader(whole().at(data_end.data, 4)).read<uint32_t>(); }

  std::map<uint16_t, std::string> schemas_;
};

}  // namespace

std::unique_ptr<Container> open_mcap(const ContainerFile& file) { return std::make_unique<Mcap>(file); }

}  // namespace legato::io
