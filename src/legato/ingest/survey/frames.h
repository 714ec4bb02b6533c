#pragma once

#include <map>
#include <optional>

#include "legato/core/geometry.h"
#include "legato/io/source.h"

namespace legato::ingest {

/// Frames joined by fixed transforms.
class Frames {
 public:
  /// Replaces any earlier transform between the two. One that is not rigid is ignored.
  void add(const io::RawTransform& transform);
  void add(const std::string& parent, const std::string& child, const Pose& parent_from_child);

  /// Adds the source's static transforms.
  void read_static(io::Source& source);
  /// Adds the transforms that are repeated unchanged on /tf, as older publishers of static ones do.
  void read_repeated(io::Source& source);

  /// Along the shortest chain, if there is one.
  std::optional<Pose> a_from_b(const std::string& a, const std::string& b) const;
  /// The frames that a chain joins to this one, and itself.
  std::vector<std::string> joined_to(const std::string& frame) const;

 private:
  std::map<std::string, Pose> poses_in(const std::string& frame) const;

  std::map<std::string, std::map<std::string, Pose>> links_;  ///< links_[a][b] is a_from_b.
};

}  // namespace legato::ingest
