#include "legato/registration/sampling.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "legato/core/lie.h"

namespace legato {
namespace {

/// At 5000 rad/s³, harder than a hand can shake, a quadratic is off by 3e-5 rad at the edge of such a bin.
constexpr double kBinSeconds = 0.0065;
/// Such a bin hides under 2 % of what its points say about the velocity between two knots.
constexpr double kShortBinSeconds = kBinSeconds / 2;
constexpr int kMostBins = 160;
constexpr float kLongestScan = 1;

/// A point is near if it is within this fraction of the mean range.
constexpr float kNearShare = 0.3F;
/// Upper limit of that near range, m.
constexpr float kMostNear = 4;

float squared_range(const Point& p) { return p.x * p.x + p.y * p.y + p.z * p.z; }

/// Fills `indices` with one from each of as many equal runs of `size` items, in order.
void jittered_stride(size_t size, std::uint32_t seed, std::vector<std::uint32_t>& indices) {
  constexpr int kFractionBits = 24;
  const std::uint64_t stride = (std::uint64_t{size} << kFractionBits) / indices.size();
  std::uint32_t random = seed * 2654435761U + 1;
  for (std::uint64_t i = 0; i < indices.size(); ++i) {
    random = random * 1664525U + 1013904223U;
    const std::uint64_t begin = i * stride >> kFractionBits, end = (i + 1) * stride >> kFractionBits;
    indices[i] = static_cast<std::uint32_t>(begin + ((end - begin) * random >> 32));
  }
}

/// The square of the range within which points are thinned.
float squared_near_range(const Scan& scan, float nearest, float farthest) {
  constexpr size_t kProbes = 127;
  float sum = 0, count = 0;
  for (size_t i = 0; i < kProbes && !scan.points.empty(); ++i) {
    const float range = squared_range(scan.points[(i * scan.points.size() / kProbes + i) % scan.points.size()]);
    if (!(range > nearest && range <= farthest)) continue;
    sum += std::sqrt(range);
    ++count;
  }
  const float near = std::min(kNearShare * sum / std::max(count, 1.0F), kMostNear);
  return near * near;
}

}  // namespace

Interval scan_span(const Scan& scan) {
  if (scan.duration > Time(0)) return {scan.stamp, scan.stamp + std::min(scan.duration, from_seconds(kLongestScan))};
  float last = 0;
  for (const Point& point : scan.points) last = point.time <= kLongestScan ? std::max(last, point.time) : last;
  return {scan.stamp, scan.stamp + from_seconds(last)};
}

Scan as_deskewed(Scan scan) {
  const Time longest = from_seconds(kLongestScan);
  scan.stamp += std::clamp(std::exchange(scan.reference, {}), -longest, longest);
  scan.duration = {};
  for (Point& point : scan.points) point.time = 0;
  return scan;
}

void sample_points(const Scan& scan, Interval span, const Sampling& sampling, BinnedPoints& points) {
  const auto duration = static_cast<float>(to_seconds(span.end - span.begin));
  const int bins = std::clamp(
      static_cast<int>(std::ceil(duration / (sampling.short_bins ? kShortBinSeconds : kBinSeconds))), 1, kMostBins);
  const float per_second = duration > 0 ? static_cast<float>(bins) / duration : 0;
  const auto nearest = static_cast<float>(sampling.min_range * sampling.min_range);
  const auto farthest = static_cast<float>(sampling.max_range * sampling.max_range);
  const float near = sampling.thin_near ? squared_near_range(scan, nearest, farthest) : 0;
  const auto bin_of = [&](const Point& p) { return std::min(static_cast<int>(p.time * per_second), bins - 1); };

  // The scan is seldom in the cache, so its points are prefetched and read once.
  constexpr size_t kAhead = 48;
  thread_local std::vector<std::uint32_t> sampled;
  thread_local std::vector<Point> copies;
  const auto sample = [&](size_t count) {
    sampled.resize(count);
    copies.resize(count);
    size_t kept = 0;
    if (count > 0) jittered_stride(scan.points.size(), sampling.seed, sampled);
    const Point* all = scan.points.data();
    std::uint32_t* indices = sampled.data();
    Point* copy = copies.data();
    const float low = nearest, high = farthest, latest = duration + 1e-3F, thinned = 0x1p-24F * near;
    for (size_t i = 0; i < count; ++i) {
      const Point* later = all + indices[std::min(i + kAhead, count - 1)];
      __builtin_prefetch(&later->x);
      __builtin_prefetch(&later->intensity);  // One point in four lies across two cache lines.
      const std::uint32_t index = indices[i];
      const Point& p = all[index];
      const float range = squared_range(p), time = p.time;
      indices[kept] = index;
      copy[kept] = p;
      // The golden ratio spreads these evenly over the near range.
      const float lot = thinned * static_cast<float>(static_cast<std::uint32_t>(i) * 2654435769U >> 8);
      // No branches, as they would be mispredicted.
      kept += static_cast<size_t>(range > low) & static_cast<size_t>(range > lot) & static_cast<size_t>(range <= high) &
              static_cast<size_t>(time >= 0) & static_cast<size_t>(time <= latest);
    }
    sampled.resize(kept);
    copies.resize(kept);
  };
  const size_t wanted = std::min(sampling.count, scan.points.size());
  sample(wanted);
  if (5 * sampled.size() < 4 * wanted && wanted < scan.points.size()) {
    sample(std::min(scan.points.size(), wanted * wanted / std::max(sampled.size(), wanted / 8 + 1)));
  }

  // Neighbours are mostly in the same bin. Counting them in turns avoids a wait for each count before.
  constexpr size_t kTurns = 4;
  const std::span<const Point> kept(copies);
  std::array<std::array<int, kMostBins>, kTurns> counts{};
  for (size_t i = 0; i < kept.size(); ++i) ++counts[i % kTurns][bin_of(kept[i])];
  std::array<int, kMostBins> next{};
  for (int b = 0; b < bins; ++b) next[b] = counts[0][b] + counts[1][b] + counts[2][b] + counts[3][b];
  points.bins.clear();
  int size = 0;
  for (int b = 0; b < bins; ++b) {
    const BinnedPoints::Bin bin{span.begin, size, std::exchange(next[b], size)};
    if (bin.count > 0) points.bins.push_back(bin);
    size += bin.padded_count();
  }
  for (std::vector<float>* values : {&points.x, &points.y, &points.z, &points.time}) values->assign(size, 0);
  points.original.resize(size);

  const std::span<const std::uint32_t> indices(sampled);
  for (size_t i = 0; i < kept.size(); ++i) {
    const Point& p = kept[i];
    const int slot = next[bin_of(p)]++;
    points.x[slot] = p.x, points.y[slot] = p.y, points.z[slot] = p.z, points.time[slot] = p.time;
    points.original[slot] = indices[i];
  }
  const auto squares = [size](const std::vector<float>& v) { return Eigen::ArrayXf::Map(v.data(), size).square(); };
  const float ranges = (squares(points.x) + squares(points.y) + squares(points.z)).sqrt().sum();
  for (BinnedPoints::Bin& bin : points.bins) {
    Eigen::Map<Eigen::ArrayXf> times(&points.time[bin.begin], bin.count);
    const float mean = (times - times[0]).mean() + times[0];
    times -= mean;
    bin.time += from_seconds(mean);
  }
  points.count = static_cast<int>(sampled.size());
  points.range = sampled.empty() ? 0 : ranges / static_cast<float>(sampled.size());
}

void deskew_to_rigid(const BinnedPoints& points, std::span<const Knot> lidar, const Knot& reference, int count,
                     BinnedPoints& rigid) {
  std::array<std::vector<float>, 3> placed;
  for (std::vector<float>& values : placed) values.resize(points.x.size());
  const auto& [x, y, z] = placed;
  Scan scan{.stamp = reference.time};
  for (size_t b = 0; b < lidar.size(); ++b) {
    const BinnedPoints::Bin& bin = points.bins[b];
    transform_points(moving_pose(lidar[b], reference.pose.inverse()), points.span(bin), &points.time[bin.begin],
                     placed[0].data(), placed[1].data(), placed[2].data());
    for (int i = 0; i < bin.count; ++i) scan.points.push_back({x[i], y[i], z[i]});
  }
  sample_points(scan, {scan.stamp, scan.stamp}, {static_cast<size_t>(count), 0, kMapReach / 2, 0}, rigid);
}

// T(t) = T (I + t ϖ^ + ½ t² (ϖ^² + ϖ̇^))
MovingPose moving_pose(const Knot& knot, const Pose& frame_from_world) {
  const Pose pose = frame_from_world * knot.pose;
  const Matrix3 rotation = pose.linear(), turn = hat(knot.velocity.tail<3>());
  const Vector3 velocity = knot.velocity.head<3>();
  MovingPose result{};
  const auto put = [&result](int order, const Matrix3& linear, const Vector3& translation) {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 4; ++j)
        result.terms[order][4 * i + j] = static_cast<float>(j < 3 ? linear(i, j) : translation[i]);
    }
  };
  put(0, rotation, pose.translation());
  put(1, rotation * turn, rotation * velocity);
  put(2, rotation * Matrix3(0.5 * (turn * turn + hat(knot.acceleration.tail<3>()))),
      rotation * Vector3(0.5 * (turn * velocity + knot.acceleration.head<3>())));
  return result;
}

}  // namespace legato
