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

}  // namespace legato::io
