#include "legato/ingest/survey/frames.h"

#include <deque>
#include <utility>

#include "legato/core/statistics.h"

namespace legato::ingest {
namespace {

using Transforms = std::vector<io::RawTransform>;

/// Some tools repeat the static transforms all through a recording.
constexpr int kMaxRepeats = 30;
constexpr Time kTimeToShowRepeats = std::chrono::seconds(5);

bool is_static(const io::Topic& topic) { return !topic.name.ends_with("/tf"); }

}  // namespace

std::optional<Pose> pose_of(const io::RawTransform& transform) {
  const Vector3 translation(transform.parent_from_child.data());
  const Eigen::Quaterniond rotation(&transform.parent_from_child[3]);
  if (!(translation.norm() < 1e8 && std::abs(rotation.norm() - 1) < 0.1)) return {};
  Pose pose = Pose::Identity();
  pose.linear() = rotation.normalized().toRotationMatrix();
  pose.translation() = translation;
  return pose;
}

void Frames::add(const io::RawTransform& transform) {
  if (const std::optional<Pose> pose = pose_of(transform)) add(transform.parent, transform.child, *pose);
}

void Frames::add(const std::string& parent, const std::string& child, const Pose& parent_from_child) {
  if (parent == child) return;
  links_[parent][child] = parent_from_child;
  links_[child][parent] = parent_from_child.inverse();
}

void Frames::read_static(io::Source& source) {
  for (size_t index = 0; index < source.topics.size(); ++index) {
    const io::Topic& topic = source.topics[index];
    if (topic.content != io::Content::kTransforms || !is_static(topic)) continue;
    const std::unique_ptr<io::Cursor> cursor = source.read(index);
    int repeats = 0;
    for (uint64_t left = topic.count.value_or(UINT64_MAX); left > 0 && repeats < kMaxRepeats; --left) {
      const std::optional<io::Message> message = cursor->next();
      if (!message) break;
      const size_t known = links_.size();
      for (const io::RawTransform& transform : std::get<Transforms>(message->content)) add(transform);
      repeats = links_.size() == known ? repeats + 1 : 0;
    }
  }
}

void Frames::read_repeated(io::Source& source) {
  if (std::exchange(read_tf_, true)) return;
  std::map<std::pair<std::string, std::string>, Streamed> seen;
  for (size_t index = 0; index < source.topics.size(); ++index) {
    if (source.topics[index].content != io::Content::kTransforms || is_static(source.topics[index])) continue;
    const std::unique_ptr<io::Cursor> cursor = source.read(index);
    std::optional<io::Message> message = cursor->next();
    for (const Time start = message ? message->received : Time(0);
         message && message->received - start < kTimeToShowRepeats; message = cursor->next()) {
      for (const io::RawTransform& transform : std::get<Transforms>(message->content)) {
        if (!pose_of(transform)) continue;
        Streamed& link =
            seen.try_emplace({transform.parent, transform.child}, Streamed{transform, index}).first->second;
        link.changed |= link.first.parent_from_child != transform.parent_from_child;
        link.stamps.push_back(transform.stamp);
        link.received.push_back(message->received);
      }
    }
  }
  for (auto& [names, link] : seen) {
    if (link.stamps.size() < 2 || a_from_b(names.first, names.second)) continue;
    if (!link.changed) add(link.first);
    link.period = typical_step(link.stamps);
    streamed_.push_back(std::move(link));
  }
}

void Frames::join_by_moving(const std::string& a, const std::string& b) {
  Frames all = *this;
  for (const Streamed& link : streamed_) all.add(link.first);
  const std::vector<std::string> frames = all.chain(a, b);
  std::vector<io::RawTransform> moving;
  size_t upward = 0;
  for (size_t i = 1; i < frames.size(); ++i) {
    const Streamed* link = streamed_between(frames[i - 1], frames[i]);
    if (!link || !link->changed) continue;
    moving.push_back(link->first);
    upward += link->first.child == frames[i - 1];
  }
  // Two frames that both move in a third are two estimates of the vehicle's pose in the world, not a joint.
  if (upward > 0 && upward < moving.size()) return;
  for (const io::RawTransform& transform : moving) add(transform);
}

const Frames::Streamed* Frames::streamed_between(const std::string& a, const std::string& b) const {
  const auto found = std::ranges::find_if(streamed_, [&](const Streamed& link) {
    return std::minmax(link.first.parent, link.first.child) == std::minmax(a, b);
  });
  return found == streamed_.end() ? nullptr : &*found;
}

std::vector<std::string> Frames::chain(const std::string& a, const std::string& b) const {
  std::map<std::string, std::string> towards_b{{b, b}};
  for (std::deque<std::string> reached{b}; !reached.empty() && links_.contains(b); reached.pop_front()) {
    for (const auto& [other, step] : links_.at(reached.front())) {
      if (towards_b.try_emplace(other, reached.front()).second) reached.push_back(other);
    }
  }
  if (!towards_b.contains(a)) return {};
  std::vector<std::string> frames{a};
  while (frames.back() != b) frames.push_back(towards_b.at(frames.back()));
  return frames;
}

std::map<std::string, Pose> Frames::poses_in(const std::string& frame) const {
  std::map<std::string, Pose> poses{{frame, Pose::Identity()}};
  for (std::deque<std::string> reached{frame}; !reached.empty() && links_.contains(frame); reached.pop_front()) {
    const Pose& pose = poses.at(reached.front());
    for (const auto& [other, step] : links_.at(reached.front())) {
      if (poses.try_emplace(other, pose * step).second) reached.push_back(other);
    }
  }
  return poses;
}

std::optional<Pose> Frames::a_from_b(const std::string& a, const std::string& b) const {
  const std::map<std::string, Pose> poses = poses_in(a);
  const auto found = poses.find(b);
  return found == poses.end() ? std::nullopt : std::optional(found->second);
}

std::vector<std::string> Frames::joined_to(const std::string& frame) const {
  std::vector<std::string> names;
  for (const auto& [name, pose] : poses_in(frame)) names.push_back(name);
  return names;
}

}  // namespace legato::ingest
