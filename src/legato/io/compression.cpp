#include "legato/io/compression.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>

#include <array>
#include <span>

#include "legato/io/input_file.h"
#include "legato/io/limits.h"

namespace legato::io {
namespace {

constexpr std::array<std::string_view, 4> kNames{"none", "lz4", "bz2", "zstd"};

/// Each decoder's `step` uses some of `in` and fills some of `out`, shortening both. kCutShort means mid-stream.
class Lz4Decoder {
 public:
  Lz4Decoder() {
    if (LZ4F_isError(LZ4F_createDecompressionContext(&context_, LZ4F_VERSION))) throw std::bad_alloc();
  }
  Lz4Decoder(const Lz4Decoder&) = delete;
  ~Lz4Decoder() { LZ4F_freeDecompressionContext(context_); }

  StreamEnd step(Bytes& in, std::span<char>& out) {
    size_t used = in.size(), made = out.size();
    const size_t status = LZ4F_decompress(context_, out.data(), &made, in.data(), &used, nullptr);
    if (LZ4F_isError(status)) return StreamEnd::kCorrupt;
    in.remove_prefix(used);
    out = out.subspan(made);
    return status == 0 ? StreamEnd::kComplete : StreamEnd::kCutShort;
  }

 private:
  LZ4F_dctx* context_ = nullptr;
};

class ZstdDecoder {
 public:
  ZstdDecoder() {
    if (!context_) throw std::bad_alloc();
  }

  StreamEnd step(Bytes& in, std::span<char>& out) {
    ZSTD_inBuffer input{in.data(), in.size(), 0};
    ZSTD_outBuffer output{out.data(), out.size(), 0};
    const size_t status = ZSTD_decompressStream(context_.get(), &output, &input);
    if (ZSTD_isError(status)) return StreamEnd::kCorrupt;
    in.remove_prefix(input.pos);
    out = out.subspan(output.pos);
    return status == 0 ? StreamEnd::kComplete : StreamEnd::kCutShort;
  }

 private:
  std::unique_ptr<ZSTD_DCtx, size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
};

class Bz2Decoder {
 public:
  Bz2Decoder() {
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
  }
  Bz2Decoder(const Bz2Decoder&) = delete;
  ~Bz2Decoder() { BZ2_bzDecompressEnd(&stream_); }

  StreamEnd step(Bytes& in, std::span<char>& out) {
    stream_.next_in = const_cast<char*>(in.data());
    stream_.avail_in = in.size();
    stream_.next_out = out.data();
    stream_.avail_out = out.size();
    const int status = BZ2_bzDecompress(&stream_);
    in = in.substr(in.size() - stream_.avail_in);
    out = out.last(stream_.avail_out);
    if (status == BZ_STREAM_END) in = {};
    return status == BZ_STREAM_END ? StreamEnd::kComplete
           : status == BZ_OK       ? StreamEnd::kCutShort
                                   : StreamEnd::kCorrupt;
  }

 private:
  bz_stream stream_{};
};

template <typename Decoder>
Decompressed run(Bytes in, size_t expected, size_t limit, Buffer& into) {
  Decoder decoder;
  // The stated size is trusted only as far as the compressed size makes it plausible.
  size_t capacity = std::min({expected + 1, 32 * in.size(), limit}) + 64, size = 0;
  while (true) {
    char* data = into.reserve(capacity, size);
    std::span<char> out(data + size, capacity - size);
    const size_t unread = in.size();
    const StreamEnd end = decoder.step(in, out);
    const bool stuck = in.size() == unread && capacity - out.size() == size;
    size = capacity - out.size();
    if (size > limit) return {{data, size}, StreamEnd::kOverLimit};
    if (end == StreamEnd::kCorrupt || stuck || (end == StreamEnd::kComplete && in.empty())) return {{data, size}, end};
    if (out.empty()) capacity = std::min(2 * capacity, limit + 1);
  }
}

}  // namespace

std::string_view name_of(Compression compression) { return kNames[static_cast<size_t>(compression)]; }

std::optional<Compression> compression_named(std::string_view name) {
  const auto found = std::ranges::find(kNames, name.empty() ? "none" : name);
  if (found == kNames.end()) return {};
  return static_cast<Compression>(found - kNames.begin());
}

std::string compress(Compression compression, Bytes plain) {
  if (compression == Compression::kNone) return std::string(plain);
  std::string packed(plain.size() + plain.size() / 64 + 1024, '\0');
  size_t size = 0;
  bool failed = false;
  if (compression == Compression::kLz4) {
    LZ4F_preferences_t preferences{};  // The only frame settings that ROS's own reader takes.
    preferences.frameInfo.blockSizeID = LZ4F_max1MB;
    preferences.frameInfo.blockMode = LZ4F_blockIndependent;
    preferences.frameInfo.contentChecksumFlag = LZ4F_contentChecksumEnabled;
    size = LZ4F_compressFrame(packed.data(), packed.size(), plain.data(), plain.size(), &preferences);
    failed = LZ4F_isError(size);
  } else if (compression == Compression::kZstd) {
    size = ZSTD_compress(packed.data(), packed.size(), plain.data(), plain.size(), 1);
    failed = ZSTD_isError(size);
  } else {
    unsigned length = packed.size();
    failed = BZ2_bzBuffToBuffCompress(packed.data(), &length, const_cast<char*>(plain.data()), plain.size(), 9, 0, 0);
    size = length;
  }
  if (failed) throw std::runtime_error(std::string(name_of(compression)) + " compression failed");
  packed.resize(size);
  return packed;
}

Decompressed decompress(Compression compression, Bytes packed, size_t expected, size_t limit, Buffer& into) {
  switch (compression) {
    case Compression::kLz4:
      return run<Lz4Decoder>(packed, expected, limit, into);
    case Compression::kBz2:
      return run<Bz2Decoder>(packed, expected, limit, into);
    case Compression::kZstd:
      return run<ZstdDecoder>(packed, expected, limit, into);
    default:
      return {packed, StreamEnd::kComplete};
  }
}

StreamEnd decompress_file(InputFile& file, const std::function<void(Bytes)>& sink) {
  constexpr size_t kBlock = 1 << 18;
  ZstdDecoder decoder;
  Buffer packed, plain;
  StreamEnd end = StreamEnd::kCutShort;
  uint64_t total = 0;
  for (uint64_t offset = 0; offset < file.size(); offset += kBlock) {
    Bytes in = file.read(offset, kBlock, packed);
    for (bool full = false; !in.empty() || (full && end != StreamEnd::kComplete);) {
      char* data = plain.reserve(kBlock);
      std::span<char> out(data, kBlock);
      end = decoder.step(in, out);
      if (end == StreamEnd::kCorrupt) return end;
      if ((total += kBlock - out.size()) > kMaxUnpackedFileBytes) return StreamEnd::kOverLimit;
      sink({data, kBlock - out.size()});
      full = out.empty();
    }
  }
  return end;
}

uint32_t crc32(Bytes bytes, uint32_t crc) {
  return bytes.empty() ? crc : crc32_z(crc, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

}  // namespace legato::io
