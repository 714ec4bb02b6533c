#pragma once

#include <deque>

#include "legato/core/measurements.h"

namespace legato::ingest {

/// Makes scans of about one sweep each: it joins clouds that are parts of a sweep, and splits those that hold many.
class ScanAssembler {
 public:
  struct Entry {
    Scan scan;
    Time received;  ///< Of its last cloud.
  };

  /// Clouds that come `period` seconds apart are joined to scans of `sweep` seconds, if that is longer.
  ScanAssembler(double period, double sweep) : period_(period), sweep_(sweep) {}

  /// Clouds come in order. Finished scans are appended to `out`, with rising stamps.
  void add(Scan cloud, Time received, std::deque<Entry>& out);
  /// Finishes the scan that is being joined.
  void flush(std::deque<Entry>& out);

 private:
  void emit(Entry entry, std::deque<Entry>& out);

  double period_, sweep_;
  std::optional<Entry> open_;
  Time last_stamp_ = Time::min();
};

}  // namespace legato::ingest
