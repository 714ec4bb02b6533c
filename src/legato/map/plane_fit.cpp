#include "legato/map/plane_fit.h"

#include <algorithm>
#include <cmath>

namespace legato {

void Moments::fade(float keep) {
  for (float* sum : {&count, &x, &y, &z, &xx, &xy, &xz, &yy, &yz, &zz}) *sum *= keep;
}

PlaneFit fit_plane(const Moments& m) {
  const double share = 1.0 / m.count;
  const double x = m.x * share, y = m.y * share, z = m.z * share;
  const double xx = m.xx * share - x * x, yy = m.yy * share - y * y, zz = m.zz * share - z * z;
  const double xy = m.xy * share - x * y, xz = m.xz * share - x * z, yz = m.yz * share - y * z;

  // The eigenvalues solve λ³ − trace λ² + minors λ − determinant = 0. From zero, Newton's method climbs to the least.
  const double trace = xx + yy + zz;
  const double minors = xx * yy + xx * zz + yy * zz - xy * xy - xz * xz - yz * yz;
  const double determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz);
  double least = 0;
  for (int i = 0; i < 12; ++i) {
    const double slope = (3 * least - 2 * trace) * least + minors;
    if (!(slope > 0)) break;
    const double step = (determinant - ((least - trace) * least + minors) * least) / slope;
    least += step;
    if (step <= 1e-3 * least) break;
  }
  const double half_sum = (trace - least) / 2;
  const double half_gap = std::sqrt(std::max(0.0, half_sum * half_sum - minors + 2 * least * half_sum));

  // Each column of the adjugate of C − λI lies along the eigenvector. The longest is the most accurate.
  const double a = xx - least, b = yy - least, c = zz - least;
  const double along_x = b * c - yz * yz, along_y = a * c - xz * xz, along_z = a * b - xy * xy;
  const double across_xy = xz * yz - xy * c, across_xz = xy * yz - xz * b, across_yz = xy * xz - yz * a;
  const Vector3 normal = along_z >= along_x && along_z >= along_y ? Vector3(across_xz, across_yz, along_z)
                         : along_x >= along_y                     ? Vector3(along_x, across_xy, across_xz)
                                                                  : Vector3(across_xy, along_y, across_yz);
  return {{x, y, z}, normal.normalized(), {std::max(least, 0.0), half_sum - half_gap, half_sum + half_gap}};
}

}  // namespace legato
