#include "legato/io/source.h"

#include <fmt/core.h>

#include "legato/io/input_file.h"

namespace legato::io {

void DamageLog::add(const std::filesystem::path& file, uint64_t place, const std::string& cause) {
  causes_.try_emplace({file.string(), place}, cause);
}

void DamageLog::merge(const DamageLog& other) {
  causes_.insert(other.causes_.begin(), other.causes_.end());
  for (const auto& [file, rows] : other.rows_) add_row(file, rows.first, rows.second);
}

void DamageLog::add_row(const std::filesystem::path& file, size_t count, const std::string& cause) {
  size_t& most = rows_.try_emplace(file.string(), count, cause).first->second.first;
  most = std::max(most, count);
}

std::string DamageLog::summary() const {
  constexpr size_t kShown = 3;
  std::string text;
  size_t shown = 0;
  for (const auto& [where, cause] : causes_) {
    if (shown == kShown || text.ends_with(cause)) return text + fmt::format("; and {} more", causes_.size() - shown);
    ++shown;
    text += fmt::format("{}{}: {}", text.empty() ? "" : "; ", where.first, cause);
  }
  return text;
}

std::optional<Time> stamp_of(const Payload& payload) {
  return std::visit(
      [](const auto& content) -> std::optional<Time> {
        if constexpr (requires { content.stamp; }) return content.stamp;
        return std::nullopt;
      },
      payload);
}

std::string decoder_for(const Topic& topic) {
  if (topic.type == "velodyne_msgs/VelodyneScan") return "velodyne";
  return topic.type.starts_with("ouster") && topic.type.ends_with("/PacketMsg") ? "ouster" : "";
}

std::string decoder_for(const std::filesystem::path& path) {
  if (std::error_code error; !std::filesystem::is_regular_file(path, error)) return "";
  InputFile file(path);
  // pcap in microseconds and nanoseconds, in either byte order, and pcapng.
  const std::array<Bytes, 5> magics{"\xD4\xC3\xB2\xA1", "\xA1\xB2\xC3\xD4", "\x4D\x3C\xB2\xA1", "\xA1\xB2\x3C\x4D",
                                    "\x0A\x0D\x0D\x0A"};
  if (std::ranges::count(magics, file.peek(0, 4).substr(0, 4)) == 0) return "";
  // A Velodyne's UDP header has the length 1214, and after the checksum come blocks of 100 bytes that begin with 0xFF.
  Buffer buffer;
  const Bytes start = file.read(0, 1 << 20, buffer);
  for (size_t at = start.find("\x04\xBE"); at != Bytes::npos && at + 204 < start.size();
       at = start.find("\x04\xBE", at + 1)) {
    if (start.substr(at + 4, 2) == "\xFF\xEE" && start[at + 104] == '\xFF' && start[at + 204] == '\xFF')
      return "velodyne";
  }
  return "ouster";
}

std::string decoder_remedy(const std::string& extra) {
  return fmt::format(
      "The Python package decodes {}'s raw packets, with its own `legato` command. Install it from legato's source "
      "folder with:\n  pip install '.[{}]'",
      extra == "ouster" ? "an Ouster" : "a Velodyne", extra);
}

void Source::attach(Topic topic, Opener opener) {
  attached_[topics.size()] = std::move(opener);
  topics.push_back(std::move(topic));
}

std::unique_ptr<Cursor> Source::open(size_t topic, Time from) {
  return is_attached(topic) ? attached_[topic](from) : read(topic, from);
}

}  // namespace legato::io
