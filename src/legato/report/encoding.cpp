#include "legato/report/encoding.h"

#include <yaml-cpp/binary.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>

namespace legato::report {
namespace {

/// The length of the UTF-8 sequence that `text` begins with; 0 if that is not valid (RFC 3629, section 4).
size_t sequence_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  const size_t length = lead < 0xe0 ? 2 : (lead < 0xf0 ? 3 : 4);
  if (lead < 0xc2 || lead > 0xf4 || text.size() < length) return 0;
  int low = lead == 0xe0 ? 0xa0 : (lead == 0xf0 ? 0x90 : 0x80);
  int high = lead == 0xed ? 0x9f : (lead == 0xf4 ? 0x8f : 0xbf);
  for (size_t i = 1; i < length; ++i, low = 0x80, high = 0xbf) {
    const auto next = static_cast<unsigned char>(text[i]);
    if (next < low || next > high) return 0;
  }
  return length;
}

std::vector<size_t> all_indices(size_t count) {
  std::vector<size_t> indices(count);
  std::iota(indices.begin(), indices.end(), size_t{0});
  return indices;
}

}  // namespace

std::string escape_html(std::string_view text) {
  std::string out;
  while (!text.empty()) {
    const size_t length = sequence_length(text);
    const auto c = static_cast<unsigned char>(text[0]);
    if (length == 0 || c == 0x7f || (c < 0x20 && c != '\n' && c != '\t')) {
      out += "\uFFFD";
    } else if (std::string_view("<>&\"'").find(text[0]) != std::string_view::npos) {
      out += c == '<' ? "&lt;" : (c == '>' ? "&gt;" : (c == '&' ? "&amp;" : (c == '"' ? "&quot;" : "&#39;")));
    } else {
      out += text.substr(0, length);
    }
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return out;
}

void append_base64(std::string& out, std::string_view bytes) {
  out += YAML::EncodeBase64(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
}

std::vector<size_t> outline(std::span<const double> values, size_t limit) {
  if (values.size() <= limit) return all_indices(values.size());
  const size_t stretches = (limit - 2) / 3;
  std::vector<size_t> indices{0, values.size() - 1};
  for (size_t s = 0; s < stretches; ++s) {
    const size_t begin = s * values.size() / stretches, end = (s + 1) * values.size() / stretches;
    size_t lowest = end, highest = end, broken = end;
    for (size_t i = begin; i < end; ++i) {
      if (!std::isfinite(values[i])) {
        broken = i;
        continue;
      }
      if (lowest == end || values[i] < values[lowest]) lowest = i;
      if (highest == end || values[i] > values[highest]) highest = i;
    }
    for (const size_t i : {lowest, highest, broken}) {
      if (i != end) indices.push_back(i);
    }
  }
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
  return indices;
}

std::vector<size_t> even_sample(size_t count, size_t limit) {
  if (count <= limit) return all_indices(count);
  std::vector<size_t> indices(limit);
  for (size_t s = 0, begin = 0; s < limit; ++s) {
    const size_t end = (s + 1) * count / limit;
    const std::uint64_t scrambled = (s * s * 0x9e3779b97f4a7c15ULL) >> 32;
    indices[s] = begin + (scrambled * (end - begin) >> 32);
    begin = end;
  }
  return indices;
}

}  // namespace legato::report
