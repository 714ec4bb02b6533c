#include <fmt/core.h>

#include <cmath>

#include "legato/io/limits.h"
#include "legato/io/messages/ros_messages.h"

namespace legato::io {
namespace {

class MessageReader {
 public:
  MessageReader(Bytes message, Encoding encoding) : in_(message), cdr_(encoding == Encoding::kCdr) {
    if (cdr_) {
      const auto kind = static_cast<uint8_t>(in_.take(4)[1]);
      if (message[0] != 0 || (kind / 2 != 0 && kind / 2 != 3)) throw Malformed("a message is not in plain CDR");
      big_endian_ = kind % 2 == 0;
      max_alignment_ = kind < 2 ? 8 : 4;
    }
    size_ = in_.rest().size();
  }

  bool cdr() const { return cdr_; }
  bool big_endian() const { return big_endian_; }
  Bytes take(uint64_t size) { return in_.take(size); }

  template <typename T>
  T read() {
    const size_t alignment = std::min(sizeof(T), max_alignment_);
    in_.take((in_.rest().size() - size_) % alignment);  // Wraps round, to the distance to the next multiple.
    return load<T>(in_.take(sizeof(T)).data(), big_endian_);
  }
  /// The length of a sequence of structures. In XCDR2 its size in bytes comes first.
  uint32_t structures() {
    if (cdr_ && max_alignment_ == 4) read<uint32_t>();
    return read<uint32_t>();
  }
  template <size_t N>
  std::array<double, N> doubles() {
    std::array<double, N> values{};
    for (double& value : values) value = read<double>();
    return values;
  }
  std::string text() {
    const Bytes bytes = take(read<uint32_t>());
    if (bytes.size() > kMaxNameBytes) throw Malformed("a name is longer than the limit of 4096 bytes");
    return std::string(bytes.substr(0, bytes.find('\0')));
  }
  /// tf treats "/base" and "base" as one frame.
  std::string frame() {
    const std::string name = text();
    return name.substr(name.starts_with('/'));
  }
  Time time() {
    const int64_t seconds = cdr_ ? int64_t{read<int32_t>()} : int64_t{read<uint32_t>()};
    return to_stamp(seconds * 1'000'000'000 + read<uint32_t>());
  }
  void header(Time& stamp, std::string& frame_id) {
    if (!cdr_) read<uint32_t>();
    stamp = time();
    frame_id = frame();
  }

 private:
  ByteReader in_;
  bool cdr_;
  bool big_endian_ = false;
  size_t max_alignment_ = 1;
  size_t size_ = 0;
};

}  // namespace

MessageHeader decode_header(Bytes message, Encoding encoding) {
  MessageHeader header;
  MessageReader(message, encoding).header(header.stamp, header.frame);
  return header;
}

RawCloud decode_point_cloud(Bytes message, Encoding encoding) {
  MessageReader in(message, encoding);
  RawCloud cloud;
  in.header(cloud.stamp, cloud.frame);
  cloud.height = in.read<uint32_t>();
  cloud.width = in.read<uint32_t>();
  const auto fields = in.structures();
  if (fields > kMaxPointFields) throw Malformed(fmt::format("a point has {} fields; the limit is 1024", fields));
  for (uint32_t i = 0; i < fields; ++i) {
    cloud.fields.push_back({in.text(), in.read<uint32_t>(), in.read<FieldType>()});
    in.read<uint32_t>();
  }
  cloud.big_endian = in.read<uint8_t>() != 0;
  cloud.point_step = in.read<uint32_t>();
  cloud.row_step = in.read<uint32_t>();
  cloud.data = in.take(in.read<uint32_t>());
  check_layout(cloud);
  return cloud;
}

RawCloud decode_livox(Bytes message, Encoding encoding) {
  MessageReader in(message, encoding);
  RawCloud cloud;
  in.header(cloud.stamp, cloud.frame);
  // The timebase: both drivers stamp the header with it, and tools that retime a bag change only the header.
  in.read<uint64_t>();
  in.read<uint32_t>();
  in.take(4);
  cloud.width = in.structures();
  cloud.big_endian = in.big_endian();
  cloud.point_step = in.cdr() ? 20 : 19;
  cloud.fields = {{"offset_time", 0, FieldType::kU32},
                  {"x", 4},
                  {"y", 8},
                  {"z", 12},
                  {"reflectivity", 16, FieldType::kU8},
                  {"tag", 17, FieldType::kU8},
                  {"line", 18, FieldType::kU8}};
  if (cloud.width > 0) cloud.data = in.take(uint64_t{cloud.width - 1} * cloud.point_step + 19);
  check_layout(cloud);
  return cloud;
}

RawImu decode_imu(Bytes message, Encoding encoding) {
  MessageReader in(message, encoding);
  RawImu imu;
  in.header(imu.stamp, imu.frame);
  in.doubles<13>();
  imu.angular_velocity = in.doubles<3>();
  // Some drivers mark every covariance with -1 to mean "unknown", so the mark counts only beside zeros.
  imu.has_gyro = in.doubles<9>()[0] != -1 || imu.angular_velocity != std::array<double, 3>{};
  imu.acceleration = in.doubles<3>();
  return imu;
}

std::vector<RawTransform> decode_transforms(Bytes message, Encoding encoding) {
  MessageReader in(message, encoding);
  std::vector<RawTransform> transforms;
  for (auto count = in.structures(); count > 0; --count) {
    RawTransform& transform = transforms.emplace_back();
    in.header(transform.stamp, transform.parent);
    transform.child = in.frame();
    transform.parent_from_child = in.doubles<7>();
  }
  return transforms;
}

RawTwist decode_odometry(Bytes message, Encoding encoding) {
  MessageReader in(message, encoding);
  RawTwist twist;
  in.header(twist.stamp, twist.frame);
  twist.frame = in.frame();
  in.doubles<7 + 36>();  // The pose and its covariance.
  twist.linear = in.doubles<3>();
  twist.angular = in.doubles<3>();
  return twist;
}

RawTwist decode_twist(Bytes message, Encoding encoding, bool stamped) {
  MessageReader in(message, encoding);
  RawTwist twist;
  if (stamped) in.header(twist.stamp, twist.frame);
  twist.linear = in.doubles<3>();
  twist.angular = in.doubles<3>();
  return twist;
}

RawWrench decode_wrench(Bytes message, Encoding encoding, bool stamped) {
  const RawTwist same_layout = decode_twist(message, encoding, stamped);
  return {same_layout.stamp, same_layout.frame, same_layout.linear, same_layout.angular};
}

RawFix decode_fix(Bytes message, Encoding encoding) {
  MessageReader in(message, encoding);
  RawFix fix;
  in.header(fix.stamp, fix.frame);
  fix.valid = in.read<int8_t>() >= 0;
  in.read<uint16_t>();  // The satellite systems.
  fix.latitude = in.read<double>();
  fix.longitude = in.read<double>();
  fix.height = in.read<double>();
  const std::array<double, 9> covariance = in.doubles<9>();
  if (in.read<uint8_t>() == 0) return fix;  // COVARIANCE_TYPE_UNKNOWN
  for (size_t axis = 0; axis < 3; ++axis) fix.sigma[axis] = std::sqrt(std::max(0.0, covariance[4 * axis]));
  return fix;
}

RawPackets decode_velodyne_scan(Bytes message, Encoding encoding) {
  constexpr size_t kVelodynePacketBytes = 1206;
  MessageReader in(message, encoding);
  RawPackets scan;
  Time stamp;
  in.header(stamp, scan.frame);
  for (auto count = in.structures(); count > 0; --count) {
    stamp = in.time();
    scan.packets.emplace_back(stamp, in.take(kVelodynePacketBytes));
  }
  return scan;
}

RawPackets decode_ouster_packet(Bytes message, Encoding encoding) {
  constexpr size_t kMaxDatagramBytes = 65536;
  MessageReader in(message, encoding);
  const Bytes packet = in.take(in.read<uint32_t>());
  if (packet.size() > kMaxDatagramBytes) throw Malformed("a packet is longer than the limit of 64 KiB");
  return {.packets = {{Time(0), std::string(packet)}}};
}

std::string decode_string(Bytes message, Encoding encoding) {
  MessageReader in(message, encoding);
  const Bytes text = in.take(in.read<uint32_t>());
  return std::string(text.substr(0, text.find('\0')));
}

}  // namespace legato::io
