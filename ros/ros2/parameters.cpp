#include "parameters.h"

#include <rcl_yaml_param_parser/parser.h>

#include <iomanip>
#include <regex>
#include <sstream>

#include "support.h"

namespace legato::ros2 {
namespace {

/// In a pattern, * stands for one part of the name, and ** for any number.
bool names_node(const std::string& pattern, const std::string& node) {
  std::string expression;
  std::istringstream parts(pattern);
  for (std::string part; std::getline(parts, part, '/');) {
    if (part.empty()) continue;
    if (part != "*" && part != "**" && !std::regex_match(part, std::regex(R"(\w+)"))) return false;
    expression += part == "**" ? R"((/\w+)*)" : part == "*" ? R"(/\w+)" : "/" + part;
  }
  return std::regex_match(node, std::regex(expression));
}

std::string text_of(const rcl_variant_t& value) {
  std::ostringstream out;
  out << std::boolalpha << std::setprecision(17);
  const auto list = [&](size_t size, auto item) {
    out << '[';
    for (size_t i = 0; i < size; ++i) out << (i > 0 ? ", " : "") << item(i);
    out << ']';
  };
  if (value.bool_value != nullptr) out << *value.bool_value;
  if (value.integer_value != nullptr) out << *value.integer_value;
  if (value.double_value != nullptr) out << *value.double_value;
  if (value.string_value != nullptr) out << value.string_value;
  if (const auto* all = value.bool_array_value) list(all->size, [&](size_t i) { return all->values[i]; });
  if (const auto* all = value.integer_array_value) list(all->size, [&](size_t i) { return all->values[i]; });
  if (const auto* all = value.double_array_value) list(all->size, [&](size_t i) { return all->values[i]; });
  if (const auto* all = value.string_array_value) list(all->size, [&](size_t i) { return std::quoted(all->data[i]); });
  return out.str();
}

}  // namespace

live::Parameters read_parameters(const rcl_arguments_t& arguments, const std::string& node) {
  rcl_params_t* given = nullptr;
  check(rcl_arguments_get_param_overrides(&arguments, &given), "read the parameters");
  if (given == nullptr) return {};
  const std::unique_ptr<rcl_params_t, void (*)(rcl_params_t*)> owner(given, rcl_yaml_node_struct_fini);
  live::Parameters parameters;
  for (size_t n = 0; n < given->num_nodes; ++n) {
    if (!names_node(given->node_names[n], node)) continue;
    const rcl_node_params_t& own = given->params[n];
    for (size_t i = 0; i < own.num_params; ++i) {
      const std::string key = own.parameter_names[i];
      if (key != "use_sim_time" && key != "start_type_description_service" && !key.starts_with("qos_overrides."))
        parameters.emplace_back(key, text_of(own.parameter_values[i]));
    }
  }
  return parameters;
}

}  // namespace legato::ros2
