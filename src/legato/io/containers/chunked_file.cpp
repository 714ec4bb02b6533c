#include "legato/io/containers/chunked_file.h"

#include <fmt/core.h>

#include "legato/io/limits.h"

namespace legato::io {

Bytes Region::at(uint64_t offset, uint64_t size) const {
  if (size > kMaxRecordBytes) throw Malformed(fmt::format("a record claims {} bytes; the limit is 1 GiB", size));
  if (!holds(offset, size)) throw Malformed("a record is cut short");
  const Bytes bytes = file_ ? file_->peek(offset, size) : bytes_.substr(offset, size);
  if (bytes.size() != size) throw Malformed("the file shrank while it was read");
  return bytes;
}

void ChunkedFile::reject_size(uint64_t position, const std::string& cause) const {
  reject(name_, fmt::format("the record at byte {} {}. The file is corrupt: copy it again, or repair it with `rosbag "
                            "reindex` or `mcap recover`.",
                            position, cause));
}

void ChunkedFile::read_records(const Region& region, uint64_t position, std::vector<Entry>& entries) {
  while (position < region.end()) position = read_record(region, position, entries);
}

void ChunkedFile::unpack(uint64_t position, const Chunk& chunk, Contents& into) {
  const std::optional<Compression> method = compression_named(chunk.compression);
  if (!method) throw Malformed("its compression is none of lz4, bz2 and zstd");
  const Bytes stored = file_.read(chunk.data, chunk.stored_size, method == Compression::kNone ? into.storage : packed_);
  // A corrupt stream can expand a little too far before its checksum fails. That does not mean the size is wrong.
  const uint64_t limit = std::min(chunk.size ? 2 * *chunk.size + (4 << 20) : kMaxRecordBytes, kMaxRecordBytes);
  const auto [bytes, end] = decompress(*method, stored, chunk.size.value_or(0), limit, into.storage);
  if (end == StreamEnd::kOverLimit || (end == StreamEnd::kComplete && bytes.size() > chunk.size.value_or(limit))) {
    reject_size(position, fmt::format("expands past its stated size of {} bytes", chunk.size.value_or(limit)));
  }
  const bool cut = !chunk.size || stored.size() < chunk.stored_size;
  if (end == StreamEnd::kCorrupt || (end == StreamEnd::kCutShort && !cut)) throw Malformed("it does not decompress");
  if (!cut && chunk.crc != 0 && crc32(bytes) != chunk.crc) throw Malformed("its CRC does not match");
  into.unpacked = true;
  into.bytes = bytes;
}

std::optional<std::vector<Entry>> ChunkedFile::list(const Block& block) {
  std::vector<Entry> entries;
  try {
    read_chunk_index(block, entries);
  } catch (const Malformed&) {
    return {};
  }
  if (entries.empty()) return {};
  return entries;
}

void ChunkedFile::load(const Block& block, Contents& into) {
  into.entries.clear();
  into.unpacked = false;
  into.bytes = {};
  try {
    const Chunk chunk = block.bare ? Chunk{block.position, block.length} : chunk_at(block.position);
    if (const uint64_t size = std::max(chunk.stored_size, chunk.size.value_or(0)); size > kMaxRecordBytes) {
      reject_size(block.position, fmt::format("claims {} bytes; the limit is 1 GiB", size));
    }
    if (whole_ && !whole().holds(chunk.data, chunk.stored_size)) {
      reject_size(block.position, fmt::format("claims {} bytes, more than the file has", chunk.stored_size));
    }
    if (compression_named(chunk.compression) == Compression::kNone && chunk.crc == 0) {
      read_records({file_, chunk.data + chunk.stored_size}, chunk.data, into.entries);
    } else {
      unpack(block.position, chunk, into);
      read_records(Region(into.bytes), 0, into.entries);
    }
  } catch (const Malformed& error) {
    damage_.add(name_, block.position, fmt::format("in the chunk at byte {}, {}", block.position, error.what()));
  }
}

void ChunkedFile::add_found_chunk(const Block& block) {
  const std::optional<std::vector<Entry>> listed = list(block);
  if (listed && std::ranges::all_of(*listed, [&](const Entry& entry) { return channels.contains(entry.channel); })) {
    return add_block(block, *listed);
  }
  Contents contents;
  load(block, contents);
  add_block(block, contents.entries);
}

void ChunkedFile::name_compression() {
  if (blocks.empty() || blocks.back().bare) return;
  try {
    const std::optional<Compression> method = compression_named(chunk_at(blocks.back().position).compression);
    if (method && method != Compression::kNone) format += ", " + std::string(name_of(*method));
  } catch (const Malformed&) {
    return;  // It is reported when the chunk is read.
  }
}

}  // namespace legato::io
