#include "cli/config.h"

#include <fmt/core.h>

#include "cli/program.h"

namespace legato::cli {

std::vector<Argument> Settings::after(std::vector<Argument> own) {
  own.push_back({"--config", &files, "A YAML file of settings; a later one overrides an earlier"});
  own.push_back({"--set", &assignments, "KEY=VALUE: one setting, of those that `legato config` lists"});
  return own;
}

Config Settings::resolve(const std::function<void(Config&)>& flags) const {
  Config config;
  config.input.supplier = program_supplier();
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

std::vector<Argument> SensorFlags::between(std::vector<Argument> first, const std::vector<Argument>& rest) {
  first.insert(first.end(),
               {
                   {"--lidar", &lidars, "A lidar's topic; repeat it for more, the primary first"},
                   {"--imu", &imus, "An IMU's topic; repeat it for more, the primary first"},
                   {"--wheels", &wheels, "The topic or table of the wheels' speed"},
                   {"--gnss", &gnss, "The topic or table of the GNSS fixes; the world becomes east, north and up"},
                   {"--control", &control, "The topic or table of the commanded force and torque, or twist"},
                   {"--calibration", &calibration,
                    "A FAST-LIO or LIO-SAM config, or LI-Init's result, with the extrinsic and the delay"},
               });
  first.insert(first.end(), rest.begin(), rest.end());
  return first;
}

void SensorFlags::apply(RecordingOptions& input) const {
  if (!lidars.empty()) {
    input.lidar = lidars[0];
    input.other_lidars.assign(lidars.begin() + 1, lidars.end());
  }
  if (!imus.empty()) input.imus = imus;
  if (!wheels.empty()) input.wheels = wheels;
  if (!gnss.empty()) input.gnss = gnss;
  if (!control.empty()) input.control = control;
  if (!calibration.empty()) input.calibration = calibration;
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
