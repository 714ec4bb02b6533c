#include "legato/live/map_follower.h"

#include <stdexcept>
#include <utility>

namespace legato::live {

void MapFollower::begin() {
  status_ = {};
  try {
    if (std::exchange(used_, true)) localizer_ = Localizer(saved_map_);
  } catch (const std::runtime_error& error) {
    status_.fault = error.what();
  }
}

void MapFollower::add(const Scan& scan, const ScanResult& result) {
  if (!status_.fault.empty()) return;
  try {
    localizer_.add(scan, result);
    status_ = {localizer_.phase(), localizer_.map_from_world()};
  } catch (const std::runtime_error& error) {
    status_ = {.fault = error.what()};
  }
}

}  // namespace legato::live
