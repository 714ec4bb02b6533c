#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <variant>

#include "legato/core/error.h"
#include "legato/io/bytes.h"
#include "legato/io/raw.h"

// The common interface of all bags and folders: topics, each of which can be read on its own.
namespace legato::io {

enum class Content : uint8_t { kClouds, kImu, kTransforms, kText, kPackets, kTwist, kWrench, kFix, kOther };

struct Topic {
  std::string name;
  std::string type;
  Content content = Content::kOther;
  std::optional<uint64_t> count{};  ///< Unknown if it would take reading everything.

  // What a data set or a table's header says of the topic.
  std::optional<double> start_azimuth{};  ///< Of a clockwise sweep, in radians anticlockwise from x.
  bool deskewed = false;
  bool stamped = true;  ///< False if the scans are only numbered.
  bool gyro_in_degrees = false;
};

/// A lidar's UDP packets, which only its maker's library can decode.
struct RawPackets {
  std::string frame{};
  std::vector<std::pair<Time, std::string>> packets{};  ///< When the driver got each, or zero, and its bytes.
};

using Payload =
    std::variant<RawCloud, RawImu, std::vector<RawTransform>, std::string, RawTwist, RawWrench, RawFix, RawPackets>;

/// Nothing for a payload that has no single stamp.
std::optional<Time> stamp_of(const Payload& payload);

struct Message {
  Time received{};  ///< On the recorder's clock. In a folder, the stamp.
  Payload content;
};

/// One topic's messages in the order they were received. It must not outlive its Source.
class Cursor {
 public:
  virtual ~Cursor() = default;
  /// Nothing at the end. A cloud is valid until the next call. What is unreadable goes to the source's DamageLog.
  virtual std::optional<Message> next() = 0;
  /// From 0 to 1.
  virtual double progress() const = 0;
};

/// What could not be read. A place counts once, however often it is read.
class DamageLog {
 public:
  void add(const std::filesystem::path& file, uint64_t place, const std::string& cause);
  void merge(const DamageLog& other);
  /// The `count`th bad row of a table. `cause` names the file and the line.
  void add_row(const std::filesystem::path& file, size_t count, const std::string& cause);
  /// For each table that had bad rows: how many, and the cause of the first.
  const std::map<std::string, std::pair<size_t, std::string>>& rows() const { return rows_; }

  /// Without the rows.
  size_t size() const { return causes_.size(); }
  /// The first few causes, each with its file.
  std::string summary() const;

 private:
  std::map<std::pair<std::string, uint64_t>, std::string> causes_;
  std::map<std::string, std::pair<size_t, std::string>> rows_;
};

class Source {
 public:
  using Opener = std::function<std::unique_ptr<Cursor>(Time from)>;

  virtual ~Source() = default;

  /// `topic` indexes `topics`. Messages received before `from` may be left out.
  virtual std::unique_ptr<Cursor> read(size_t topic, Time from = Time::min()) = 0;
  /// When each message of these topics was received, in order; from an index where there is one.
  virtual std::vector<std::vector<Time>> receive_times(const std::vector<size_t>& topics) = 0;

  /// Adds a topic that is read from a file beside the recording. Only `open` reads it.
  void attach(Topic topic, Opener opener);
  bool is_attached(size_t topic) const { return attached_.contains(topic); }
  /// Like `read`, for any topic.
  std::unique_ptr<Cursor> open(size_t topic, Time from = Time::min());

  std::string name;    ///< The path, for messages.
  std::string format;  ///< "ROS 1 bag, lz4, 3 files"
  std::vector<Topic> topics;
  Interval span;                  ///< Of the receive times.
  bool has_receive_times = true;  ///< False if they are only the stamps again.
  bool seekable = true;           ///< False if `read` must decode all that comes before `from`.
  bool live = false;              ///< It holds only the first seconds of a stream.
  std::vector<std::string> notes;
  DamageLog damage;

 private:
  std::map<size_t, Opener> attached_;
};

struct SourceOptions {
  Time scan_period = std::chrono::milliseconds(100);  ///< For scan files that have no stamps.
  std::vector<std::string> bin_fields{};              ///< The f32 values of a point in a .bin file.
};

/// The recording is raw packets that the Python package can decode.
class NeedsDecoder : public InputError {
 public:
  using InputError::InputError;
};

/// "ouster" or "velodyne", which are extras of the Python package. Empty for any other type of message.
std::string decoder_for(const Topic& topic);
/// The same for a capture of network packets, by its first megabyte. Empty if the file is no capture.
std::string decoder_for(const std::filesystem::path& path);
/// Sentences on how to install and use that extra.
std::string decoder_remedy(const std::string& extra);

/// Stands in for open_source, so that a program can supply a source of its own.
struct SourceSupplier {
  std::function<std::unique_ptr<Source>(const std::vector<std::filesystem::path>&, const SourceOptions&)> open;
};

/// Detects the format from the content. Throws InputError.
std::unique_ptr<Source> open_source(const std::vector<std::filesystem::path>& paths, const SourceOptions& options = {});

}  // namespace legato::io
