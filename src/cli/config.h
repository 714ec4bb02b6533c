#pragma once

#include <string>
#include <vector>

#include "cli/command.h"
#include "legato/pipeline/config.h"

namespace legato::cli {

/// --config and --set, for each command that takes settings.
struct Settings {
  std::vector<std::string> files;
  std::vector<std::string> assignments;

  /// `own`, followed by the two flags.
  std::vector<Argument> after(std::vector<Argument> own);
  /// The defaults, overridden by the files in order, then by `flags`, then by each --set.
  Config resolve(const std::function<void(Config&)>& flags = {}) const;
};

}  // namespace legato::cli
