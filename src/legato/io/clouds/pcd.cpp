#include <fmt/core.h>
#include <lzf.h>

#include <map>

#include "legato/io/clouds/point_files.h"
#include "legato/io/limits.h"

namespace legato::io {
namespace {

/// Three bytes of LZF stand for at most 264.
constexpr uint64_t kMaxLzfRatio = 88;

struct Column {
  std::string name;
  FieldType type;
  uint32_t count;

  uint32_t bytes() const { return size_of(type) * count; }
};

using Header = std::map<std::string, std::vector<Bytes>>;

/// Leaves `file` at the first byte of the points.
Header take_header(Bytes& file) {
  Header header;
  for (std::vector<Bytes> words; !header.contains("DATA");) {
    if (!take_words(file, words) || header.size() > 100) throw Malformed("its PCD header has no DATA line");
    if (words.size() < 2 || words[0].starts_with('#')) continue;
    check_no_nul(words);
    std::string key(words[0]);
    std::ranges::transform(key, key.begin(), [](unsigned char c) { return std::toupper(c); });
    header[key].assign(words.begin() + 1, words.end());
  }
  return header;
}

FieldType field_type(Bytes letter, Bytes size) {
  using enum FieldType;
  static const std::map<std::string, FieldType> kTypes{{"I1", kI8},  {"U1", kU8},  {"I2", kI16}, {"U2", kU16},
                                                       {"I4", kI32}, {"U4", kU32}, {"I8", kI64}, {"U8", kU64},
                                                       {"F4", kF32}, {"F8", kF64}};
  const auto found = kTypes.find(std::string(letter).append(size));
  if (found == kTypes.end()) throw Malformed("its TYPE and SIZE lines name a type that PCD does not have");
  return found->second;
}

std::vector<Column> columns_of(Header& header) {
  const std::vector<Bytes>& names = header["FIELDS"];
  if (!header.contains("COUNT")) header["COUNT"].assign(names.size(), "1");
  for (const char* key : {"SIZE", "TYPE", "COUNT"}) {
    if (names.empty() || header[key].size() != names.size()) {
      throw Malformed(fmt::format("its FIELDS and {} lines are missing or differ in length", key));
    }
  }
  std::vector<Column> columns;
  uint64_t values = 0;
  for (size_t i = 0; i < names.size(); ++i) {
    const auto count = static_cast<uint32_t>(parse_count(header["COUNT"][i], kMaxPointFields, "a COUNT"));
    if ((values += count) > kMaxPointFields) throw Malformed("a point has more than the limit of 1024 values");
    if (count > 0) columns.push_back({std::string(names[i]), field_type(header["TYPE"][i], header["SIZE"][i]), count});
  }
  return columns;
}

RawCloud layout_of(const std::vector<Column>& columns) {
  RawCloud cloud;
  for (const Column& column : columns) {
    cloud.fields.push_back({column.name, cloud.point_step, column.type});
    cloud.point_step += column.bytes();
  }
  return cloud;
}

/// The compressed data holds every x, then every y, and so on.
RawCloud unpack(Bytes body, std::vector<Column> columns, uint64_t points, Buffer& storage) {
  ByteReader in(body);
  const auto packed_size = in.read<uint32_t>();
  const uint64_t size = in.read<uint32_t>();
  const Bytes packed = in.take(packed_size);
  if (size != points * layout_of(columns).point_step) {
    std::erase_if(columns, [](const Column& column) { return column.name == "_"; });
  }
  RawCloud cloud = layout_of(columns);
  if (size != points * cloud.point_step || size > std::min(kMaxRecordBytes, kMaxLzfRatio * packed.size())) {
    throw Malformed(fmt::format("its stated size of {} bytes does not fit its points, its length or the limit", size));
  }
  char* const data = storage.reserve(2 * size);
  const char* from = data + size;
  if (size > 0 && lzf_decompress(packed.data(), packed_size, data + size, size) != size) {
    throw Malformed("its compressed points are damaged");
  }
  for (size_t i = 0; i < columns.size(); ++i) {
    for (uint64_t point = 0; point < points; ++point, from += columns[i].bytes()) {
      std::copy_n(from, columns[i].bytes(), data + point * cloud.point_step + cloud.fields[i].offset);
    }
  }
  cloud.data = {data, size};
  return cloud;
}

}  // namespace

bool is_pcd(Bytes file) {
  file = file.substr(0, 4096);
  for (std::vector<Bytes> words; take_words(file, words);) {
    if (!words.empty() && (words[0] == "FIELDS" || words[0] == "fields")) return true;
  }
  return false;
}

RawCloud parse_pcd(Bytes file, Buffer& storage) {
  Header header = take_header(file);
  const std::vector<Column> columns = columns_of(header);
  const auto number = [&](const char* key, uint64_t absent) {
    return header.contains(key) ? parse_count(header[key][0], kMaxScanPoints, key) : absent;
  };
  const uint64_t width = number("WIDTH", 0), height = number("HEIGHT", 1), points = number("POINTS", width * height);
  check_point_count(points);

  RawCloud cloud;
  if (const Bytes encoding = header["DATA"][0]; encoding == "ascii") {
    std::vector<std::string> names;
    for (const Column& column : columns) names.insert(names.end(), column.count, column.name);
    cloud = parse_text_points(file, names, points, storage);
  } else if (encoding == "binary") {
    cloud = layout_of(columns);
    cloud.data = file;
  } else if (encoding == "binary_compressed") {
    cloud = points == 0 ? layout_of(columns) : unpack(file, columns, points, storage);
  } else {
    throw Malformed("its DATA is none of ascii, binary and binary_compressed");
  }
  const bool organised = width * height == points;
  cloud.width = organised ? width : points;
  cloud.height = organised ? height : 1;
  cloud.row_step = 0;
  check_layout(cloud);
  return cloud;
}

}  // namespace legato::io
