#pragma once

#include "legato/recording/reorderer.h"
#include "legato/recording/survey.h"

namespace legato::recording {

/// Reads a source by a plan, and weaves its streams into the order that a MeasurementSource promises.
/// Each stream has its own cursor, so the result does not depend on how the file interleaves them.
class Sequencer {
 public:
  /// Both must outlive it. Throws InputError if no scan lies in the part that was asked for.
  Sequencer(io::Source& source, const Plan& plan);

  std::optional<Measurement> next();
  std::vector<std::string> notes() const;
  std::vector<Warning> warnings() const;
  double progress() const;

 private:
  struct Imu {
    const ImuStream& stream;
    int index;
    Time delay;
    std::unique_ptr<io::Cursor> cursor;
    Reorderer<ImuSample> reorderer;
    std::optional<ImuSample> ahead{};
    ImuUnits watch{};  ///< Goes on looking for signs of deg/s.
    size_t unsound = 0;
    bool overlaps = true;
  };

  std::unique_ptr<io::Cursor> open(const Stream& stream, Time lead) const;
  bool belongs(const Stream& stream, const std::string& frame);
  bool read_cloud();
  bool read_sample(Imu& imu);
  void advance_lidar();
  void advance(Imu& imu);
  void add_imu_warnings(const Imu& imu, std::vector<Warning>& warnings) const;

  io::Source& source_;
  const Plan& plan_;
  ScanDecoder decoder_;
  Interval wanted_;  ///< Scans that begin in it are delivered.
  std::unique_ptr<io::Cursor> clouds_;
  Reorderer<Scan> scans_{2};
  std::optional<Scan> scan_;
  Time last_scan_end_{};
  bool cut_off_ = false;  ///< The scans ended because of `duration`.
  std::vector<Imu> imus_;
  std::map<std::string, size_t> strangers_;  ///< Messages in a frame that the survey did not see, by stream.
};

}  // namespace legato::recording
