#pragma once

#include "legato/core/lie.h"

namespace legato {

/// The angle of the rotation from one attitude to another, from 0 to π.
inline double angle_between(const Matrix3& a, const Matrix3& b) { return so3::log(a.transpose() * b).norm(); }
inline double angle_between(const Pose& a, const Pose& b) { return angle_between(a.linear(), b.linear()); }

}  // namespace legato
