#include "legato/pipeline/option_yaml.h"

#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <charconv>
#include <map>
#include <numeric>

#include "legato/core/error.h"
#include "legato/core/lie.h"

namespace legato {
namespace {

const char* const kBinaryTag = "tag:yaml.org,2002:binary";

Pose pose_from(const double* numbers) {
  Pose pose = Pose::Identity();
  pose.translation() = Vector3(numbers[0], numbers[1], numbers[2]);
  pose.linear() = Eigen::Quaterniond(numbers[6], numbers[3], numbers[4], numbers[5]).normalized().toRotationMatrix();
  return pose;
}

std::array<double, 7> rounded_numbers(const Pose& pose) {
  const Eigen::Quaterniond q = Eigen::Quaterniond(pose.linear()).normalized();
  const Vector3 p = pose.translation();
  std::array<double, 7> numbers{p.x(), p.y(), p.z(), q.x(), q.y(), q.z(), q.w()};
  for (double& number : numbers) number = std::round(number * 1e9) / 1e9;
  // q and −q are one rotation: take the one whose last non-zero part is positive.
  if (*std::find_if(numbers.rbegin(), numbers.rend() - 4, [](double part) { return part != 0; }) < 0) {
    for (size_t i = 3; i < 7; ++i) numbers[i] = -numbers[i];
  }
  for (double& number : numbers) number += 0.0;  // −0 to 0
  return numbers;
}

size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 0; j < b.size(); ++j) {
      diagonal = std::exchange(row[j + 1], std::min({row[j] + 1, row[j + 1] + 1, diagonal + (letter != b[j])}));
    }
  }
  return row.back();
}

bool same_but_for_case(std::string_view a, std::string_view b) {
  const auto lower = [](unsigned char c) { return std::tolower(c); };
  return std::ranges::equal(a, b, {}, lower, lower);
}

std::string_view name_of(std::string_view key) { return key.substr(key.find('.') + 1); }

const Option& find_option(const std::vector<Option>& options, const std::string& key) {
  const auto found = std::ranges::find(options, key, &Option::key);
  if (found != options.end()) return *found;
  // The name counts for more than the section, so that a right name in a wrong section is found.
  const Option& nearest = std::ranges::min_element(options, {}, [&](const Option& option) {
    return 3 * edit_distance(name_of(key), name_of(option.key)) + edit_distance(key, option.key);
  })[0];
  throw InputError(fmt::format("there is no option {}. Did you mean {}? `legato config` lists them all", yaml_text(key),
                               nearest.key));
}

/// Sets an option from a node.
struct Reader {
  const Option& option;
  const YAML::Node& node;

  [[noreturn]] void reject(const YAML::Node& given, std::string_view wanted) const {
    const std::string shown = given.IsScalar()     ? yaml_text(given.Scalar())
                              : given.IsSequence() ? fmt::format("a list of {}", given.size())
                              : given.IsMap()      ? "a mapping"
                                                   : "empty";
    throw InputError(fmt::format("option {} is {}, but must be {}", option.key, shown, wanted));
  }
  /// A quoted "auto" is only text.
  bool is_auto() const {
    return node.IsNull() || (node.IsScalar() && node.Tag() == "?" && same_but_for_case(node.Scalar(), "auto"));
  }
  /// A single value stands for a list of one.
  std::vector<YAML::Node> items() const {
    if (is_auto()) return {};
    return node.IsSequence() ? std::vector<YAML::Node>(node.begin(), node.end()) : std::vector{node};
  }

  auto find_choice() const {
    return std::ranges::find_if(option.choices,
                                [&](const std::string& name) { return same_but_for_case(name, node.Scalar()); });
  }

