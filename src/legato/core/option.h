#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "legato/core/geometry.h"

namespace legato {

/// An enum's value as an index into Option::choices.
struct Choice {
  std::function<int()> get;
  std::function<void(int)> set;
};

template <typename Enum>
Choice choice(Enum& value) {
  return {[&value] { return static_cast<int>(value); }, [&value](int index) { value = static_cast<Enum>(index); }};
}

/// The one description of a field of an options struct. Validation, YAML, `--set` and Python all work from it.
/// An empty optional, list or string stands for "auto". A pose is written [x, y, z, qx, qy, qz, qw].
struct Option {
  std::string key;  ///< "section.name"
  std::variant<bool*, int*, double*, std::optional<double>*, std::string*, std::vector<double>*,
               std::vector<std::string>*, std::vector<Pose>*, Choice>
      value;
  std::string unit{};
  std::string help{};
  double min = -std::numeric_limits<double>::max();  ///< Inclusive limits on each number.
  double max = std::numeric_limits<double>::max();
  std::vector<std::string> choices{};  ///< The names of a Choice, or the values a string may take.
  std::vector<size_t> lengths{};       ///< The lengths a list of numbers may have; any if empty.
};

/// Throws an InputError that names the first option out of its limits, with its value.
void validate(const std::vector<Option>& options);

}  // namespace legato
