#pragma once

#include <map>
#include <optional>

#include "legato/core/geometry.h"
#include "legato/io/source.h"

namespace legato::ingest {

/// Nothing if the transform is not rigid.
std::optional<Pose> pose_of(const io::RawTransform& transform);

/// Frames joined by fixed transforms.
class Frames {
 public:
  /// A transform that is published again and again on /tf.
  struct Streamed {
    io::RawTransform first;
    size_t topic = 0;
    bool changed = false;  ///< Within the first seconds.
    std::vector<Time> stamps{}, received{};
    double period = 0;  ///< s

    bool is(const io::RawTransform& other) const { return other.parent == first.parent && other.child == first.child; }
  };

  /// Replaces any earlier transform between the two. One that is not rigid is ignored.
  void add(const io::RawTransform& transform);
  void add(const std::string& parent, const std::string& child, const Pose& parent_from_child);

  /// Adds the source's static transforms.
  void read_static(io::Source& source);
  /// Adds the transforms that are repeated unchanged on /tf, as older publishers of static ones do.
  void read_repeated(io::Source& source);

  /// Joins two frames by the first values of transforms that change on /tf, if those move one as a part of the other.
  void join_by_moving(const std::string& a, const std::string& b);
  /// The transform on /tf that directly joins two frames, if it is not a static one that does.
  const Streamed* streamed_between(const std::string& a, const std::string& b) const;

  /// The frames on the shortest chain from a to b, with both. Empty if there is none.
  std::vector<std::string> chain(const std::string& a, const std::string& b) const;
  /// Along the shortest chain, if there is one.
  std::optional<Pose> a_from_b(const std::string& a, const std::string& b) const;
  /// The frames that a chain joins to this one, and itself.
  std::vector<std::string> joined_to(const std::string& frame) const;

 private:
  std::map<std::string, Pose> poses_in(const std::string& frame) const;

  std::map<std::string, std::map<std::string, Pose>> links_;  ///< links_[a][b] is a_from_b.
  std::vector<Streamed> streamed_;                            ///< Those that joined frames which nothing else did.
  bool read_tf_ = false;
};

}  // namespace legato::ingest