  double number(const YAML::Node& given) const {
    std::string_view text = given.Scalar();
    if (text.starts_with('+')) text.remove_prefix(1);
    double value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    if (error == std::errc() && end == text.end() && std::isfinite(value)) return value;
    if (text.find(',') != std::string::npos) reject(given, "a number: write decimals as 0.5 and lists as [1, 2]");
    reject(given, option.unit.empty() ? "a number" : "a plain number, in " + option.unit);
  }
  std::string text(const YAML::Node& given) const {
    if (!given.IsScalar()) reject(given, "text");
    if (given.Tag() != kBinaryTag) return given.Scalar();
    const std::vector<unsigned char> bytes = YAML::DecodeBase64(given.Scalar());
    return {bytes.begin(), bytes.end()};
  }
  static bool is_matrix(const YAML::Node& given) {
    return given.IsSequence() && (given.size() == 3 || given.size() == 4) && given[0].IsSequence() &&
           given[0].size() == 4;
  }
  Pose pose(const YAML::Node& given) const {
    constexpr std::string_view kWanted = "[x, y, z, qx, qy, qz, qw] or a 4×4 matrix";
    constexpr double kTolerance = 0.02;  // Numbers typed to two decimals pass.
    if (!given.IsSequence()) reject(given, kWanted);
    std::vector<double> numbers;
    for (const YAML::Node& item : given) {
      if (is_matrix(given) && item.IsSequence() && item.size() == 4) {
        for (const YAML::Node& entry : item) numbers.push_back(number(entry));
      } else {
        numbers.push_back(number(item));
      }
    }
    if (numbers.size() == 7) {
      const double length = std::hypot(std::hypot(numbers[3], numbers[4]), std::hypot(numbers[5], numbers[6]));
      if (std::abs(length - 1) < kTolerance) return pose_from(numbers.data());
      throw InputError(fmt::format("option {} has a quaternion of length {:.4g}, not 1. Give [x, y, z, qx, qy, qz, qw]",
                                   option.key, length));
    }
    if (numbers.size() != 12 && numbers.size() != 16) reject(given, kWanted);
    Pose result = Pose::Identity();
    for (size_t i = 0; i < numbers.size(); ++i) result(static_cast<int>(i / 4), static_cast<int>(i % 4)) = numbers[i];
    if (!result.linear().isUnitary(kTolerance) || result.linear().determinant() < 0 ||
        result.matrix().row(3) != Pose::Identity().matrix().row(3)) {
      throw InputError(fmt::format("option {} is not a rigid transform. Give its matrix row by row", option.key));
    }
    return se3::normalized(result);
  }

  void operator()(bool* flag) const {
    std::string word = node.Scalar();
    std::ranges::transform(word, word.begin(), [](unsigned char c) { return std::tolower(c); });
    if (!YAML::convert<bool>::decode(YAML::Node(word), *flag)) reject(node, "true or false");
  }
  void operator()(int* whole) const {
    const double value = number(node);
    if (value != std::floor(value) || std::abs(value) > 2e9) reject(node, "a whole number below 2e9");
    *whole = static_cast<int>(value);
  }
  void operator()(double* value) const { *value = number(node); }
  void operator()(std::optional<double>* value) const {
    *value = is_auto() ? std::nullopt : std::optional(number(node));
  }
  void operator()(std::string* value) const {
    *value = is_auto() ? "" : find_choice() != option.choices.end() ? *find_choice() : text(node);
  }
  void operator()(std::vector<double>* values) const {
    values->clear();
    for (const YAML::Node& item : items()) values->push_back(number(item));
  }
  void operator()(std::vector<std::string>* values) const {
    values->clear();
    for (const YAML::Node& item : items()) values->push_back(text(item));
  }
  void operator()(std::vector<Pose>* poses) const {
    poses->clear();
    const std::vector<YAML::Node> given = items();
    if (!given.empty() && (!given[0].IsSequence() || is_matrix(node))) return poses->push_back(pose(node));
    for (const YAML::Node& item : given) poses->push_back(pose(item));
  }
  void operator()(const Choice& choice) const {
    const auto found = find_choice();
    if (found == option.choices.end()) reject(node, fmt::format("one of: {}", fmt::join(option.choices, ", ")));
    choice.set(static_cast<int>(found - option.choices.begin()));
  }
};

void assign(const Option& option, const YAML::Node& node) {
  std::visit(Reader{option, node}, option.value);
  validate({option});
}

struct Writer {
  const Option& option;

  std::string operator()(const bool* flag) const { return *flag ? "true" : "false"; }
  std::string operator()(const int* whole) const { return std::to_string(*whole); }
  std::string operator()(const double* number) const {
    std::string text = fmt::format("{}", *number);
    // To a YAML 1.1 reader, 1e-05 is text and 1.0e-05 a number.
    if (text.find('e') != std::string::npos && text.find('.') == std::string::npos) text.insert(text.find('e'), ".0");
    return text;
  }
  std::string operator()(const std::optional<double>* number) const { return *number ? (*this)(&**number) : "auto"; }
  std::string operator()(const std::string* text) const { return text->empty() ? "auto" : yaml_text(*text); }
  std::string operator()(const Choice& choice) const { return option.choices.at(choice.get()); }
  std::string operator()(const Pose* pose) const {
    const std::array<double, 7> numbers = pose_numbers(*pose);
    const std::vector<double> list(numbers.begin(), numbers.end());
    return (*this)(&list);
  }
  template <typename T>
  std::string operator()(const std::vector<T>* values) const {
    std::string text;
    for (const T& value : *values) text += (text.empty() ? "[" : ", ") + (*this)(&value);
    return values->empty() ? "auto" : text + "]";
  }
};

class DocumentReader {
 public:
  DocumentReader(const std::vector<Option>& options, const std::string& source) : options_(options), source_(source) {}

