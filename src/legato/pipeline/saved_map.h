#pragma once

#include <filesystem>
#include <span>

#include "legato/mapping/keyframe.h"

// The file that makes an output folder a saved map. docs/mapping.md has its format.
namespace legato {

constexpr const char* kKeyframesFile = "keyframes.bin";

void write_keyframes(const std::filesystem::path& file, std::span<const mapping::Keyframe> keyframes);

/// The keyframes of an output folder. Throws InputError if it is no saved map, or a damaged one.
std::vector<mapping::Keyframe> read_saved_map(const std::filesystem::path& folder);

}  // namespace legato
