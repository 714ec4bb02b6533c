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

/// The flags that choose a recording's sensors.
struct SensorFlags {
  std::vector<std::string> lidars, imus;
  std::string wheels, gnss, control, calibration;

  /// `first`, followed by these flags and by `rest`.
  std::vector<Argument> between(std::vector<Argument> first, const std::vector<Argument>& rest);
  void apply(RecordingOptions& input) const;
};

}  // namespace legato::cli
