#include "legato/io/messages/message_writer.h"
#include "legato/io/messages/ros_messages.h"

namespace legato::io {
namespace {

std::string nested(const std::string& name, const std::string& fields) {
  return std::string(80, '=') + "\nMSG: " + name + "\n" + fields;
}

std::string header_definition(Encoding encoding) {
  if (encoding == Encoding::kRos1) return nested("std_msgs/Header", "uint32 seq\ntime stamp\nstring frame_id\n");
  return nested("std_msgs/Header", "builtin_interfaces/Time stamp\nstring frame_id\n") +
         nested("builtin_interfaces/Time", "int32 sec\nuint32 nanosec\n");
}

constexpr const char* kXyz = "float64 x\nfloat64 y\nfloat64 z\n";

std::string geometry_definitions() {
  return nested("geometry_msgs/Vector3", kXyz) + nested("geometry_msgs/Quaternion", std::string(kXyz) + "float64 w\n");
}

/// A header and two vectors.
std::string encode_pair(const RawTwist& pair, Encoding encoding) {
  MessageWriter out(encoding);
  out.put_header(pair.stamp, pair.frame);
  out.put(pair.linear);
  out.put(pair.angular);
  return out.take();
}

}  // namespace

EncodedMessage encode(const RawCloud& cloud, Encoding encoding) {
  MessageWriter out(encoding);
  out.put_header(cloud.stamp, cloud.frame);
  out.put(cloud.height);
  out.put(cloud.width);
  out.put<uint32_t>(cloud.fields.size());
  for (const PointField& field : cloud.fields) {
    out.put_text(field.name);
    out.put(field.offset);
    out.put(field.type);
    out.put<uint32_t>(1);
  }
  out.put<uint8_t>(cloud.big_endian);
  out.put(cloud.point_step);
  out.put(cloud.row_step);
  out.put_bytes(cloud.data);
  out.put<uint8_t>(0);
  const std::string definition =
      "std_msgs/Header header\nuint32 height\nuint32 width\nsensor_msgs/PointField[] fields\nbool is_bigendian\n"
      "uint32 point_step\nuint32 row_step\nuint8[] data\nbool is_dense\n" +
      header_definition(encoding) +
      nested("sensor_msgs/PointField",
             "uint8 INT8=1\nuint8 UINT8=2\nuint8 INT16=3\nuint8 UINT16=4\nuint8 INT32=5\nuint8 UINT32=6\n"
             "uint8 FLOAT32=7\nuint8 FLOAT64=8\nstring name\nuint32 offset\nuint8 datatype\nuint32 count\n");
  return {{"sensor_msgs/PointCloud2", "1158d486dd51d683ce2f1be655c3c181", definition}, out.take()};
}

EncodedMessage encode(const RawImu& imu, Encoding encoding) {
  MessageWriter out(encoding);
  out.put_header(imu.stamp, imu.frame);
  out.put(std::array<double, 4>{0, 0, 0, 1});
  out.put(std::array<double, 9>{-1});  // The mark of a quantity that is absent.
  out.put(imu.angular_velocity);
  out.put(std::array<double, 9>{imu.has_gyro ? 0. : -1.});
  out.put(imu.acceleration);
  out.put(std::array<double, 9>{});
  const std::string definition =
      "std_msgs/Header header\ngeometry_msgs/Quaternion orientation\nfloat64[9] orientation_covariance\n"
      "geometry_msgs/Vector3 angular_velocity\nfloat64[9] angular_velocity_covariance\n"
      "geometry_msgs/Vector3 linear_acceleration\nfloat64[9] linear_acceleration_covariance\n" +
      header_definition(encoding) + geometry_definitions();
  return {{"sensor_msgs/Imu", "6a62c6daae103f4ff57a132d6f95cec2", definition}, out.take()};
}

EncodedMessage encode(const RawTwist& twist, Encoding encoding) {
  const std::string definition =
      "std_msgs/Header header\ngeometry_msgs/Twist twist\n" + header_definition(encoding) +
      nested("geometry_msgs/Twist", "geometry_msgs/Vector3 linear\ngeometry_msgs/Vector3 angular\n") +
      nested("geometry_msgs/Vector3", kXyz);
  return {{"geometry_msgs/TwistStamped", "98d34b0043a2093cf9d9345ab6eef12e", definition}, encode_pair(twist, encoding)};
}

EncodedMessage encode(const RawWrench& wrench, Encoding encoding) {
  const std::string definition =
      "std_msgs/Header header\ngeometry_msgs/Wrench wrench\n" + header_definition(encoding) +
      nested("geometry_msgs/Wrench", "geometry_msgs/Vector3 force\ngeometry_msgs/Vector3 torque\n") +
      nested("geometry_msgs/Vector3", kXyz);
  return {{"geometry_msgs/WrenchStamped", "d78d3cb249ce23087ade7e7d0c40cfa7", definition},
          encode_pair({wrench.stamp, wrench.frame, wrench.force, wrench.torque}, encoding)};
}

EncodedMessage encode(const RawFix& fix, Encoding encoding) {
  MessageWriter out(encoding);
  out.put_header(fix.stamp, fix.frame);
  out.put<int8_t>(fix.valid ? 0 : -1);
  out.put<uint16_t>(1);  // GPS
  out.put(std::array{fix.latitude, fix.longitude, fix.height});
  const auto [east, north, up] = fix.sigma;
  out.put(std::array<double, 9>{east * east, 0, 0, 0, north * north, 0, 0, 0, up * up});
  out.put<uint8_t>(east > 0 ? 2 : 0);
  const std::string definition =
      "uint8 COVARIANCE_TYPE_UNKNOWN=0\nuint8 COVARIANCE_TYPE_APPROXIMATED=1\nuint8 COVARIANCE_TYPE_DIAGONAL_KNOWN=2\n"
      "uint8 COVARIANCE_TYPE_KNOWN=3\nstd_msgs/Header header\nsensor_msgs/NavSatStatus status\nfloat64 latitude\n"
      "float64 longitude\nfloat64 altitude\nfloat64[9] position_covariance\nuint8 position_covariance_type\n" +
      header_definition(encoding) +
      nested("sensor_msgs/NavSatStatus",
             "int8 STATUS_NO_FIX=-1\nint8 STATUS_FIX=0\nint8 STATUS_SBAS_FIX=1\nint8 STATUS_GBAS_FIX=2\n"
             "uint16 SERVICE_GPS=1\nuint16 SERVICE_GLONASS=2\nuint16 SERVICE_COMPASS=4\nuint16 SERVICE_GALILEO=8\n"
             "int8 status\nuint16 service\n");
  return {{"sensor_msgs/NavSatFix", "2d3a8cd499b9b4a0249fb98fd05cfa48", definition}, out.take()};
}

EncodedMessage encode(const std::vector<RawTransform>& transforms, Time stamp, Encoding encoding) {
  MessageWriter out(encoding);
  out.put<uint32_t>(transforms.size());
  for (const RawTransform& transform : transforms) {
    out.put_header(stamp, transform.parent);
    out.put_text(transform.child);
    out.put(transform.parent_from_child);
  }
  const std::string definition =
      "geometry_msgs/TransformStamped[] transforms\n" +
      nested("geometry_msgs/TransformStamped",
             "std_msgs/Header header\nstring child_frame_id\ngeometry_msgs/Transform transform\n") +
      header_definition(encoding) +
      nested("geometry_msgs/Transform", "geometry_msgs/Vector3 translation\ngeometry_msgs/Quaternion rotation\n") +
      geometry_definitions();
  return {{"tf2_msgs/TFMessage", "94810edda583a504dfda3829e70d7eec", definition}, out.take()};
}

}  // namespace legato::io
