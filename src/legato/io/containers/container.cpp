#include "legato/io/containers/container.h"

#include <fmt/core.h>
#include <unistd.h>

#include <fstream>

#include "legato/io/input_file.h"

namespace legato::io {
namespace {

namespace fs = std::filesystem;

std::string start_of(const fs::path& path) { return std::string(InputFile(path).peek(0, 16)); }

std::unique_ptr<Container> open_plain(const ContainerFile& file) {
  const std::string start = start_of(file.path);
  if (start.starts_with(kRos1Magic)) return open_ros1_bag(file);
  if (start.starts_with(kMcapMagic)) return open_mcap(file);
  if (start.starts_with(kSqliteMagic)) return open_sqlite_bag(file);
  if (start.starts_with("#ROS")) reject(file.name, "only version 2.0 of ROS 1 bags is read. Run `rosbag fix` on it.");
  reject(file.name, "this is not a ROS 1 bag, an MCAP file or a ROS 2 database. If it is an archive, unpack it.");
}

/// A zstd-compressed storage file. It is unpacked to a temporary file for as long as it is in use.
class PackedContainer final : public Container {
 public:
  PackedContainer(fs::path path, DamageLog& damage) : path_(std::move(path)), damage_(damage) {
    format = inner().format + ", zstd by file";
    channels = inner_->channels;
    blocks = inner_->blocks;
  }

  void load(const Block& block, Contents& into) override { inner().load(block, into); }
  Bytes fetch(const Entry& entry, Buffer& into) override { return inner().fetch(entry, into); }
  std::optional<std::vector<Entry>> list(const Block& block) override { return inner().list(block); }
  void release() override { inner_.reset(); }

 private:
  [[noreturn]] void fail_to_write() const {
    reject(path_, fmt::format("cannot be unpacked to the temporary folder: {}. Set TMPDIR to a folder with room, or "
                              "unpack it with `zstd -d`.",
                              std::generic_category().message(errno)));
  }

  Container& inner() {
    if (inner_) return *inner_;
    // The copy is unlinked as soon as it is open, so nothing is left behind however the program ends.
    struct Copy {
      std::string path;
      ~Copy() { ::unlink(path.c_str()); }
    };
    std::error_code error;
    Copy copy{(fs::temp_directory_path(error) / "legato-XXXXXX").string()};
    const int descriptor = error ? -1 : ::mkstemp(copy.path.data());
    if (descriptor < 0) fail_to_write();
    ::close(descriptor);
    std::ofstream out(copy.path, std::ios::binary);
    InputFile packed(path_);
    const StreamEnd end = decompress_file(packed, [&](Bytes bytes) {
      if (!out.write(bytes.data(), static_cast<std::streamsize>(bytes.size()))) fail_to_write();
    });
    if (!out.flush()) fail_to_write();
    if (end == StreamEnd::kOverLimit) reject(path_, "unpacks to more than the limit. Unpack it with `zstd -d`.");
    if (end != StreamEnd::kComplete) {
      if (out.tellp() == 0) reject(path_, "its zstd stream is cut short or damaged at the start. Copy it again.");
      damage_.add(path_, 0, "its zstd stream is cut short or damaged");
    }
    inner_ = open_plain({copy.path, path_, damage_});
    return *inner_;
  }

  fs::path path_;
  DamageLog& damage_;
  std::unique_ptr<Container> inner_;
};

}  // namespace

void Container::add_block(Block block, const std::vector<Entry>& entries) {
  if (entries.empty()) return;
  std::set<uint32_t> ids;
  block.span = {entries[0].received, entries[0].received};
  for (const Entry& entry : entries) {
    ids.insert(entry.channel);
    ++counted_[entry.channel];
    block.span = {std::min(block.span.begin, entry.received), std::max(block.span.end, entry.received)};
  }
  block.channels.emplace(ids.begin(), ids.end());
  blocks.push_back(std::move(block));
}

void Container::set_counts() {
  for (auto& [id, channel] : channels) channel.count = counted_[id];
}

bool is_container(const fs::path& path) {
  const std::string start = start_of(path);
  return start.starts_with("#ROS") || start.starts_with(kMcapMagic) || start.starts_with(kSqliteMagic) ||
         start.starts_with(kZstdMagic);
}

std::unique_ptr<Container> open_container(const fs::path& path, DamageLog& damage) {
  if (start_of(path).starts_with(kZstdMagic)) return std::make_unique<PackedContainer>(path, damage);
  return open_plain({path, path, damage});
}

}  // namespace legato::io
