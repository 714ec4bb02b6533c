#pragma once

#include <functional>
#include <set>

#include "legato/io/compression.h"
#include "legato/io/messages/ros_messages.h"
#include "legato/io/source.h"

namespace legato::io {

struct Channel {
  std::string topic;
  std::string type;
  Encoding encoding = Encoding::kOther;
  std::optional<uint64_t> count{};
};

/// A run of messages that is read as one: a chunk, or a range of rows.
struct Block {
  uint64_t position = 0;  ///< A byte offset or a row's id.
  uint64_t length = 0;
  Interval span{};                                  ///< Of the receive times.
  std::optional<std::vector<uint32_t>> channels{};  ///< Those it holds, if known.
  bool bare = false;                                ///< Records with no chunk around them.
};

/// Where a message is.
struct Entry {
  uint32_t channel = 0;
  Time received{};
  uint64_t position = 0;  ///< In Contents::bytes if `unpacked`; else for Container::fetch.
  uint64_t size = 0;
};

struct Contents {
  std::vector<Entry> entries;
  bool unpacked = false;
  Bytes bytes;
  Buffer storage;
};

/// One storage file of a bag. Opening it reads its index, or rebuilds that if it is missing.
class Container {
 public:
  virtual ~Container() = default;

  /// Lists a block's messages, unpacking it if they cannot be fetched one by one.
  virtual void load(const Block& block, Contents& into) = 0;
  virtual Bytes fetch(const Entry& entry, Buffer& into) = 0;
  /// The channels and times of a block's messages, if they can be had without unpacking it.
  virtual std::optional<std::vector<Entry>> list(const Block& block) = 0;
  /// Closes the file until it is next needed.
  virtual void release() = 0;

  std::string format;
  std::map<uint32_t, Channel> channels;
  std::vector<Block> blocks;

 protected:
  /// Adds a block that was found without an index, with what `entries` say of it.
  void add_block(Block block, const std::vector<Entry>& entries);
  /// Gives each channel the count that `add_block` has seen.
  void set_counts();

 private:
  std::map<uint32_t, uint64_t> counted_;
};

struct ContainerFile {
  std::filesystem::path path;
  std::filesystem::path name;  ///< What messages call it; not `path` if that is an unpacked copy.
  DamageLog& damage;
};

constexpr Bytes kRos1Magic = "#ROSBAG V2.0\n";
constexpr Bytes kMcapMagic = "\x89MCAP0\r\n";
constexpr Bytes kSqliteMagic = "SQLite format 3";

std::unique_ptr<Container> open_ros1_bag(const ContainerFile& file);
std::unique_ptr<Container> open_mcap(const ContainerFile& file);
std::unique_ptr<Container> open_sqlite_bag(const ContainerFile& file);

/// Whether the file begins as one of those does, or as a zstd stream.
bool is_container(const std::filesystem::path& path);
std::unique_ptr<Container> open_container(const std::filesystem::path& path, DamageLog& damage);

/// The files of one recording, in any order. Channels of one topic are merged.
std::unique_ptr<Source> open_bags(const std::vector<std::filesystem::path>& files);

}  // namespace legato::io
