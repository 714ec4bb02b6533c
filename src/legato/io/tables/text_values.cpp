#include "legato/io/tables/text_values.h"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "legato/io/limits.h"

namespace legato {
namespace {

using io::kMaxStamp;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// `text` is a finite number. Its digits are shifted by `shift` places and rounded.
std::optional<Time> parse_decimal(std::string_view text, int shift) {
  const size_t exponent_at = std::min(text.find_first_of("eE"), text.size());
  const std::string_view mantissa = text.substr(0, exponent_at);
  const double exponent = exponent_at < text.size() ? parse_number(text.substr(exponent_at + 1)).value_or(0) : 0;
  const std::string_view whole = mantissa.substr(0, mantissa.find('.'));
  int64_t places = std::ranges::count_if(whole, is_digit) + shift + std::llround(std::clamp(exponent, -999., 999.));
  int64_t count = 0;
  for (const char c : mantissa) {
    if (!is_digit(c)) continue;
    if (places <= 0) {
      count += places == 0 && c >= '5';
      break;
    }
    if (count >= kMaxStamp / 10) return {};
    count = 10 * count + (c - '0');
    --places;
  }
  for (; places > 0; --places, count *= 10) {
    if (count >= kMaxStamp / 10) return {};
  }
  return Time(text.starts_with('-') ? -count : count);
}

std::optional<Time> parse_date(const std::string& text) {
  using namespace std::chrono;
  unsigned y = 0, m = 0, d = 0, hour = 0, minute = 0;
  int length = 0;
  std::sscanf(text.c_str(), "%4u%*1[-/]%2u%*1[-/]%2u%*1[ T]%2u:%2u:%n", &y, &m, &d, &hour, &minute, &length);
  if (length == 0 || y < 1970 || y > 2095 || m > 12 || d > 31 || hour > 23 || minute > 59) return {};
  const year_month_day date{year(static_cast<int>(y)), month(m), day(d)};
  const size_t zone_at = std::min(text.find_first_not_of("0123456789.", length), text.size());
  const std::string second = text.substr(length, zone_at - length);
  if (!date.ok() || parse_number(second).value_or(61) >= 61) return {};
  Time time = sys_days(date).time_since_epoch() + hours(hour) + minutes(minute) + *parse_decimal(second, 9);

  std::string zone = text.substr(zone_at);
  std::erase_if(zone, [](char c) { return c == ':' || c == ' '; });
  if (zone.empty() || zone == "Z" || zone == "UTC") return time;
  if (zone.size() == 3) zone += "00";
  if (zone.size() != 5 || (zone[0] != '+' && zone[0] != '-') || !std::all_of(zone.begin() + 1, zone.end(), is_digit)) {
    return {};
  }
  const int offset = std::stoi(zone);
  return time - hours(offset / 100) - minutes(offset % 100);
}

}  // namespace

std::optional<double> parse_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  if (text.empty()) return {};
  double value = 0;
  const auto [end, error] = fast_float::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return {};
  return value;
}

std::optional<Time> parse_time(std::string_view text, Time unit) {
  const std::optional<double> number = parse_number(text);
  if (!number) return parse_date(std::string(text));
  if (!std::isfinite(*number)) return {};
  return parse_decimal(text, static_cast<int>(std::lround(std::log10(unit.count()))));
}

Time unix_time_unit(double stamp) {
  stamp = std::abs(stamp);
  return Time(stamp < 1e11 ? 1'000'000'000 : stamp < 1e14 ? 1'000'000 : stamp < 1e17 ? 1000 : 1);
}

std::string plain_name(std::string_view name) {
  std::string plain;
  for (const char c : name.substr(0, name.find_first_of("[("))) {
    if (is_digit(c) || (c >= 'a' && c <= 'z')) plain += c;
    if (c >= 'A' && c <= 'Z') plain += static_cast<char>(c - 'A' + 'a');
  }
  return plain;
}

}  // namespace legato
