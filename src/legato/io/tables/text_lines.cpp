#include "legato/io/tables/text_lines.h"

#include <utility>

#include "legato/io/input_file.h"
#include "legato/io/limits.h"

namespace legato::io {
namespace {

using namespace std::string_view_literals;

void append_utf8(std::string& out, char32_t code) {
  if (code > 0x10FFFF) code = 0xFFFD;
  const int trailing = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  constexpr unsigned kLead[] = {0, 0xC0, 0xE0, 0xF0};
  out += static_cast<char>(kLead[trailing] | code >> 6 * trailing);
  for (int i = trailing - 1; i >= 0; --i) out += static_cast<char>(0x80 | (code >> 6 * i & 0x3F));
}

}  // namespace

TextLines::TextLines(std::filesystem::path path) : path_(std::move(path)), stream_(path_, std::ios::binary) {
  if (!stream_) reject(path_, std::generic_category().message(errno) + ". Check the path and its permissions.");
  if (std::error_code error; std::filesystem::is_directory(path_, error)) {
    reject(path_, "this is a folder. Give a text file.");
  }
}

/// Returns the length of the byte-order mark.
size_t TextLines::detect_encoding(std::string_view start) {
  const auto choose = [&](size_t unit_size, bool big_endian, size_t mark) {
    unit_size_ = unit_size;
    big_endian_ = big_endian;
    return mark;
  };
  if (start.starts_with("\xFF\xFE\0\0"sv)) return choose(4, false, 4);
  if (start.starts_with("\0\0\xFE\xFF"sv)) return choose(4, true, 4);
  if (start.starts_with("\xFF\xFE")) return choose(2, false, 2);
  if (start.starts_with("\xFE\xFF")) return choose(2, true, 2);
  if (start.size() >= 4 && start[0] && !start[1] && start[2] && !start[3]) return choose(2, false, 0);
  if (start.size() >= 4 && !start[0] && start[1] && !start[2] && start[3]) return choose(2, true, 0);
  return choose(1, false, 0);
}

void TextLines::decode(std::string_view wide) {
  for (; wide.size() >= unit_size_; wide.remove_prefix(unit_size_)) {
    char32_t code = 0;
    for (size_t i = 0; i < unit_size_; ++i) {
      code = code << 8 | static_cast<unsigned char>(wide[big_endian_ ? i : unit_size_ - 1 - i]);
    }
    if (code >= 0xD800 && code < 0xDC00) {
      high_surrogate_ = code - 0xD800;
    } else {
      append_utf8(text_, code >= 0xDC00 && code < 0xE000 ? 0x10000 + (high_surrogate_ << 10) + (code - 0xDC00) : code);
    }
  }
}

bool TextLines::refill() {
  char block[16384];
  stream_.read(block, sizeof(block));
  if (stream_.bad()) reject(path_, "cannot be read. Check the disk.");
  std::string_view bytes(block, stream_.gcount());
  if (bytes.empty()) return false;
  if (unit_size_ == 0) bytes.remove_prefix(detect_encoding(bytes));
  position_ = 0;
  text_.assign(unit_size_ == 1 ? bytes : "");
  if (unit_size_ > 1) decode(bytes);
  return true;
}

bool TextLines::next(std::string& line) {
  line.clear();
  const bool was_terminated = std::exchange(terminated_, false);
  while (!terminated_ && (position_ < text_.size() || refill())) {
    if (std::exchange(after_carriage_return_, false) && text_[position_] == '\n') ++position_;
    size_t end = position_;
    while (end < text_.size() && text_[end] != '\n' && text_[end] != '\r') ++end;
    line.append(text_, position_, end - position_);
    if (line.size() > kMaxLineBytes) reject(path_, "a line is longer than the limit of 1 MiB. Give a text file.");
    terminated_ = end < text_.size();
    after_carriage_return_ = terminated_ && text_[end] == '\r';
    position_ = end + terminated_;
  }
  // Concatenated files have a byte-order mark at each join, and some files end in a DOS EOF mark or in padding.
  while (line.starts_with("\xEF\xBB\xBF")) line.erase(0, 3);
  while (!terminated_ && (line.ends_with('\x1A') || line.ends_with('\0'))) line.pop_back();
  if (line.find('\0') != std::string::npos) reject(path_, "this is not text. Save it as plain text or CSV.");
  if (terminated_ || !line.empty()) return true;
  terminated_ = was_terminated;
  return false;
}

}  // namespace legato::io
