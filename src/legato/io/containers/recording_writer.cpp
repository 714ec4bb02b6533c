#include "legato/io/containers/recording_writer.h"

#include <fstream>

#include "legato/io/containers/container_writer.h"
#include "legato/io/input_file.h"

namespace legato {

struct RecordingWriter::Impl {
  std::filesystem::path path, unfinished;
  std::ofstream stream;
  std::unique_ptr<io::ContainerWriter> container;

  void check() const {
    if (!stream) throw std::system_error(errno, std::generic_category(), "cannot write " + path.string());
  }
  void write(const std::string& topic, const io::EncodedMessage& message, Time received) const {
    container->write(topic, message, received);
    check();
  }
};

RecordingWriter::RecordingWriter(const std::filesystem::path& path, const std::string& compression)
    : impl_(std::make_unique<Impl>()) {
  const bool mcap = path.extension() == ".mcap";
  if (!mcap && path.extension() != ".bag") io::reject(path, "the name must end in .bag (ROS 1) or .mcap (ROS 2).");
  const std::optional<io::Compression> method = io::compression_named(compression);
  if (!method || method == (mcap ? io::Compression::kBz2 : io::Compression::kZstd)) {
    io::reject(path, "cannot be compressed with " + compression + ". Choose none, lz4 or " + (mcap ? "zstd." : "bz2."));
  }
  impl_->path = path;
  impl_->unfinished = path.string() + ".active";
  impl_->stream.open(impl_->unfinished, std::ios::binary);
  if (!impl_->stream) {
    io::reject(path, "cannot be written: " + std::generic_category().message(errno) + ". Choose another folder.");
  }
  impl_->container = (mcap ? io::write_mcap : io::write_ros1_bag)(impl_->stream, *method);
}

RecordingWriter::~RecordingWriter() {
  std::error_code ignored;
  std::filesystem::remove(impl_->unfinished, ignored);
}

void RecordingWriter::write(const std::string& topic, const std::string& frame, const Scan& scan, Time received) {
  io::RawCloud cloud{.stamp = scan.stamp, .frame = frame};
  cloud.width = scan.points.size();
  cloud.point_step = sizeof(Point);
  cloud.row_step = cloud.width * cloud.point_step;
  cloud.fields = {{"x", offsetof(Point, x)},
                  {"y", offsetof(Point, y)},
                  {"z", offsetof(Point, z)},
                  {"time", offsetof(Point, time)},
                  {"intensity", offsetof(Point, intensity)}};
  cloud.data = {reinterpret_cast<const char*>(scan.points.data()), cloud.row_step};
  impl_->write(topic, io::encode(cloud, impl_->container->encoding()), received);
}

void RecordingWriter::write(const std::string& topic, const std::string& frame, const ImuSample& sample,
                            Time received) {
  const io::RawImu imu{sample.stamp, frame, sample.angular_velocity, sample.specific_force};
  impl_->write(topic, io::encode(imu, impl_->container->encoding()), received);
}

void RecordingWriter::write(const std::string& topic, const std::string& frame, const WheelSample& sample,
                            Time received) {
  const io::RawTwist twist{
      sample.stamp, frame, {sample.speed, sample.sideways, 0}, {0, 0, sample.yaw_rate.value_or(NAN)}};
  impl_->write(topic, io::encode(twist, impl_->container->encoding()), received);
}

void RecordingWriter::write(const std::string& topic, const std::string& frame, const GnssFix& fix, Time received) {
  const io::RawFix raw{fix.stamp, frame, fix.latitude, fix.longitude, fix.height, fix.sigma};
  impl_->write(topic, io::encode(raw, impl_->container->encoding()), received);
}

void RecordingWriter::write(const std::string& topic, const std::string& frame, const ControlInput& input,
                            Time received) {
  const io::Encoding encoding = impl_->container->encoding();
  impl_->write(topic,
               input.kind == ControlInput::Kind::kWrench
                   ? io::encode(io::RawWrench{input.stamp, frame, input.linear, input.angular}, encoding)
                   : io::encode(io::RawTwist{input.stamp, frame, input.linear, input.angular}, encoding),
               received);
}

void RecordingWriter::write_transform(const std::string& parent, const std::string& child,
                                      const Pose& parent_from_child, Time received) {
  const Vector3 t = parent_from_child.translation();
  const Eigen::Quaterniond q(parent_from_child.linear());
  const io::RawTransform transform{parent, child, {t.x(), t.y(), t.z(), q.x(), q.y(), q.z(), q.w()}};
  impl_->write("/tf_static", io::encode(std::vector{transform}, received, impl_->container->encoding()), received);
}

void RecordingWriter::close() {
  impl_->container->close();
  impl_->stream.close();
  impl_->check();
  std::filesystem::rename(impl_->unfinished, impl_->path);
}

}  // namespace legato
