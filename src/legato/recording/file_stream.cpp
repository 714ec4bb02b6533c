#include "legato/recording/file_stream.h"

#include <fmt/core.h>

#include "legato/io/tables/sensor_tables.h"

namespace legato::recording {

std::unique_ptr<io::Source> open_source(const std::vector<std::filesystem::path>& paths,
                                        const RecordingOptions& options) {
  RecordingOptions checked = options;
  validate(describe(checked));
  io::SourceOptions source_options{.bin_fields = options.bin_fields};
  if (options.scan_period) source_options.scan_period = from_seconds(*options.scan_period);
  std::unique_ptr<io::Source> source =
      options.supplier ? options.supplier->open(paths, source_options) : io::open_source(paths, source_options);
  for (const auto& [typed, attach] :
       {std::pair(options.wheels, &io::attach_wheel_table), std::pair(options.gnss, &io::attach_gnss_table),
        std::pair(options.control, &io::attach_control_table)}) {
    for (const std::filesystem::path& file : {std::filesystem::path(typed), paths[0] / typed}) {
      std::error_code missing;
      if (typed.empty() || !std::filesystem::is_regular_file(file, missing)) continue;
      attach(file, typed, *source);
      break;
    }
  }
  return source;
}

FileStream::FileStream(io::Source& source, const ingest::Plan& plan)
    : source_(source), plan_(plan), sequencer_(source, plan) {
  double longest_delay = 0;
  for (const ImuMounting& imu : plan.rig.imus) longest_delay = std::max(longest_delay, std::abs(imu.delay));
  for (const auto& input : sequencer_.inputs())
    cursors_.push_back(open(input->stream(), from_seconds(input->is_lidar() ? 0 : longest_delay)));
  while (sequencer_.starved() && *sequencer_.starved() <= plan.other_lidars.size()) read(*sequencer_.starved());
  if (!sequencer_.next_scan()) {
    throw InputError(
        fmt::format("{}: it has no scan in the part that --start and --duration select. It lasts {:.1f} s.",
                    source.name, to_seconds(source.span.end - source.span.begin)));
  }
  fill();
}

std::unique_ptr<io::Cursor> FileStream::open(const ingest::Stream& stream, Time lead) const {
  const std::optional<Time> latency = stream.latency();
  if (plan_.options.start == 0 || !latency || !stream.clock.predictable) return source_.open(stream.topic);
  // Wide enough for the clocks' drift and the recorder's delays.
  const double margin = 3 + to_seconds(lead) + 0.01 * plan_.options.start;
  const double from =
      to_seconds(sequencer_.wanted().begin) - to_seconds(stream.clock_offset) + to_seconds(*latency) - margin;
  return source_.open(stream.topic, from_seconds(std::clamp(from, -8e9, 8e9)));
}

void FileStream::read(size_t input) {
  const std::optional<io::Message> message = cursors_[input]->next();
  message ? sequencer_.add(input, *message) : sequencer_.end(input);
}

void FileStream::fill() {
  while (const std::optional<size_t> input = sequencer_.starved()) read(*input);
}

std::optional<AnyMeasurement> FileStream::next() {
  std::optional<AnyMeasurement> measurement = sequencer_.next();
  fill();
  return measurement;
}

double FileStream::progress() const {
  if (!sequencer_.next_scan()) return 1;
  const double length = to_seconds(source_.span.end - source_.span.begin);
  const RecordingOptions& options = plan_.options;
  if (options.start == 0 && !options.duration && plan_.other_lidars.empty()) return cursors_[0]->progress();
  const double wanted = std::min(options.duration.value_or(length), length - options.start);
  const double done = to_seconds(*sequencer_.next_scan()) - to_seconds(plan_.first_scan) - options.start;
  return wanted > 0 ? std::clamp(done / wanted, 0., 1.) : 0;
}

}  // namespace legato::recording
