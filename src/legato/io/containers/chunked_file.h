#pragma once

#include "legato/io/containers/container.h"
#include "legato/io/input_file.h"

namespace legato::io {

/// A range of a file, or bytes in memory, in which records are read.
class Region {
 public:
  explicit Region(Bytes bytes) : bytes_(bytes), end_(bytes.size()) {}
  Region(InputFile& file, uint64_t end) : file_(&file), end_(std::min(end, file.size())) {}

  uint64_t end() const { return end_; }
  bool holds(uint64_t offset, uint64_t size) const { return offset <= end_ && size <= end_ - offset; }
  /// Exactly `size` bytes, valid until the next call, or throws Malformed.
  Bytes at(uint64_t offset, uint64_t size) const;

 private:
  InputFile* file_ = nullptr;
  Bytes bytes_;
  uint64_t end_;
};

/// What ROS 1 bags and MCAP files share: records, gathered in chunks that may be compressed.
class ChunkedFile : public Container {
 public:
  std::optional<std::vector<Entry>> list(const Block& block) final;
  void load(const Block& block, Contents& into) final;
  Bytes fetch(const Entry& entry, Buffer& into) final { return file_.read(entry.position, entry.size, into); }
  void release() final { file_.release(); }

 protected:
  struct Chunk {
    uint64_t data = 0, stored_size = 0;  ///< Where its records are in the file.
    std::optional<uint64_t> size{};      ///< Once unpacked. Unknown if the chunk was never closed.
    std::string compression{};
    uint32_t crc = 0;
  };

  explicit ChunkedFile(const ContainerFile& file) : file_(file.path), name_(file.name), damage_(file.damage) {}

  /// Reads the index records that follow a chunk, if any do. Throws Malformed.
  virtual void read_chunk_index(const Block& block, std::vector<Entry>& entries) = 0;
  /// Reads the head of a chunk. Throws Malformed.
  virtual Chunk chunk_at(uint64_t position) = 0;
  /// Reads a record of a chunk: a message goes to `entries`, a definition to `channels`. Returns where it ends.
  virtual uint64_t read_record(const Region& region, uint64_t position, std::vector<Entry>& entries) = 0;

  Region whole() { return {file_, file_.size()}; }
  /// Adds the chunk to `blocks`, unpacking it only if no index follows it or it brings a new channel.
  void add_found_chunk(const Block& block);
  /// Adds the compression to `format`.
  void name_compression();
  [[noreturn]] void reject_size(uint64_t position, const std::string& cause) const;

  InputFile file_;
  std::filesystem::path name_;
  DamageLog& damage_;
  /// Whether the file has its index, so that no record can have been cut off.
  bool whole_ = false;

 private:
  void unpack(uint64_t position, const Chunk& chunk, Contents& into);
  void read_records(const Region& region, uint64_t position, std::vector<Entry>& entries);

  Buffer packed_;
};

}  // namespace legato::io
