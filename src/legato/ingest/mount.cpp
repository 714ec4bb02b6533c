#include "legato/ingest/mount.h"

#include <fmt/core.h>

#include "legato/core/lie.h"
#include "legato/core/units.h"

namespace legato::ingest {
namespace {

/// The displacement is interpolated linearly between this many times of a scan. At a turn a second, that errs by 1e-5.
constexpr int kMountKnots = 65;
/// Transforms are kept for this long before the last scan, for the scans of other lidars.
constexpr Time kMountHistory = std::chrono::seconds(2);
/// Bounds the memory while no scans come.
constexpr size_t kMostMountPoses = 100'000;
/// Beyond its first or last transform, a mount is taken to keep its speed for this long, and then to stand.
constexpr Time kLongestMountPrediction = std::chrono::milliseconds(100);
/// Less motion than this is not reported, rad and m.
constexpr double kReportedTurn = 0.1 * kDegree, kReportedShift = 0.001;

using MountPoses = std::deque<std::pair<Time, Pose>>;

Pose mount_pose_at(const MountPoses& poses, Time time) {
  if (poses.size() == 1) return poses[0].second;
  time = std::clamp(time, poses.front().first - kLongestMountPrediction, poses.back().first + kLongestMountPrediction);
  const auto after =
      std::ranges::lower_bound(poses.begin() + 1, poses.end() - 1, time, {}, &MountPoses::value_type::first);
  const auto& [begin, from] = after[-1];
  const auto& [end, to] = after[0];
  const double share = std::clamp(to_seconds(time - begin) / to_seconds(end - begin), -10., 10.);
  return from * se3::exp(share * se3::log(from.inverse() * to));
}

}  // namespace

MountInput::MountInput(const Plan& plan, std::vector<ClockStep>& steps)
    : Input(*plan.mount), mount_(*plan.mount), live_(plan.live) {
  for (const Frames::Streamed& link : mount_.links) {
    links_.push_back({Retimer<Pose>(StreamClock(mount_.clock, link.period / mount_.clock.rate, plan.live, steps))});
    links_.back().moved = link.changed;
  }
}

void MountInput::add(const io::Message& message) {
  for (const io::RawTransform& transform : std::get<std::vector<io::RawTransform>>(message.content)) {
    for (size_t i = 0; i < links_.size(); ++i) {
      const Frames::Streamed& link = mount_.links[i];
      const std::optional<Pose> pose = link.is(transform) ? pose_of(transform) : std::nullopt;
      if (!pose) continue;
      links_[i].moved |= transform.parent_from_child != link.first.parent_from_child;
      links_[i].retimer.add(*pose, mount_.use_receive_times ? message.received : transform.stamp, message.received);
    }
  }
  drain();
}

void MountInput::end() {
  ended_ = true;
  for (Link& link : links_) link.retimer.end();
  drain();
}

void MountInput::drain() {
  for (Link& link : links_) {
    link.retimer.drain([&](const Pose& pose, Time stamp, Time /*received*/) {
      const Time time = shifted_stamp(stamp, mount_.clock_offset);
      // Of two that contradict each other, the later to arrive is kept, so a false stamp does not last.
      while (!link.poses.empty() && link.poses.back().first >= time && link.poses.back().first - time < kMountHistory)
        link.poses.pop_back();
      if (link.poses.size() > 1 && link.poses.back().first > time && link.poses.end()[-2].first < time)
        link.poses.pop_back();
      if (link.poses.empty() || link.poses.back().first < time) link.poses.emplace_back(time, pose);
      if (link.poses.size() > kMostMountPoses) link.poses.pop_front();
    });
  }
}

Time MountInput::complete_until() const {
  Time until = Time::max();
  for (const Link& link : links_) {
    // Live, nothing waits for a transform that has never changed.
    if (live_ && !link.moved) continue;
    until = std::min(until, link.poses.empty() ? Time::min() : link.poses.back().first + MeasurementSource::kImuLead);
  }
  return until;
}

Pose MountInput::displacement(const std::vector<MountStream::Hop>& chain, Time time) const {
  Pose first = Pose::Identity(), now = Pose::Identity();
  for (const MountStream::Hop& hop : chain) {
    first = first * hop.first;
    const bool moves = hop.link && links_[*hop.link].moved && !links_[*hop.link].poses.empty();
    const Pose pose = moves ? mount_pose_at(links_[*hop.link].poses, time) : hop.first;
    now = now * (moves && hop.upward ? pose.inverse() : pose);
  }
  return first.inverse() * now;
}

void MountInput::apply(Scan& scan) {
  const std::vector<MountStream::Hop>& chain = mount_.chains[scan.lidar];
  bool moves = false, covered = true;
  for (const MountStream::Hop& hop : chain) {
    if (!hop.link) continue;
    auto& [retimer, poses, moved] = links_[*hop.link];
    while (poses.size() > 2 && poses[1].first < scan.stamp - kMountHistory) poses.pop_front();
    moves |= moved;
    covered &= !moved || (!poses.empty() && poses.front().first - kLongestMountPrediction <= scan.stamp &&
                          poses.back().first + kLongestMountPrediction >= scan.stamp + scan.duration);
  }
  if (!moves) return;
  uncovered_scans_ += !covered;

  std::array<Eigen::Matrix<float, 3, 4>, kMountKnots> knots;
  for (int k = 0; k < kMountKnots; ++k) {
    const Pose pose = displacement(chain, scan.stamp + scan.duration / (kMountKnots - 1) * k);
    largest_turn_ = std::max(largest_turn_, so3::log(pose.linear()).norm());
    largest_shift_ = std::max(largest_shift_, pose.translation().norm());
    knots[k] = pose.matrix().topRows<3>().cast<float>();
  }
  const auto per_second = static_cast<float>((kMountKnots - 1) / std::max(to_seconds(scan.duration), 1e-6));
  for (Point& point : scan.points) {
    const float place = std::clamp(point.time * per_second, 0.F, kMountKnots - 1.F);
    const int k = std::min(static_cast<int>(place), kMountKnots - 2);
    const Eigen::Vector4f given(point.x, point.y, point.z, 1);
    const Eigen::Vector3f before = knots[k] * given, after = knots[k + 1] * given;
    const Eigen::Vector3f moved = before + (place - static_cast<float>(k)) * (after - before);
    if (moved.isZero(0)) continue;  // The origin stands for no return.
    point.x = moved.x(), point.y = moved.y(), point.z = moved.z();
  }
}

void MountInput::add_warnings(std::vector<Warning>& warnings) const {
  if (largest_turn_ < kReportedTurn && largest_shift_ < kReportedShift && uncovered_scans_ == 0) return;
  warnings.push_back(
      {"moving-mount",
       fmt::format("{} moves the lidar against the IMU, by up to {:.1f}° and {:.0f} cm. Each point is moved by the "
                   "transform at its own time, and the lidar's frame in the outputs is that of its first pose. {}",
                   mount_.name, largest_turn_ / kDegree, 100 * largest_shift_,
                   uncovered_scans_ > 0
                       ? fmt::format("{} scans lie outside the times of those transforms, so their poses may be wrong. "
                                     "Check the clock of the transforms, and that they are published throughout.",
                                     uncovered_scans_)
                       : "If the lidar is fixed, set input.follow_tf=false.")});
}

}  // namespace legato::ingest
