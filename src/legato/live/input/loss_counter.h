#pragma once

#include <deque>
#include <map>

#include "legato/live/input/arrival_clock.h"

namespace legato::live {

struct Losses {
  std::int64_t count = 0;
  size_t message_bytes = 0;  ///< Of the message that followed the last loss.
  bool certain = true;       ///< False if only the stamps tell, so that the driver may never have sent them.
};

/// Counts the messages of one topic that were published and never arrived.
class LossCounter {
 public:
  /// Whether any were lost just before this one.
  bool add(const Arrival& arrival);
  const Losses& losses() const { return losses_; }

 private:
  std::int64_t missing_by_sequence(const Message& message);
  std::int64_t missing_by_stamp(Time stamp);

  Losses losses_;
  std::map<std::uint64_t, std::uint64_t> sequences_;  ///< The last of each publisher.
  std::optional<Time> stamp_;
  std::deque<Time> steps_;
};

}  // namespace legato::live