  void read(const YAML::Node& mapping, const std::string& section) {
    for (const auto& entry : mapping) {
      const std::string key = section + entry.first.Scalar();
      const int line = entry.first.Mark().line + 1;
      if (section.empty() && is_section(key, entry.second)) {
        read(entry.second, key + ".");
        continue;
      }
      try {
        if (!lines_.emplace(key, line).second) {
          throw InputError(fmt::format("{} is also set on line {}. Keep one of the two", key, lines_[key]));
        }
        set(key, entry.second);
      } catch (const InputError& error) {
        throw InputError(fmt::format("{}, line {}: {}", source_, line, error.what()));
      }
    }
  }

 private:
  bool is_section(const std::string& key, const YAML::Node& value) const {
    if (value.IsMap()) return std::ranges::count(options_, key, &Option::key) == 0;
    return value.IsNull() &&
           std::ranges::any_of(options_, [&](const Option& o) { return o.key.starts_with(key + "."); });
  }
  void set(const std::string& key, const YAML::Node& value) const {
    if (key != "format_version") return assign(find_option(options_, key), value);
    if (value.Scalar() != std::to_string(kConfigVersion)) {
      throw InputError(fmt::format("format_version is {}, but this legato reads only {}. Use a newer legato",
                                   yaml_text(value.Scalar()), kConfigVersion));
    }
  }

  const std::vector<Option>& options_;
  const std::string& source_;
  std::map<std::string, int> lines_;
};

/// For text that is not valid YAML.
const char* remedy_for(const std::string& text) {
  const auto holds = [&text](const char* part) { return text.find(part) != std::string::npos; };
  if (holds("```")) return "Remove the lines with ```";
  if (holds("\u00A0")) return "It holds no-break spaces, as text from a web page may. Replace them with plain spaces";
  if (holds("\n\t")) return "Indent with spaces, not tabs";
  return "Check the indentation, and close each bracket and quote";
}

}  // namespace

void read_yaml(const std::vector<Option>& options, const std::string& text, const std::string& source) {
  try {
    DocumentReader reader(options, source);
    for (const YAML::Node& document : YAML::LoadAll(text)) {
      if (!document.IsMap() && !document.IsNull()) {
        throw InputError(source + " is not a list of `key: value` settings. `legato config` prints one to start from");
      }
      reader.read(document, "");
    }
  } catch (const YAML::Exception& error) {
    throw InputError(fmt::format("{}, line {}: this is not valid YAML ({}). {}", source, error.mark.line + 1, error.msg,
                                 remedy_for(text)));
  }
}

void set_option(const std::vector<Option>& options, const std::string& key, const std::string& value) {
  const Option& option = find_option(options, key);
  try {
    assign(option, YAML::Load(value));
  } catch (const YAML::Exception& error) {
    throw InputError(fmt::format("option {} is {}, which is not valid YAML ({})", key, yaml_text(value), error.msg));
  }
}

std::string to_yaml(const std::vector<Option>& options) {
  std::vector<std::pair<std::string, std::string>> sections{{"", fmt::format("format_version: {}\n", kConfigVersion)}};
  for (const Option& option : options) {
    const size_t dot = option.key.find('.');
    const std::string section = dot == std::string::npos ? "" : option.key.substr(0, dot);
    auto found = std::ranges::find_if(sections, [&](const auto& known) { return known.first == section; });
    if (found == sections.end()) found = sections.emplace(sections.end(), section, "\n" + section + ":\n");
    const std::string setting =
        fmt::format("{}{}: {}", section.empty() ? "" : "  ", name_of(option.key), yaml_value(option));
    found->second += fmt::format("{:<28}  # {}", setting, option.help);
    if (!option.unit.empty()) found->second += " [" + option.unit + "]";
    if (!option.choices.empty()) found->second += fmt::format(" [{}]", fmt::join(option.choices, " | "));
    found->second += '\n';
  }
  std::string text;
  for (const auto& section : sections) text += section.second;
  return text;
}

std::string yaml_value(const Option& option) { return std::visit(Writer{option}, option.value); }

std::string yaml_text(const std::string& text) {
  YAML::Emitter quoted;
  quoted << YAML::DoubleQuoted << text;
  if (YAML::Load(quoted.c_str()).Scalar() == text) return quoted.c_str();
  // YAML text is Unicode, and a name need not be.
  return "!!binary " + YAML::EncodeBase64(reinterpret_cast<const unsigned char*>(text.data()), text.size());
}

std::array<double, 7> pose_numbers(const Pose& pose) {
  // Reading normalises the quaternion, which can move its last digit. Each round brings it nearer to unit length,
  // so within a few it converges.
  std::array<double, 7> numbers = rounded_numbers(pose);
  for (int round = 0; round < 8; ++round) numbers = rounded_numbers(pose_from(numbers.data()));
  return numbers;
}

Pose as_written(const Pose& pose) { return pose_from(pose_numbers(pose).data()); }

}  // namespace legato
