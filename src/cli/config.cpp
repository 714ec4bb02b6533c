#include "cli/config.h"

#include <fmt/core.h>

namespace legato::cli {

std::vector<Argument> Settings::after(std::vector<Argument> own) {
  own.push_back({"--config", &files, "A YAML file of settings; a later one overrides an earlier"});
  own.push_back({"--set", &assignments, "KEY=VALUE: one setting, of those that `legato config` lists"});
  return own;
}

Config Settings::resolve(const std::function<void(Config&)>& flags) const {
  Config config;
  for (const std::string& file : files) config.load(file);
  if (flags) flags(config);
  for (const std::string& assignment : assignments) {
    const size_t equals = assignment.find('=');
    if (equals == std::string::npos) {
      throw InputError(fmt::format("--set {} gives no value. Write KEY=VALUE, as in lidar.min_range=1", assignment));
    }
    config.set(assignment.substr(0, equals), assignment.substr(equals + 1));
  }
  return config;
}

namespace {

Settings settings;

const Command kConfig("config", "Print every option with its default, unit and meaning, as YAML", settings.after({}),
                      [] {
                        fmt::print("{}", settings.resolve().to_yaml());
                        return 0;
                      });

}  // namespace
}  // namespace legato::cli
