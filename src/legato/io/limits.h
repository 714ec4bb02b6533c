#pragma once

#include <cstdint>

#include "legato/io/bytes.h"
#include "legato/io/raw.h"

// Limits on the sizes that a file may state. Each is checked before anything is allocated; docs/inputs.md lists them.
namespace legato::io {

/// One record, message or scan file, and one chunk before or after decompression.
constexpr uint64_t kMaxRecordBytes = uint64_t{1} << 30;
constexpr uint64_t kMaxScanPoints = uint64_t{1} << 24;
constexpr uint64_t kMaxPointFields = 1024;
/// A topic, type, frame or field.
constexpr uint64_t kMaxNameBytes = 4096;
/// Sums and differences of two stamps within this many nanoseconds of zero cannot overflow. It is the year 2096.
constexpr int64_t kMaxStamp = 4'000'000'000'000'000'000;
/// A zstd-compressed storage file, once unpacked.
constexpr uint64_t kMaxUnpackedFileBytes = uint64_t{1} << 40;
constexpr uint64_t kMaxLineBytes = uint64_t{1} << 20;
/// A text file that is read whole. Tables are streamed and may have any length.
constexpr uint64_t kMaxTextBytes = uint64_t{1} << 26;

/// These two throw Malformed beyond the limits.
void check_point_count(uint64_t count);
Time to_stamp(int64_t nanoseconds);
/// Makes sure that every field of every point lies within the cloud's data. Drops fields that lie outside the point and
/// corrects `row_step`, or throws Malformed. Readers hand out only clouds that have passed this check.
void check_layout(RawCloud& cloud);

}  // namespace legato::io
