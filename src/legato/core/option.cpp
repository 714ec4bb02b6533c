#include "legato/core/option.h"

#include <fmt/format.h>

#include <algorithm>

#include "legato/core/error.h"

namespace legato {
namespace {

struct Validator {
  const Option& option;

  void check(double number) const {
    if (!(number >= option.min && number <= option.max)) {
      throw InputError(fmt::format("option {} is {}, but must lie between {:g} and {:g}{}{}", option.key, number,
                                   option.min, option.max, option.unit.empty() ? "" : " ", option.unit));
    }
  }
  [[noreturn]] void reject_choice(const std::string& value) const {
    throw InputError(
        fmt::format("option {} is {}, but must be one of: {}", option.key, value, fmt::join(option.choices, ", ")));
  }

  void operator()(const bool* /*flag*/) const {}
  void operator()(const std::vector<std::string>* /*names*/) const {}
  void operator()(const int* number) const { check(*number); }
  void operator()(const double* number) const { check(*number); }
  void operator()(const std::optional<double>* number) const {
    if (*number) check(**number);
  }
  void operator()(const std::string* text) const {
    if (!text->empty() && !option.choices.empty() && std::ranges::count(option.choices, *text) == 0) {
      reject_choice(*text);
    }
  }
  void operator()(const Choice& choice) const {
    if (static_cast<size_t>(choice.get()) >= option.choices.size()) reject_choice(std::to_string(choice.get()));
  }
  void operator()(const std::vector<double>* numbers) const {
    if (!numbers->empty() && !option.lengths.empty() && std::ranges::count(option.lengths, numbers->size()) == 0) {
      throw InputError(fmt::format("option {} has {} values, but must have {}", option.key, numbers->size(),
                                   fmt::join(option.lengths, " or ")));
    }
    for (const double number : *numbers) check(number);
  }
  void operator()(const std::vector<Pose>* poses) const {
    for (const Pose& pose : *poses) {
      if (!pose.matrix().allFinite() || !pose.linear().isUnitary(1e-6) || pose.linear().determinant() < 0) {
        throw InputError(fmt::format("option {} is not a rigid transform: give [x, y, z, qx, qy, qz, qw]", option.key));
      }
    }
  }
};

}  // namespace

void validate(const std::vector<Option>& options) {
  for (const Option& option : options) std::visit(Validator{option}, option.value);
}

}  // namespace legato
