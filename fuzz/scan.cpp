// One message or point file, chosen by the first byte, through to a scan.
#include "harness.h"
#include "legato/ingest/scan_decoder.h"
#include "legato/io/clouds/point_files.h"
#include "legato/io/messages/message_types.h"

namespace legato::fuzz {
namespace {

io::RawCloud parse(unsigned char kind, io::Bytes bytes, io::Buffer& storage) {
  const io::Encoding encoding = kind & 8 ? io::Encoding::kCdr : io::Encoding::kRos1;
  switch (kind & 7) {
    case 0:
      return io::decode_point_cloud(bytes, encoding);
    case 1:
      return io::decode_livox(bytes, encoding);
    case 2:
      return io::parse_pcd(bytes, storage);
    case 3:
      return io::parse_ply(bytes, storage);
    case 4:
      return io::parse_bin(bytes, io::infer_bin_fields(bytes, bytes.size()));
    case 5:
      return io::parse_text_points(bytes, {"x", "y", "z", "intensity"}, {}, storage);
    case 6:
      if (kind & 16)
        return {.frame = (kind & 32 ? io::decode_velodyne_scan : io::decode_ouster_packet)(bytes, encoding).frame};
      return {.frame = io::decode_imu(bytes, encoding).frame};
    default:
      for (const io::Content content : {io::Content::kTwist, io::Content::kFix}) {
        if (kind & 16)
          io::decode_message({"", kind & 32 ? "nav_msgs/Odometry" : "TwistStamped", content}, bytes, encoding);
      }
      io::decode_transforms(bytes, encoding);
      return {.frame = io::decode_string(bytes, encoding)};
  }
}

void decode(unsigned char kind, io::Bytes bytes) {
  io::Buffer storage;
  const io::RawCloud cloud = parse(kind, bytes, storage);
  RecordingOptions options;
  ingest::ScanDecoder decoder({{cloud, cloud.stamp}}, {}, true, options);
  check(decoder.decode(cloud, cloud.stamp));
}

}  // namespace
}  // namespace legato::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  try {
    if (size > 0) legato::fuzz::decode(data[0], {data + 1, size - 1});
  } catch (const legato::io::Malformed&) {
    return 0;
  }
  return 0;
}
