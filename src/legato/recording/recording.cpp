#include "legato/recording/recording.h"

#include <fmt/format.h>

#include "legato/ingest/survey/survey.h"
#include "legato/recording/file_stream.h"

namespace legato {

struct Recording::Impl {
  Impl(const std::vector<std::filesystem::path>& paths, const RecordingOptions& options)
      : source(recording::open_source(paths, options)), plan(ingest::survey(*source, options)), stream(*source, plan) {}

  std::unique_ptr<io::Source> source;
  ingest::Plan plan;
  recording::FileStream stream;
};

Recording::Recording(const std::vector<std::filesystem::path>& paths, const RecordingOptions& options)
    : impl_(std::make_unique<Impl>(paths, options)) {}

Recording::~Recording() = default;

std::optional<Measurement> Recording::next() { return next_scan_or_imu(*this); }
std::optional<AnyMeasurement> Recording::next_any() { return impl_->stream.next(); }
const Rig& Recording::rig() const { return impl_->plan.rig; }
const RecordingOptions& Recording::options() const { return impl_->plan.options; }
std::vector<std::string> Recording::notes() const { return impl_->stream.sequencer().notes(); }
std::vector<Warning> Recording::warnings() const { return impl_->stream.sequencer().warnings(); }
double Recording::progress() const { return impl_->stream.progress(); }

Pose Recording::lidar_from(const std::string& frame) const {
  const ingest::Plan& plan = impl_->plan;
  const std::string name = frame.substr(frame.starts_with('/'));
  const ingest::Frames frames = plan.frames_with_imus();
  if (const std::optional<Pose> pose = frames.a_from_b(plan.lidar.frame, name)) return *pose;
  throw InputError(fmt::format("{}: no fixed transform joins the frame \"{}\" to the lidar. Give --frame one of: {}",
                               impl_->source->name, frame, fmt::join(frames.joined_to(plan.lidar.frame), ", ")));
}

}  // namespace legato
