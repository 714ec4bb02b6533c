#pragma once

#include "legato/pipeline/localizer.h"

namespace legato::live {

/// Follows one session after another in a saved map.
class MapFollower {
 public:
  struct Status {
    Localizer::Phase phase = Localizer::Phase::kSearching;
    std::optional<Pose> map_from_world{};
    std::string fault{};  ///< Why it has stopped.
  };

  /// Throws InputError if the map cannot be read.
  explicit MapFollower(const std::filesystem::path& saved_map) : saved_map_(saved_map), localizer_(saved_map) {}

  /// Searches anew, since each session has a world of its own.
  void begin();
  void add(const Scan& scan, const ScanResult& result);
  const Status& status() const { return status_; }

 private:
  std::filesystem::path saved_map_;
  Localizer localizer_;
  bool used_ = false;
  Status status_;
};

}  // namespace legato::live
