#pragma once

#include <filesystem>
#include <functional>
#include <optional>

#include "legato/io/bytes.h"

namespace legato::io {

enum class Compression : uint8_t { kNone, kLz4, kBz2, kZstd };

constexpr Bytes kZstdMagic = "\x28\xB5\x2F\xFD";

/// "none", "lz4", "bz2" or "zstd".
std::string_view name_of(Compression compression);
/// The empty name is kNone too.
std::optional<Compression> compression_named(std::string_view name);

std::string compress(Compression compression, Bytes plain);

/// How a compressed stream ended.
enum class StreamEnd { kComplete, kCutShort, kCorrupt, kOverLimit };

struct Decompressed {
  Bytes bytes;  ///< What came out before the end.
  StreamEnd end;
};

/// Memory grows with what comes out, up to `limit`; `expected` only saves regrowing.
Decompressed decompress(Compression compression, Bytes packed, size_t expected, size_t limit, Buffer& into);

class InputFile;
/// Streams a zstd file to `sink`, up to kMaxUnpackedFileBytes.
StreamEnd decompress_file(InputFile& file, const std::function<void(Bytes)>& sink);

/// The CRC-32 of zlib and MCAP, continued from `crc`.
uint32_t crc32(Bytes bytes, uint32_t crc = 0);

}  // namespace legato::io
