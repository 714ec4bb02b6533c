#include <map>

#include "legato/io/clouds/point_files.h"
#include "legato/io/limits.h"

namespace legato::io {
namespace {

struct Property {
  std::string name;
  FieldType type;
  std::optional<FieldType> list_count{};
};

struct Element {
  Bytes name;
  uint64_t count;
  std::vector<Property> properties{};
};

FieldType field_type(Bytes name) {
  using enum FieldType;
  static const std::map<Bytes, FieldType> kTypes{
      {"char", kI8},    {"int8", kI8},     {"uchar", kU8},   {"uint8", kU8},    {"short", kI16}, {"int16", kI16},
      {"ushort", kU16}, {"uint16", kU16},  {"int", kI32},    {"int32", kI32},   {"uint", kU32},  {"uint32", kU32},
      {"float", kF32},  {"float32", kF32}, {"double", kF64}, {"float64", kF64}, {"int64", kI64}, {"uint64", kU64}};
  const auto found = kTypes.find(name);
  if (found == kTypes.end()) throw Malformed("a property has a type that PLY does not have");
  return found->second;
}

/// Leaves `file` at the first byte of the elements.
std::vector<Element> take_header(Bytes& file, Bytes& format) {
  std::vector<Element> elements;
  for (std::vector<Bytes> words; take_words(file, words);) {
    if (words.empty() || words[0] == "comment" || words[0] == "obj_info") continue;
    check_no_nul(words);
    if (words[0] == "end_header") return elements;
    if (words[0] == "format" && words.size() > 1) format = words[1];
    if (words[0] == "element" && words.size() == 3) {
      elements.push_back({words[1], parse_count(words[2], UINT32_MAX, "an element's count")});
    } else if (words[0] == "property") {
      const bool list = words.size() == 5 && words[1] == "list";
      if (elements.empty() || (!list && words.size() != 3)) throw Malformed("a property line is malformed");
      std::vector<Property>& properties = elements.back().properties;
      properties.push_back({std::string(words.back()), field_type(words[words.size() - 2])});
      if (list) properties.back().list_count = field_type(words[2]);
      if (properties.size() > kMaxPointFields) throw Malformed("an element has more than the limit of 1024 properties");
    }
  }
  throw Malformed("its PLY header has no end_header line");
}

/// Passes over an element, and appends the values of its properties that are not lists to `scalars`, if it is given.
void read_binary(const Element& element, bool big_endian, ByteReader& in, std::string* scalars = nullptr) {
  for (uint64_t i = 0; i < element.count && !element.properties.empty(); ++i) {
    for (const Property& property : element.properties) {
      uint64_t items = 1;
      if (property.list_count) {
        std::string bytes(in.take(size_of(*property.list_count)));
        if (big_endian) std::ranges::reverse(bytes);
        bytes.resize(4);
        items = load<uint32_t>(bytes.data());
      }
      const Bytes values = in.take(items * size_of(property.type));
      if (scalars && !property.list_count) *scalars += values;
    }
  }
}

/// The element's lines without their lists.
std::string text_without_lists(const Element& element, Bytes text) {
  std::string scalars;
  std::vector<Bytes> words;
  for (uint64_t i = 0; i < element.count && take_words(text, words); i += !words.empty()) {
    size_t at = 0;
    for (const Property& property : element.properties) {
      if (at >= words.size()) break;
      if (!property.list_count) scalars.append(words[at]) += ' ';
      at += 1 + (property.list_count ? parse_count(words[at], words.size(), "a list's length") : 0);
    }
    scalars += '\n';
  }
  return scalars;
}

void skip_text(const Element& element, Bytes& text) {
  std::vector<Bytes> words;
  for (uint64_t i = 0; i < element.count && take_words(text, words);) i += !words.empty();
}

}  // namespace

bool is_ply(Bytes file) {
  std::vector<Bytes> words;
  for (file = file.substr(0, 64); take_words(file, words) && words.empty();) continue;
  return words.size() == 1 && words[0] == "ply";
}

RawCloud parse_ply(Bytes file, Buffer& storage) {
  Bytes format;
  const std::vector<Element> elements = take_header(file, format);
  RawCloud cloud{.big_endian = format == "binary_big_endian"};
  if (format != "ascii" && format != "binary_little_endian" && !cloud.big_endian) {
    throw Malformed("its format is none of ascii, binary_little_endian and binary_big_endian");
  }
  const auto vertices = std::ranges::find(elements, "vertex", &Element::name);
  if (vertices == elements.end()) throw Malformed("it has no element named vertex");
  check_point_count(vertices->count);
  std::vector<std::string> names;
  for (const Property& property : vertices->properties) {
    if (property.list_count) continue;
    names.push_back(property.name);
    cloud.fields.push_back({property.name, cloud.point_step, property.type});
    cloud.point_step += size_of(property.type);
  }
  const bool has_lists = names.size() < vertices->properties.size();
  if (format == "ascii") {
    for (auto element = elements.begin(); element != vertices; ++element) skip_text(*element, file);
    return parse_text_points(has_lists ? text_without_lists(*vertices, file) : file, names, vertices->count, storage);
  }
  ByteReader in(file);
  for (auto element = elements.begin(); element != vertices; ++element) read_binary(*element, cloud.big_endian, in);
  cloud.width = vertices->count;
  cloud.data = in.rest();
  if (has_lists) {
    std::string scalars;  // No larger than the file.
    read_binary(*vertices, cloud.big_endian, in, &scalars);
    char* const data = storage.reserve(scalars.size());
    cloud.data = {data, std::ranges::copy(scalars, data).out};
  }
  check_layout(cloud);
  return cloud;
}

}  // namespace legato::io
