#pragma once

#include <map>
#include <ostream>

#include "legato/io/compression.h"
#include "legato/io/messages/ros_messages.h"

namespace legato::io {

/// Gathers serialised messages into indexed chunks. A subclass lays them out as its format does.
class ContainerWriter {
 public:
  virtual ~ContainerWriter() = default;

  /// How messages must be serialised.
  virtual Encoding encoding() const = 0;
  void write(const std::string& topic, const EncodedMessage& message, Time received);
  /// Ends the chunk early; it is otherwise ended at 768 KiB.
  void end_chunk();
  /// Writes the index.
  void close();

 protected:
  struct Channel {
    std::string topic;
    MessageType type;
    uint64_t count = 0;
  };
  struct Chunk {
    std::string records;
    Interval span;
    std::map<uint32_t, std::vector<std::pair<Time, uint32_t>>> messages;  ///< Time and offset, by channel.
  };

  ContainerWriter(std::ostream& out, Compression compression) : out_(out), compression_(compression) {}

  virtual std::string channel_record(uint32_t id) const = 0;
  virtual void append_message(std::string& records, uint32_t id, Time received, Bytes data) const = 0;
  virtual void write_chunk(const Chunk& chunk) = 0;
  virtual void write_index() = 0;
  uint64_t position() const { return out_.tellp(); }

  std::ostream& out_;
  Compression compression_;
  std::vector<Channel> channels_;

 private:
  Chunk chunk_;
};

/// `out` must be seekable, and outlive the writer.
std::unique_ptr<ContainerWriter> write_ros1_bag(std::ostream& out, Compression compression);
std::unique_ptr<ContainerWriter> write_mcap(std::ostream& out, Compression compression);

}  // namespace legato::io
