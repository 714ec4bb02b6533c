#pragma once

#include <optional>

#include "legato/io/bytes.h"
#include "legato/io/raw.h"

// Files that hold one scan. A cloud is a view of `file` or of `storage`. Failures throw Malformed.
namespace legato::io {

RawCloud parse_pcd(Bytes file, Buffer& storage);
RawCloud parse_ply(Bytes file, Buffer& storage);
/// Points one after another, each an f32 for each name.
RawCloud parse_bin(Bytes file, const std::vector<std::string>& names);
/// The names that suit such a file. `common_size` divides the size of every file of the recording.
std::vector<std::string> infer_bin_fields(Bytes file, uint64_t common_size);
/// A point on each line, a value for each name. Without a `count`, as many as there are.
RawCloud parse_text_points(Bytes text, const std::vector<std::string>& names, std::optional<uint64_t> count,
                           Buffer& storage);

/// Whether the file begins as a PCD or PLY file does.
bool is_pcd(Bytes file);
bool is_ply(Bytes file);

/// Takes the next line off `text` and splits it at spaces. False at the end.
bool take_words(Bytes& text, std::vector<Bytes>& words);
/// Rejects a NUL byte in the words of a header's line. It would hide a field, or the whole line, from view.
void check_no_nul(const std::vector<Bytes>& words);
/// A header's whole number, at most `limit`.
uint64_t parse_count(Bytes word, uint64_t limit, std::string_view what);

}  // namespace legato::io
