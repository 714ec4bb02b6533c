#include "legato/pipeline/localizer.h"

#include "legato/mapping/keyframe_builder.h"
#include "legato/mapping/map_tracker.h"
#include "legato/pipeline/saved_map.h"

namespace legato {

struct Localizer::Impl {
  explicit Impl(const std::filesystem::path& folder) : map(read_saved_map(folder)) {}

  std::vector<mapping::Keyframe> map;
  mapping::KeyframeBuilder builder{false};
  mapping::MapTracker tracker{map};
};

Localizer::Localizer(const std::filesystem::path& saved_map) : impl_(std::make_unique<Impl>(saved_map)) {}
Localizer::Localizer(Localizer&&) noexcept = default;
Localizer& Localizer::operator=(Localizer&&) noexcept = default;
Localizer::~Localizer() = default;

void Localizer::add(const Scan& scan, const ScanResult& result) {
  impl_->tracker.advance(impl_->builder.add(scan, result), result.health.segment);
  impl_->tracker.take_measurements();
}

Localizer::Phase Localizer::phase() const { return static_cast<Phase>(impl_->tracker.phase()); }

std::optional<Pose> Localizer::map_from_world() const { return impl_->tracker.map_from_world(); }

const char* to_string(Localizer::Phase phase) {
  constexpr std::array<const char*, 4> kNames{"searching", "ambiguous", "tracking", "outside"};
  return kNames.at(static_cast<size_t>(phase));
}

}  // namespace legato
