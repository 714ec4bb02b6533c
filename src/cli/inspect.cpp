#include <fmt/format.h>

#include "cli/config.h"
#include "cli/inspect_output.h"
#include "cli/program.h"

namespace legato::cli::inspect_command {
namespace {

struct Flags {
  std::vector<std::string> recording;
  SensorFlags sensors;
  bool json = false;
  bool all = false;
  Settings settings;
} flags;

int inspect_command() {
  const Config config = flags.settings.resolve([](Config& config) { flags.sensors.apply(config.input); });
  const recording::Inspection inspection =
      recording::inspect({flags.recording.begin(), flags.recording.end()}, config.input, flags.all);
  if (inspection.needs_decoder) hand_over_to_python();
  fmt::print("{}", flags.json ? inspection_json(inspection) : inspection_text(inspection));
  std::fflush(stdout);
  if (!inspection.error.empty()) throw InputError(inspection.error);
  return 0;
}

const Command kInspect(
    "inspect", "Show what is in a recording, what is inferred from it and what is wrong with it",
    flags.settings.after(flags.sensors.between(
        {
            {"RECORDING", &flags.recording, "A bag, an MCAP file or a data set's folder; several if it is split", true},
        },
        {
            {"--all", &flags.all, "Decode every scan and sample, not only those of the first seconds"},
            {"--json", &flags.json, "Print JSON"},
        })),
    inspect_command);

}  // namespace
}  // namespace legato::cli::inspect_command
