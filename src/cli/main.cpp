#include <fmt/core.h>
#include <unistd.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <csignal>
#include <map>

#include "cli/command.h"
#include "cli/program.h"
#include "legato/core/error.h"
#include "legato/core/version.h"

namespace legato::cli {
namespace {

char** program_arguments = nullptr;
std::shared_ptr<const io::SourceSupplier> source_supplier;

std::map<std::string, const Command*>& commands() {
  static std::map<std::string, const Command*> all;
  return all;
}

void add_argument(CLI::App& app, const Argument& argument) {
  CLI::Option* option = std::visit(
      [&]<typename T>(T* value) {
        if constexpr (std::is_same_v<T, bool>) {
          return app.add_flag(argument.names, *value, argument.help);
        } else {
          CLI::Option* added = app.add_option(argument.names, *value, argument.help);
          if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, std::string>) added->capture_default_str();
          return added;
        }
      },
      argument.value);
  option->required(argument.required);
  if (!argument.choices.empty()) option->check(CLI::IsMember(argument.choices));
  if (argument.count > 0) option->type_size(argument.count);
  if (option->nonpositional()) option->allow_extra_args(false);
}

int dispatch(int argc, char** argv) {
  CLI::App app("Continuous-time lidar-inertial odometry. Start with: legato run RECORDING -o DIR", "legato");
  app.set_version_flag("--version", version());
  app.require_subcommand(1);
  CLI::App* studies = app.add_subcommand("study", "Repeat an experiment and write a page about it");
  studies->require_subcommand(1);
  const Command* chosen = nullptr;
  for (const auto& [name, command] : commands()) {
    const bool is_study = name.starts_with("study ");
    CLI::App* added = (is_study ? studies : &app)->add_subcommand(name.substr(name.find(' ') + 1), command->summary);
    for (const Argument& argument : command->arguments) add_argument(*added, argument);
    added->callback([&chosen, command = command] { chosen = command; });
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (argc == 1) fmt::print(stderr, "{}", app.help());
    if (argc > 1 && argv[1][0] != '-' && app.get_subcommands().empty()) {
      throw InputError(fmt::format("there is no command {}. `legato --help` lists them", argv[1]));
    }
    return app.exit(error) == 0 ? 0 : kExitBadInput;
  }
  return chosen->run();
}

}  // namespace

Command::Command(std::string name, std::string summary, std::vector<Argument> arguments, std::function<int()> run)
    : name(std::move(name)), summary(std::move(summary)), arguments(std::move(arguments)), run(std::move(run)) {
  commands()[this->name] = this;
}

const std::shared_ptr<const io::SourceSupplier>& program_supplier() { return source_supplier; }

void hand_over_to_python() {
  std::error_code error;
  const std::filesystem::path own = std::filesystem::read_symlink("/proc/self/exe", error);
  if (!source_supplier && !error) execv((own.parent_path() / "legato-python").c_str(), program_arguments);
}

int run_program(int argc, char** argv, std::shared_ptr<const io::SourceSupplier> supplier) {
  program_arguments = argv;
  source_supplier = std::move(supplier);
  std::signal(SIGXFSZ, SIG_IGN);  // A limit on file size is then reported as a full disk is.
  try {
    const int status = dispatch(argc, argv);
    if (std::fflush(stdout) != 0) throw std::system_error(errno, std::generic_category(), "cannot write the output");
    return status;
  } catch (const InputError& error) {
    if (dynamic_cast<const io::NeedsDecoder*>(&error)) hand_over_to_python();
    fmt::print(stderr, "legato: {}\n", error.what());
    return kExitBadInput;
  } catch (const std::exception& error) {
    fmt::print(stderr, "legato: {}\n", error.what());
    return kExitFailure;
  }
}

}  // namespace legato::cli

int main(int argc, char** argv) { return legato::cli::run_program(argc, argv); }
