#include "legato/ingest/reorderer.h"

#include <fmt/core.h>

namespace legato::ingest {

void Disorder::warn(const std::string& stream, const char* items, std::vector<Warning>& warnings) const {
  if (total() == 0) return;
  warnings.push_back(
      {"out-of-order",
       fmt::format("{} has {} out of order: {} were sorted, {} repeats were dropped, and {} with false stamps "
                   "were dropped. Check its driver's clock; if its stamps are useless, set input.use_receive_times={}.",
                   stream, items, sorted, repeated, dropped, stream.substr(0, stream.rfind('@'))),
       {when}});
}

}  // namespace legato::ingest
