#include "legato/ingest/sequencer.h"

#include <fmt/core.h>

#include "legato/io/limits.h"
#include "legato/io/tables/text_table.h"

namespace legato::ingest {
namespace {

/// IMU samples are delivered from this long before the first scan.
constexpr Time kImuLeadIn = std::chrono::milliseconds(500);
/// Receive times that are the stamps of two unrelated clocks make a recording seem to last for years. So an IMU must
/// also start within this many seconds of the first scan.
constexpr double kLatestImuStart = 86400;

}  // namespace

Sequencer::Sequencer(io::Source& source, const Plan& plan) : source_(source), plan_(plan) {
  const RecordingOptions& options = plan.options;
  // A hundredth of a scan early, so that a round --start or --duration does not depend on the jitter of a stamp.
  const Time begin = plan.first_scan + from_seconds(options.start - plan.lidar.period / 100);
  wanted_ = {options.start > 0 ? begin : Time::min(), Time::max()};
  if (options.duration && begin.count() < io::kMaxStamp) wanted_.end = begin + from_seconds(*options.duration);

  for (int index = 0; index <= std::ssize(plan.other_lidars); ++index) {
    auto lidar = std::make_unique<LidarInput>(plan, index, wanted_, clock_steps_);
    lidars_.push_back(lidar.get());
    inputs_.push_back(std::move(lidar));
  }
  for (int index = 0; index < std::ssize(plan.imus); ++index) {
    auto imu = std::make_unique<ImuInput>(plan, index, clock_steps_);
    unaligned_.push_back(imu.get());
    inputs_.push_back(std::move(imu));
  }
  for (const AidingStream& stream : plan.aiding)
    inputs_.push_back(
        make_aiding_input(plan, stream, options.start > 0 ? begin - kImuLeadIn : Time::min(), clock_steps_));
  if (plan.mount) {
    auto mount = std::make_unique<MountInput>(plan, clock_steps_);
    mount_ = mount.get();
    inputs_.push_back(std::move(mount));
  }
}

std::optional<Time> Sequencer::next_scan() const {
  std::optional<Time> earliest;
  for (const LidarInput* lidar : lidars_) {
    if (lidar->head()) earliest = std::min(earliest.value_or(Time::max()), lidar->next_stamp());
  }
  return earliest;
}

void Sequencer::add(size_t input, const io::Message& message) {
  try {
    if (!inputs_[input]->ended()) inputs_[input]->add(message);
  } catch (const io::Malformed& error) {
    source_.damage.add(
        source_.name, message.received.count(),
        fmt::format("in the cloud at {:.3f} s, {}", to_seconds(message.received - source_.span.begin), error.what()));
  }
  align_starts();
}

void Sequencer::end(size_t input) {
  inputs_[input]->end();
  align_starts();
}

void Sequencer::align_starts() {
  const auto has_begun = [&](const LidarInput* lidar) { return lidar->head() || lidar->ended() || plan_.live; };
  if (!first_scan_ && std::ranges::all_of(lidars_, has_begun)) first_scan_ = next_scan();
  if (!first_scan_) return;
  std::erase_if(unaligned_, [&](ImuInput* imu) {
    while (imu->head() && imu->head()->due < *first_scan_ - kImuLeadIn) imu->take();
    if (!imu->head()) {
      if (imu->ended() && plan_.options.start == 0) imu->reject();
      return imu->ended();
    }
    const double scans_last = to_seconds(source_.span.end - plan_.lidar.received[0]) + plan_.lidar.period;
    const double late = to_seconds(imu->head()->due + imu->delay()) - to_seconds(plan_.first_scan);
    if (late >= std::min(scans_last + 1, kLatestImuStart) && plan_.lidar.latency()) imu->reject();
    return true;
  });
}

std::optional<size_t> Sequencer::starved() const {
  std::optional<Time> due;
  for (size_t i = 0; i < inputs_.size(); ++i) {
    const Input& input = *inputs_[i];
    if (const std::optional<Input::Head> head = input.head()) {
      due = std::min(due.value_or(Time::max()), head->due);
    } else if (!input.ended() && (&input != mount_ || (due && input.complete_until() < due))) {
      return i;
    }
  }
  return {};
}

std::optional<AnyMeasurement> Sequencer::next(Time overdue) {
  Input* earliest = nullptr;
  Input::Head head{};
  for (const std::unique_ptr<Input>& input : inputs_) {
    const std::optional<Input::Head> own = input->head();
    if (!own || (earliest && (earliest->is_lidar() && !input->is_lidar() ? own->due > head.due : own->due >= head.due)))
      continue;
    earliest = input.get();
    head = *own;
  }
  if (!earliest || !first_scan_) return {};
  for (const std::unique_ptr<Input>& input : inputs_) {
    if (!input->head() && !input->ended() && input->complete_until() < head.due && head.received > overdue) return {};
  }

  if (earliest->is_lidar()) last_scan_due_ = head.due;
  const bool scans_over =
      std::ranges::all_of(lidars_, [](const LidarInput* lidar) { return lidar->ended() && !lidar->head(); });
  const bool cut_off = std::ranges::any_of(lidars_, &LidarInput::cut_off);
  if (scans_over && (cut_off ? head.due > last_scan_due_ : head.due >= wanted_.end)) return {};
  AnyMeasurement measurement = earliest->take();
  if (mount_ && earliest->is_lidar()) mount_->apply(std::get<Scan>(measurement));
  return measurement;
}

std::vector<std::string> Sequencer::notes() const {
  std::vector<std::string> notes = plan_.notes;
  for (const std::unique_ptr<Input>& input : inputs_) input->add_notes(notes);
  return notes;
}

std::vector<Warning> Sequencer::warnings() const {
  std::vector<Warning> warnings = plan_.warnings;
  for (const std::unique_ptr<Input>& input : inputs_) input->add_warnings(warnings);
  for (const auto& [file, rows] : source_.damage.rows())
    warnings.push_back({"bad-rows", describe_bad_rows(rows.first, rows.second)});
  if (source_.damage.size() > 0) {
    warnings.push_back(
        {"truncated", fmt::format("Part of the {} is unreadable, and the rest is used: {}. {}",
                                  plan_.live ? "stream" : "recording", source_.damage.summary(),
                                  plan_.live ? "Check the driver." : "Copy it again if there is an intact copy.")});
  }
  return warnings;
}

}  // namespace legato::ingest
