#include "legato/io/clouds/point_files.h"

#include <fmt/format.h>

#include <charconv>

#include "legato/io/limits.h"
#include "legato/io/tables/text_values.h"

namespace legato::io {
namespace {

/// The mean step from one point to the next, if points have `stride` values. A wrong stride mixes the axes.
double roughness(Bytes file, size_t stride) {
  const size_t points = std::min<size_t>(file.size() / (4 * stride), 4096);
  double sum = 0;
  for (size_t i = 1; i < points; ++i) {
    for (size_t axis = 0; axis < 3; ++axis) {
      const char* value = file.data() + 4 * (i * stride + axis);
      const double step = std::abs(double{load<float>(value)} - load<float>(value - 4 * stride));
      if (step < 1e6) sum += step;
    }
  }
  return sum / static_cast<double>(points + 1);
}

/// Rings and labels are whole numbers; times within a sweep are fractions of a second.
bool looks_like_time(Bytes file, size_t stride, size_t column) {
  bool fractional = false;
  for (size_t at = 4 * column; at + 4 <= file.size(); at += 4 * stride) {
    const auto value = load<float>(file.data() + at);
    if (!(std::abs(value) <= 1)) return false;
    fractional |= value != std::floor(value);
  }
  return fractional;
}

}  // namespace

bool take_words(Bytes& text, std::vector<Bytes>& words) {
  words.clear();
  if (text.empty()) return false;
  size_t i = 0;
  for (size_t begin = 0;; ++i) {
    const char c = i < text.size() ? text[i] : '\n';
    if (c != ' ' && c != '\t' && c != '\r' && c != '\n') continue;
    if (i > begin) words.push_back(text.substr(begin, i - begin));
    if (words.size() > kMaxLineBytes / 2) throw Malformed("a line is longer than the limit of 1 MiB");
    begin = i + 1;
    if (c == '\n' || c == '\r') break;
  }
  text.remove_prefix(std::min(text.size(), i + (text.substr(i).starts_with("\r\n") ? 2 : 1)));
  return true;
}

void check_no_nul(const std::vector<Bytes>& words) {
  if (std::ranges::all_of(words, [](Bytes word) { return word.find('\0') == Bytes::npos; })) return;
  std::string line;
  for (const char c : fmt::to_string(fmt::join(words, " ")).substr(0, 60)) {
    line += c == '\0' ? "\\0" : std::string(1, c >= ' ' && c <= '~' ? c : '?');
  }
  throw Malformed(fmt::format("its header has a NUL byte in \"{}\", so it must be fixed or exported again", line));
}

uint64_t parse_count(Bytes word, uint64_t limit, std::string_view what) {
  uint64_t count = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), count);
  if (error != std::errc() || end != word.data() + word.size() || count > limit) {
    throw Malformed(fmt::format("{} is \"{}\", but must be a whole number up to {}", what, word.substr(0, 40), limit));
  }
  return count;
}

RawCloud parse_bin(Bytes file, const std::vector<std::string>& names) {
  RawCloud cloud{.data = file};
  for (const std::string& name : names) {
    cloud.fields.push_back({name, cloud.point_step});
    cloud.point_step += 4;
  }
  if (names.empty() || file.size() % cloud.point_step != 0) {
    throw Malformed(fmt::format("its {} bytes are not a whole number of points of {} floats (input.bin_fields)",
                                file.size(), names.size()));
  }
  check_point_count(file.size() / cloud.point_step);
  cloud.width = file.size() / cloud.point_step;
  check_layout(cloud);
  return cloud;
}

std::vector<std::string> infer_bin_fields(Bytes file, uint64_t common_size) {
  size_t best = 4;
  double best_roughness = std::numeric_limits<double>::infinity();
  for (const size_t stride : {4, 3, 5, 6, 7, 8}) {
    if (common_size % (4 * stride) != 0) continue;
    if (const double rough = roughness(file, stride); rough < 0.5 * best_roughness) {
      best = stride;
      best_roughness = rough;
    }
  }
  std::vector<std::string> names{"x", "y", "z", "intensity"};
  names.resize(best, "_");
  for (size_t column = best - 1; column >= 4; --column) {
    if (!looks_like_time(file, best, column)) continue;
    names[column] = "time";
    break;
  }
  return names;
}

RawCloud parse_text_points(Bytes text, const std::vector<std::string>& names, std::optional<uint64_t> count,
                           Buffer& storage) {
  RawCloud cloud;
  for (const std::string& name : names) {
    cloud.fields.push_back({name, cloud.point_step, FieldType::kF64});
    cloud.point_step += 8;
  }
  const uint64_t room = (text.size() + 1) / std::max<size_t>(2 * names.size(), 1);  // At least 2 bytes per value.
  if (count > room) throw Malformed(fmt::format("it is too short for the {} points it claims", *count));
  const uint64_t most = count.value_or(room);
  if (most * cloud.point_step > kMaxRecordBytes) throw Malformed("its points take more than the limit of 1 GiB");
  char* const data = storage.reserve(most * cloud.point_step);
  char* out = data;
  std::string mended;
  for (std::vector<Bytes> words; cloud.width < most && take_words(text, words);) {
    if (words.empty() || words[0].starts_with('#')) continue;
    ++cloud.width;
    if (words.size() != names.size()) {
      throw Malformed(fmt::format("point {} has {} values instead of {}", cloud.width, words.size(), names.size()));
    }
    for (const Bytes word : words) {
      std::optional<double> value = parse_number(word);
      if (!value) {  // A program that follows the locale writes decimal commas.
        std::ranges::replace(mended = word, ',', '.');
        value = parse_number(mended);
      }
      if (!value) throw Malformed(fmt::format("\"{}\" in point {} is not a number", word.substr(0, 40), cloud.width));
      out = std::copy_n(reinterpret_cast<const char*>(&*value), 8, out);
    }
  }
  if (count > cloud.width) throw Malformed(fmt::format("it ends after {} of its {} points", cloud.width, *count));
  cloud.data = {data, out};
  check_layout(cloud);
  return cloud;
}

}  // namespace legato::io
