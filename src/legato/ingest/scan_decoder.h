#pragma once

#include "legato/ingest/options.h"
#include "legato/ingest/sweep.h"
#include "legato/io/source.h"

namespace legato::ingest {

/// A cloud that owns its bytes, with when it was received.
struct SampleCloud {
  SampleCloud(const io::RawCloud& view, Time received);

  std::shared_ptr<const std::string> bytes;
  io::RawCloud cloud;
  Time received;
};

/// Turns one lidar's clouds into scans, by the convention for point times that its first clouds show.
class ScanDecoder {
 public:
  /// `samples` are in order and not empty. Unset `options` are inferred and filled in. Throws io::Malformed.
  ScanDecoder(const std::vector<SampleCloud>& samples, const io::Topic& topic, bool has_receive_times,
              RecordingOptions& options);

  /// On the lidar's own clock. The scan has no points if nothing returned. Throws io::Malformed.
  Scan decode(const io::RawCloud& cloud, Time received);

  /// Seconds between scans.
  double period() const { return period_; }
  /// The seconds of clouds that make one scan. It is longer than `period` if each is only a part of a sweep.
  double scan_length() const { return scan_length_; }
  /// The unit of the coordinates, m.
  double point_unit() const { return point_unit_; }
  /// Whether the points carry times of their own, so that the header's stamp does not matter.
  bool absolute() const { return origin_ == Origin::kAbsolute; }
  bool uses_receive_times() const { return uses_receive_times_; }
  /// The number of scans whose point times had to come from the geometry.
  size_t untimed_scans() const { return untimed_scans_; }
  bool untimed() const { return field_.empty() && !deskewed_; }
  /// How points are timed, as a sentence.
  std::string description() const;
  std::string sweep_description() const { return sweep_.description(); }

 private:
  enum class Origin : uint8_t { kHeader, kAbsolute, kFirstPoint, kLastPoint };

  void find_sectors(const std::vector<SampleCloud>& samples, const RecordingOptions& options);
  void infer_field(const std::vector<SampleCloud>& samples, const RecordingOptions& options, bool stamps_advance);
  void infer_sweep(const std::vector<SampleCloud>& samples, const io::Topic& topic, const RecordingOptions& options);
  DecodedPoints read_timed(const io::RawCloud& cloud) const;
  DecodedPoints read_untimed(const io::RawCloud& cloud);

  std::string field_;
  double unit_ = 1;
  Origin origin_ = Origin::kHeader;
  double point_unit_ = 1;
  double period_ = 0.1;
  double scan_length_ = 0;
  std::optional<double> turn_period_;  ///< Of a spinning lidar whose clouds are sectors.
  double sweep_period_ = 0.1;
  double longest_sweep_ = 0;  ///< A point further than this from the middle of its scan has a wrong time.
  bool deskewed_;
  bool uses_receive_times_ = false;
  Sweep sweep_;
  size_t untimed_scans_ = 0;
};

}  // namespace legato::ingest
