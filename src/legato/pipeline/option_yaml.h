#pragma once

#include <array>
#include <string>
#include <vector>

#include "legato/core/option.h"

// Any table of options to and from YAML. Invalid input throws InputError.
namespace legato {

constexpr int kConfigVersion = 1;

/// Sets the options that a document names, by section or by dotted key. `source` names it in messages.
void read_yaml(const std::vector<Option>& options, const std::string& text, const std::string& source);
/// Sets one option from a YAML value.
void set_option(const std::vector<Option>& options, const std::string& key, const std::string& value);

/// A document with every option, each with its meaning and unit in a comment.
std::string to_yaml(const std::vector<Option>& options);
/// The option's value, on one line.
std::string yaml_value(const Option& option);
/// The text as a YAML scalar on one line, whatever bytes it holds.
std::string yaml_text(const std::string& text);

/// [x, y, z, qx, qy, qz, qw], as they are written.
std::array<double, 7> pose_numbers(const Pose& pose);
/// The pose as it would be read back. Writing and reading the result changes no bit of it.
Pose as_written(const Pose& pose);

}  // namespace legato
