#include "legato/recording/recording.h"

#include <fmt/format.h>

#include "legato/recording/sequencer.h"

namespace legato {

struct Recording::Impl {
  Impl(const std::vector<std::filesystem::path>& paths, const RecordingOptions& options)
      : source(recording::open_source(paths, options)),
        plan(recording::survey(*source, options)),
        sequencer(*source, plan) {}

  std::unique_ptr<io::Source> source;
  recording::Plan plan;
  recording::Sequencer sequencer;
};

Recording::Recording(const std::vector<std::filesystem::path>& paths, const RecordingOptions& options)
    : impl_(std::make_unique<Impl>(paths, options)) {}

Recording::~Recording() = default;

std::optional<Measurement> Recording::next() { return impl_->sequencer.next(); }
const Rig& Recording::rig() const { return impl_->plan.rig; }
const RecordingOptions& Recording::options() const { return impl_->plan.options; }
std::vector<std::string> Recording::notes() const { return impl_->sequencer.notes(); }
std::vector<Warning> Recording::warnings() const { return impl_->sequencer.warnings(); }
double Recording::progress() const { return impl_->sequencer.progress(); }

Pose Recording::lidar_from(const std::string& frame) const {
  const recording::Plan& plan = impl_->plan;
  const std::string name = frame.substr(frame.starts_with('/'));
  // An IMU's mounting may be built in or configured, and then overrules the recording's transforms.
  recording::Frames frames = plan.frames;
  for (const recording::ImuStream& imu : plan.imus) {
    if (imu.mounting) frames.add(imu.frame, plan.lidar.frame, imu.mounting->imu_from_lidar);
  }
  if (const std::optional<Pose> pose = frames.a_from_b(plan.lidar.frame, name)) return *pose;
  throw InputError(fmt::format("{}: no fixed transform joins the frame \"{}\" to the lidar. Give --frame one of: {}",
                               impl_->source->name, frame, fmt::join(frames.joined_to(plan.lidar.frame), ", ")));
}

}  // namespace legato
