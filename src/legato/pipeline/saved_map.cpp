#include "legato/pipeline/saved_map.h"

#include <fmt/core.h>
#include <zlib.h>

#include "legato/core/error.h"
#include "legato/io/input_file.h"
#include "legato/io/limits.h"
#include "legato/io/output_file.h"

namespace legato {
namespace {

using mapping::Keyframe;
using mapping::Patch;

constexpr io::Bytes kKeyframesMagic = "legatoKF";
constexpr std::uint32_t kKeyframesVersion = 1;
/// That is about 100,000 keyframes, or a day of driving.
constexpr std::uint64_t kMaxKeyframesBytes = std::uint64_t{1} << 32;
/// Of a keyframe from the map's origin, and of a patch from its keyframe, m.
constexpr double kMaxKeyframeDistance = 1e8;
constexpr float kMaxPatchDistance = 1e4F;
constexpr size_t kPatchNumbers = 10;

std::uint32_t add_to_checksum(std::uint32_t sum, io::Bytes bytes) {
  return static_cast<std::uint32_t>(crc32_z(sum, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

Patch read_patch(io::ByteReader& in) {
  const auto numbers = in.read<std::array<float, kPatchNumbers>>();
  const Patch patch{Eigen::Vector3f(numbers.data()), Eigen::Vector3f(&numbers[3]), Eigen::Vector3f(&numbers[6]),
                    numbers[9]};
  if (!std::ranges::all_of(numbers, [](float number) { return std::abs(number) < kMaxPatchDistance; }) ||
      !(patch.sigma > 1e-6F && patch.major.cross(patch.minor).norm() > 1e-12F)) {
    throw io::Malformed("a patch has an impossible place or size");
  }
  return patch;
}

Keyframe read_keyframe(io::ByteReader& in) {
  Keyframe keyframe{.time = io::to_stamp(in.read<std::int64_t>())};
  keyframe.segment = in.read<std::int32_t>();
  const auto numbers = in.read<std::array<double, 7>>();
  const Vector3 position(numbers.data());
  const Eigen::Quaterniond rotation(&numbers[3]);
  if (!(position.norm() < kMaxKeyframeDistance && std::abs(rotation.norm() - 1) < 1e-6))
    throw io::Malformed("a keyframe has an impossible pose");
  keyframe.pose = Eigen::Translation3d(position) * rotation.normalized();
  const std::uint64_t count = in.read<std::uint32_t>();
  io::ByteReader patches(in.take(count * kPatchNumbers * sizeof(float)));
  keyframe.patches.reserve(count);
  while (!patches.empty()) keyframe.patches.push_back(read_patch(patches));
  return keyframe;
}

std::vector<Keyframe> read_keyframes(const std::filesystem::path& path) {
  io::InputFile file(path);
  if (file.size() > kMaxKeyframesBytes)
    io::reject(path, "it is over 4 GB, the limit for a saved map. Map a shorter run");
  io::Buffer buffer;
  const io::Bytes bytes = file.read(0, file.size(), buffer);
  if (!bytes.starts_with(kKeyframesMagic)) throw io::Malformed("it does not begin as a file of keyframes does");
  io::ByteReader in(bytes.substr(kKeyframesMagic.size()));
  if (const auto version = in.read<std::uint32_t>(); version != kKeyframesVersion) {
    io::reject(path, fmt::format("it has format version {}, and this legato reads version {}. Use a newer legato",
                                 version, kKeyframesVersion));
  }
  const size_t checked = bytes.size() - sizeof(std::uint32_t);
  if (add_to_checksum(0, bytes.substr(0, checked)) != io::load<std::uint32_t>(&bytes[checked]))
    throw io::Malformed("its checksum is wrong, so it was cut short or changed");
  std::vector<Keyframe> keyframes;
  while (in.rest().size() > sizeof(std::uint32_t)) keyframes.push_back(read_keyframe(in));
  if (std::ranges::all_of(keyframes, [](const Keyframe& keyframe) { return keyframe.patches.empty(); }))
    throw io::Malformed("it holds no surfaces");
  return keyframes;
}

}  // namespace

void write_keyframes(const std::filesystem::path& file, std::span<const Keyframe> keyframes) {
  OutputFile out(file);
  std::string bytes(kKeyframesMagic);
  io::append(bytes, kKeyframesVersion);
  std::uint32_t checksum = 0;
  const auto flush = [&] {
    checksum = add_to_checksum(checksum, bytes);
    out.write(bytes);
    bytes.clear();
  };
  for (const Keyframe& keyframe : keyframes) {
    const Vector3 position = keyframe.pose.translation();
    const Eigen::Quaterniond rotation = Eigen::Quaterniond(keyframe.pose.linear()).normalized();
    io::append(bytes, keyframe.time.count(), std::int32_t{keyframe.segment}, position.x(), position.y(), position.z(),
               rotation.x(), rotation.y(), rotation.z(), rotation.w(),
               static_cast<std::uint32_t>(keyframe.patches.size()));
    for (const Patch& patch : keyframe.patches) {
      for (const Eigen::Vector3f& vector : {patch.centre, patch.major, patch.minor})
        io::append(bytes, vector.x(), vector.y(), vector.z());
      io::append(bytes, patch.sigma);
    }
    flush();
  }
  flush();
  io::append(bytes, checksum);
  out.write(bytes);
  out.commit();
}

std::vector<Keyframe> read_saved_map(const std::filesystem::path& folder) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(folder, ignored))
    io::reject(folder, "it is not a folder. A saved map is the output folder of `legato run --refine`");
  const std::filesystem::path file = folder / kKeyframesFile;
  if (!std::filesystem::exists(file, ignored))
    io::reject(folder,
               fmt::format("it has no {}, so it is no saved map. Make one with `legato run --refine`", kKeyframesFile));
  try {
    return read_keyframes(file);
  } catch (const io::Malformed& damage) {
    io::reject(file, fmt::format("{}. Copy it again, or make it again with `legato run --refine`", damage.what()));
  }
}

}  // namespace legato
