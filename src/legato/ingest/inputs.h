#pragma once

#include "legato/ingest/reorderer.h"
#include "legato/ingest/scan_assembler.h"
#include "legato/ingest/survey/plan.h"

// One class for each kind of sensor. It takes the raw messages of one stream, and queues clean measurements in order.
namespace legato::ingest {

class Input {
 public:
  /// The next measurement of an input.
  struct Head {
    Time due;  ///< Its place in the merged order.
    Time received;
  };

  explicit Input(const Stream& stream) : stream_(stream) {}
  virtual ~Input() = default;

  const Stream& stream() const { return stream_; }
  /// Throws io::Malformed.
  virtual void add(const io::Message& message) = 0;
  /// No more messages will come.
  virtual void end() = 0;
  virtual bool ended() const = 0;

  virtual std::optional<Head> head() const = 0;
  /// Every measurement that is not queued yet is due after this time.
  virtual Time complete_until() const = 0;
  /// Removes the head.
  virtual AnyMeasurement take() = 0;

  virtual bool is_lidar() const { return false; }
  virtual void add_notes(std::vector<std::string>& notes) const;
  virtual void add_warnings(std::vector<Warning>& warnings) const = 0;

 protected:
  /// Whether a message in this frame is part of the stream. Counts those that no stream takes.
  bool accepts(const std::string& frame);

 private:
  const Stream& stream_;
  size_t other_frames_ = 0;
};

/// Decodes clouds, assigns point times, and moves the scans onto the common clock.
class LidarInput final : public Input {
 public:
  /// Only scans that begin in `wanted` are queued. `steps` is shared by all inputs, as in StepMender.
  LidarInput(const Plan& plan, int index, Interval wanted, std::vector<ClockStep>& steps);

  void add(const io::Message& message) override;
  void end() override;
  bool ended() const override { return clouds_.ended(); }
  std::optional<Head> head() const override;
  Time complete_until() const override;
  AnyMeasurement take() override;
  void add_warnings(std::vector<Warning>& warnings) const override;

  bool is_lidar() const override { return true; }
  /// The stamp of the head, which must exist.
  Time next_stamp() const { return scans_.front().scan.stamp; }
  /// Whether a scan came after the wanted span.
  bool cut_off() const { return cut_off_; }

 private:
  /// Moves the clouds whose stamps and places are decided on to the queue of scans.
  void advance(bool ended);

  const Plan& plan_;
  int index_;  ///< As in Scan.
  Interval wanted_;
  ScanDecoder decoder_;
  Retimer<Scan> retimer_;
  Reorderer<Scan> clouds_;
  ScanAssembler assembler_;
  std::deque<ScanAssembler::Entry> scans_;
  bool cut_off_ = false;
};

/// Converts one IMU's samples to SI units, and moves them onto the common clock.
class ImuInput final : public Input {
 public:
  ImuInput(const Plan& plan, int index, std::vector<ClockStep>& steps);

  void add(const io::Message& message) override;
  void end() override;
  bool ended() const override { return samples_.ended(); }
  std::optional<Head> head() const override;
  Time complete_until() const override;
  AnyMeasurement take() override;
  void add_notes(std::vector<std::string>& notes) const override;
  void add_warnings(std::vector<Warning>& warnings) const override;

  /// The configured time offset: by how much its stamps are late.
  Time delay() const { return delay_; }
  /// Drops all samples, because they are on another clock than the scans.
  void reject();

 private:
  const Plan& plan_;
  const ImuStream& imu_;
  int index_;
  Time delay_;
  Retimer<ImuSample> retimer_;
  Reorderer<ImuSample> samples_;
  ImuUnits later_units_;  ///< Goes on looking for deg/s if the survey saw too little motion to tell.
  size_t invalid_ = 0;
  bool rejected_ = false;
};

/// Makes the input for the wheels, the GNSS receiver or the control inputs. It queues nothing from before `from`.
std::unique_ptr<Input> make_aiding_input(const Plan& plan, const AidingStream& stream, Time from,
                                         std::vector<ClockStep>& steps);

}  // namespace legato::ingest
