#pragma once

#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

// Each subcommand's file describes itself with these, so that only main.cpp pays for compiling the parser.
namespace legato::cli {

constexpr int kExitFailure = 1;
constexpr int kExitBadInput = 2;
constexpr int kExitTrackingLost = 3;

struct Argument {
  std::string names;  ///< "-o,--output" for a flag, "FILE" for a positional argument.
  std::variant<bool*, int*, double*, std::string*, std::optional<int>*, std::optional<double>*, std::vector<double>*,
               std::vector<std::string>*>
      value;
  std::string help;
  bool required = false;
  std::vector<std::string> choices{};
  int count = 0;  ///< Values that each use of a list flag takes; one if zero.
};

/// Constructing one, at namespace scope, adds it to the program.
struct Command {
  /// `name` is "run", or "study room" for a command in a group. `run` returns the exit status.
  Command(std::string name, std::string summary, std::vector<Argument> arguments, std::function<int()> run);

  std::string name;
  std::string summary;
  std::vector<Argument> arguments;
  std::function<int()> run;
};

}  // namespace legato::cli
