#pragma once

#include <deque>

#include "legato/io/source.h"

namespace legato::ingest {

/// The first messages of a live stream, kept in memory so that the survey can read them as it reads a file.
class Backlog final : public io::Source {
 public:
  struct Entry {
    size_t topic;
    io::Message message;
    std::unique_ptr<const std::string> bytes;  ///< Owns a cloud's data.
  };

  Backlog();

  /// The index of a topic, which is added if it is new.
  size_t find_topic(const std::string& name, const std::string& type, io::Content content);
  /// Copies the message.
  void add(size_t topic, io::Message message);
  /// Removes all but the transforms and texts, which are sent only once.
  std::deque<Entry> take_measurements();
  /// Drops a topic's messages, except for those of the last `seconds`.
  void keep_last(size_t topic, double seconds);

  /// The time from a topic's first message to its last.
  double seconds_of(size_t topic) const;
  /// The total size of the buffered clouds.
  size_t bytes() const { return bytes_; }

  std::unique_ptr<io::Cursor> read(size_t topic, Time from) override;
  std::vector<std::vector<Time>> receive_times(const std::vector<size_t>& wanted) override;

 private:
  std::deque<std::deque<Entry>> entries_;  ///< By topic.
  size_t bytes_ = 0;
};

}  // namespace legato::ingest
