#pragma once

#include <stdexcept>
#include <string>
#include <vector>

#include "legato/core/time.h"

namespace legato {

/// A fault in what the user gave: a file, an option or an argument. The message names it, the cause and the remedy.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Something that was wrong and was worked around. docs/warnings.md lists the codes.
struct Warning {
  std::string code;
  std::string message;
  std::vector<Interval> when{};  ///< Empty if it concerns the whole recording.
};

}  // namespace legato
