#include "legato/io/source.h"

#include <fmt/core.h>

namespace legato::io {

void DamageLog::add(const std::filesystem::path& file, uint64_t place, const std::string& cause) {
  causes_.try_emplace({file.string(), place}, cause);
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

void Source::attach(Topic topic, Opener opener) {
  attached_[topics.size()] = std::move(opener);
  topics.push_back(std::move(topic));
}

std::unique_ptr<Cursor> Source::open(size_t topic, Time from) {
  return is_attached(topic) ? attached_[topic](from) : read(topic, from);
}

}  // namespace legato::io
