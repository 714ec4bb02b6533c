#pragma once

#include "legato/ingest/sequencer.h"

namespace legato::recording {

/// Checks the options, and opens the files as one source. Throws InputError.
std::unique_ptr<io::Source> open_source(const std::vector<std::filesystem::path>& paths,
                                        const RecordingOptions& options);

/// Feeds a file's messages to a Sequencer. Each stream has its own cursor and is read only as far as it is needed, so
/// memory does not depend on how the file interleaves them.
class FileStream {
 public:
  /// Both must outlive it. Throws InputError if no scan lies in the part that was asked for.
  FileStream(io::Source& source, const ingest::Plan& plan);

  /// Nothing at the end.
  std::optional<AnyMeasurement> next();
  const ingest::Sequencer& sequencer() const { return sequencer_; }
  /// From 0 to 1.
  double progress() const;

 private:
  std::unique_ptr<io::Cursor> open(const ingest::Stream& stream, Time lead) const;
  void read(size_t input);
  void fill();

  io::Source& source_;
  const ingest::Plan& plan_;
  ingest::Sequencer sequencer_;
  std::vector<std::unique_ptr<io::Cursor>> cursors_;  ///< One for each input.
};

}  // namespace legato::recording
