#include "legato/pipeline/estimate.h"

#include <tbb/info.h>
#include <tbb/parallel_pipeline.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <atomic>

#include "legato/core/lie.h"

namespace legato {
namespace {

constexpr int kStages = 3;
/// Enough for a slow read or a slow scan not to stall the other stages.
constexpr size_t kScansInFlight = 6;
/// Bounds a batch while the lidar is silent.
constexpr size_t kMaxBatchSamples = 4096;
/// When gravity is read to align the world frame. By then the accelerometer bias has been separated from tilt, and the
/// map has not yet drifted.
constexpr Time kLevellingTime = std::chrono::seconds(30);

using Batch = Estimating::Batch;
using Finished = Estimating::Finished;

/// One Odometry, from the start of the stream to its end or until it asks for a replay.
class Pass {
 public:
  Pass(const Stream& stream, Odometry odometry, bool causal)
      : stream_(stream), source_(stream.open()), estimating_(std::move(odometry), causal) {}

  void run() {
    constexpr tbb::filter_mode kInOrder = tbb::filter_mode::serial_in_order;
    const auto read_stage = [this](tbb::flow_control& flow) {
      if (!read_all_ && !abandoned_) return read();
      flow.stop();
      return Batch();
    };
    const auto estimate_stage = [this](Batch batch) { return abandoned_ ? Finished() : advance(std::move(batch)); };
    const auto write_stage = [this](const Finished& finished) {
      for (const auto& [scan, result] : finished) stream_.add(scan, result);
    };
    tbb::parallel_pipeline(kScansInFlight, tbb::make_filter<void, Batch>(kInOrder, read_stage) &
                                               tbb::make_filter<Batch, Finished>(kInOrder, estimate_stage) &
                                               tbb::make_filter<Finished, void>(kInOrder, write_stage));
  }

  std::optional<Odometry> take_replay() { return std::move(replay_); }
  double total_ms() const { return estimating_.total_ms(); }

  Estimation outcome() const {
    Estimation estimation = estimating_.outcome();
    estimation.stopped = stopped_;
    return estimation;
  }

 private:
  Batch read() {
    Batch batch;
    stopped_ = stream_.stop && stream_.stop();
    batch.last = stopped_;
    while (!batch.last && !batch.scan && batch.samples.size() < kMaxBatchSamples) {
      std::optional<AnyMeasurement> measurement = source_->next_any();
      if (!measurement) {
        batch.last = true;
      } else if (Scan* scan = std::get_if<Scan>(&*measurement)) {
        batch.scan = std::move(*scan);
      } else {
        batch.samples.push_back(std::move(*measurement));
      }
    }
    read_all_ = batch.last;
    return batch;
  }

  Finished advance(Batch batch) {
    const bool may_replay = batch.scan || batch.last;
    Finished finished = estimating_.advance(std::move(batch));
    // After a stop, another pass would end at once and leave nothing.
    if (may_replay && !stopped_) replay_ = estimating_.odometry().replay();
    abandoned_ = replay_.has_value();
    return replay_ ? Finished() : std::move(finished);
  }

  const Stream& stream_;
  std::atomic<bool> abandoned_ = false;
  std::atomic<bool> stopped_ = false;

  // State of the reading stage.
  std::unique_ptr<MeasurementSource> source_;
  bool read_all_ = false;

  // State of the estimating stage.
  Estimating estimating_;
  std::optional<Odometry> replay_;
};

}  // namespace

Finished Estimating::advance(Batch batch) {
  const auto start = std::chrono::steady_clock::now();
  for (const AnyMeasurement& sample : batch.samples) odometry_.add(sample);
  if (batch.scan) odometry_.add_scan(*batch.scan);
  if (batch.last) odometry_.finish();
  std::vector<ScanResult> results = odometry_.take_results();
  const double ms = std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
  total_ms_ += ms;

  if (batch.scan) {
    if (scans_ == 0) first_stamp_ = batch.scan->stamp;
    const bool due = causal_ ? !results.empty() : batch.scan->stamp - first_stamp_ >= kLevellingTime;
    if (!gravity_ && due) gravity_ = odometry_.gravity();
    waiting_.emplace_back(scans_++, std::move(*batch.scan));
    scan_ms_.push_back(static_cast<float>(ms));
  }
  return pair_with_scans(std::move(results));
}

Finished Estimating::pair_with_scans(std::vector<ScanResult> results) {
  Finished finished;
  for (ScanResult& result : results) {
    while (waiting_.at(0).first < result.index) waiting_.pop_front();  // These gave no result.
    if (causal_ && result.earth_from_world && !result.redundant)
      followed_.anchors.push_back({result.state.time, *result.earth_from_world});
    finished.emplace_back(std::move(waiting_.front().second), std::move(result));
    waiting_.pop_front();
  }
  return finished;
}

void Estimating::forget_history() {
  scan_ms_.clear();
  followed_.anchors.clear();
}

Estimation Estimating::outcome() const {
  return {.levelling = so3::between(gravity_ ? *gravity_ : odometry_.gravity(), -Vector3::UnitZ()),
          .calibration = odometry_.calibration(),
          .warnings = odometry_.warnings(),
          .scan_ms = scan_ms_,
          .ms_per_scan = total_ms_ / static_cast<double>(std::max<std::int64_t>(scans_, 1)),
          .passes = 1,
          .sensors = odometry_.sensors(),
          .georeference = causal_ ? followed_ : odometry_.georeference()};
}

Pose Estimation::output_from_world(Time time) const {
  if (!correction.anchors.empty()) return correction.earth_from_world(time);
  if (!georeference.anchors.empty()) return georeference.earth_from_world(time);
  Pose turn = Pose::Identity();
  turn.linear() = levelling;
  return turn;
}

Estimation estimate(const Stream& stream, const OdometryOptions& options, const Rig& rig, int threads) {
  if (threads < 0) throw InputError("threads is " + std::to_string(threads) + ", but must be 0 (automatic) or more");
  tbb::task_arena arena(std::min({threads == 0 ? kStages : threads, kStages, tbb::info::default_concurrency()}));
  std::optional<Odometry> odometry = Odometry(options, rig);
  double total_ms = 0;
  for (int passes = 1;; ++passes) {
    Pass pass(stream, std::move(*odometry), options.single_pass);
    arena.execute([&pass] { pass.run(); });
    total_ms += pass.total_ms();
    odometry = pass.take_replay();
    if (!odometry) {
      Estimation estimation = pass.outcome();
      estimation.passes = passes;
      estimation.ms_per_scan = total_ms / static_cast<double>(std::max<size_t>(estimation.scan_ms.size(), 1));
      return estimation;
    }
    stream.discard();
  }
}

}  // namespace legato
