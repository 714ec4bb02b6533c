#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>

#include "legato/odometry/state.h"

namespace legato {

/// Finds a streaming Odometry in a saved map with no first guess, and then follows it there. It starts no thread.
class Localizer {
 public:
  enum class Phase : std::uint8_t {
    kSearching,  ///< No place of the map has fitted so far.
    kAmbiguous,  ///< Places that look alike fit, so it waits for a view that tells them apart.
    kTracking,
    kOutside,  ///< The scans do not fit the map here, so the odometry alone carries the pose.
  };

  /// Reads the output folder of a run with `mapping.refine`. Throws InputError if that is missing or damaged.
  explicit Localizer(const std::filesystem::path& saved_map);
  Localizer(Localizer&&) noexcept;
  Localizer& operator=(Localizer&&) noexcept;
  ~Localizer();

  /// Takes each result with its scan, in order. While it searches, a call takes up to a few tens of milliseconds.
  /// It is most accurate if the Odometry has OdometryOptions::for_mapping set.
  void add(const Scan& scan, const ScanResult& result);

  Phase phase() const;
  /// The odometry's world in the map's frame. Nothing until it is found, and again from each new segment until then.
  std::optional<Pose> map_from_world() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

/// "searching", "ambiguous", "tracking" or "outside".
const char* to_string(Localizer::Phase phase);

}  // namespace legato
