#include "legato/odometry/datum.h"

#include "legato/core/lie.h"

namespace legato {

void Datum::open(const std::optional<Vector3>& felt_up, bool goes_on, Knot& first, Parameters& parameters) {
  up_ = parameters.world_from_level.col(2);
  if (!felt_up) return;
  const Vector3 up = first.pose.linear() * *felt_up;
  if (!goes_on) {
    first.pose.linear() = so3::between(up, up_) * first.pose.linear();
  } else if (!knows_up_) {
    parameters.world_from_level = so3::between(Vector3::UnitZ(), up);
  }
  knows_up_ = true;
}

void Datum::level(Window& window, Time stamp, bool as_origin) const {
  const Vector3 place = window.body_at(window.time_of(stamp)).pose.translation();
  Pose new_from_old = Pose::Identity();
  new_from_old.linear() = so3::between(window.parameters().world_from_level.col(2), up_);
  new_from_old.translation() = (as_origin ? Vector3::Zero() : place) - new_from_old.linear() * place;
  window.change_world(new_from_old);
}

}  // namespace legato
