#include "legato/ingest/sweep.h"

#include <fmt/core.h>

#include <complex>
#include <numbers>

#include "legato/core/statistics.h"

namespace legato::ingest {
namespace {

constexpr double kTurn = 2 * std::numbers::pi;
constexpr size_t kParts = 32;
constexpr size_t kMinPoints = 4 * kParts;

/// Into [0, 1), from above −4.
float wrapped(float turns) { return turns + 4 - static_cast<float>(static_cast<int>(turns + 4)); }
/// Into [−0.5, 0.5).
float centred(float turns) { return wrapped(turns + 0.5F) - 0.5F; }

float azimuth_of(const Point& point) { return azimuth_in_turns(point.x, point.y); }
double elevation_of(const Point& point) { return std::atan2(point.z, std::hypot(point.x, point.y)); }

/// +1 or −1 if the cloud, taken in order, goes round once at most, that way. Otherwise 0.
int direction_of_one_pass(const std::vector<Point>& points) {
  std::vector<float> azimuths;
  for (size_t part = 0; part < kParts; ++part) {
    const size_t begin = points.size() * part / kParts, end = points.size() * (part + 1) / kParts;
    std::complex<double> sum;
    for (size_t i = begin; i < end; ++i) sum += std::polar(1., kTurn * azimuth_of(points[i]));
    if (std::abs(sum) > 0.9 * static_cast<double>(end - begin)) azimuths.push_back(std::arg(sum) / kTurn);
  }
  if (azimuths.size() < kParts - 4) return 0;
  for (const int direction : {-1, 1}) {
    double travel = 0;  // A step back counts as most of a turn.
    for (size_t i = 1; i < azimuths.size(); ++i) {
      travel += wrapped(static_cast<float>(direction) * (azimuths[i] - azimuths[i - 1]) + 0.002F) - 0.002;
    }
    if (travel > 0.05 && travel < 1.2) return direction;
  }
  return 0;
}

/// The fraction of steps from one point to the next that go `direction` by between `least` and `most` turns.
double share_of_steps(const std::vector<Point>& points, float direction, float least, float most) {
  size_t count = 0;
  for (size_t i = 1; i < points.size(); ++i) {
    const float step = direction * centred(azimuth_of(points[i]) - azimuth_of(points[i - 1]));
    count += step > least && step < most;
  }
  return static_cast<double>(count) / static_cast<double>(points.size());
}

bool surrounds(const std::vector<Point>& points) {
  std::array<bool, 16> seen{};
  for (const Point& point : points) seen[static_cast<size_t>(wrapped(azimuth_of(point)) * 16) % 16] = true;
  return std::ranges::count(seen, true) > 8;
}

/// Whether the cloud is a few beams in turn, each of which moves smoothly: a Livox's pattern, or several sweeps.
bool traces_a_path(const std::vector<Point>& points) {
  constexpr size_t kMostBeams = 8;
  constexpr float kSmallStep = 0.01F;  // Turns.
  const auto smooth_share = [&](size_t stride) {
    size_t count = 0;
    for (size_t i = stride; i < points.size(); ++i) {
      count += std::abs(centred(azimuth_of(points[i]) - azimuth_of(points[i - stride]))) < kSmallStep &&
               std::abs(elevation_of(points[i]) - elevation_of(points[i - stride])) < kTurn * kSmallStep / 4;
    }
    return static_cast<double>(count) / static_cast<double>(points.size());
  };
  if (smooth_share(1) > 0.5) return false;  // Ring by ring, or sorted by place.
  for (size_t stride = 2; stride <= kMostBeams; ++stride) {
    if (smooth_share(stride) > 0.7) return true;
  }
  return false;
}

/// Sets each point's time to its turns past `start`. In blocks, laid out so that the compiler vectorises the middle
/// loop.
void set_turns(std::vector<Point>& points, float direction, float start) {
  constexpr size_t kBlock = 256;
  std::array<float, kBlock> x{}, y{};
  for (size_t first = 0; first < points.size(); first += kBlock) {
    const size_t count = std::min(kBlock, points.size() - first);
    for (size_t i = 0; i < count; ++i) std::tie(x[i], y[i]) = std::pair(points[first + i].x, points[first + i].y);
    for (size_t i = 0; i < kBlock; ++i) x[i] = wrapped(direction * azimuth_in_turns(x[i], y[i]) - start);
    for (size_t i = 0; i < count; ++i) points[first + i].time = x[i];
  }
}

/// Averages each time with those of the firings around it.
void smooth(std::vector<Point>& points) {
  constexpr size_t kReach = 128;
  std::vector<double> sums(points.size() + 1);
  for (size_t i = 0; i < points.size(); ++i) sums[i + 1] = sums[i] + points[i].time;
  const double slope = (points.back().time - points.front().time) / static_cast<double>(points.size());
  for (size_t i = 0; i < points.size(); ++i) {
    const size_t begin = i - std::min(i, kReach), end = std::min(points.size(), i + kReach);
    const double off_centre = static_cast<double>(i) - static_cast<double>(begin + end) / 2;  // Zero but at the ends.
    const auto mean =
        static_cast<float>((sums[end] - sums[begin]) / static_cast<double>(end - begin) + slope * off_centre);
    if (std::abs(mean - points[i].time) < 0.04F) points[i].time = mean;  // Otherwise it is next to an empty sector.
  }
}

}  // namespace

std::uint64_t sectors_seen(const std::vector<Point>& points) {
  std::uint64_t seen = 0;
  for (const Point& point : points)
    seen |= std::uint64_t{1} << static_cast<unsigned>(wrapped(azimuth_of(point)) * kSectors) % kSectors;
  return seen;
}

double mean_azimuth(const std::vector<Point>& points) {
  std::complex<double> sum;
  for (const Point& point : points) sum += std::polar(1., kTurn * azimuth_of(point));
  return std::arg(sum) / kTurn;
}

Sweep Sweep::of_sectors(bool clockwise) {
  Sweep sweep;
  sweep.method_ = Method::kSector;
  sweep.direction_ = clockwise ? -1 : 1;
  return sweep;
}

Sweep::Sweep(const io::RawCloud& cloud, const std::vector<Point>& points, std::optional<double> start_azimuth,
             std::optional<bool> clockwise, bool in_time_order) {
  direction_ = clockwise.value_or(true) ? -1 : 1;
  if (start_azimuth) {
    method_ = Method::kAzimuth;
    start_ = direction_ * static_cast<float>(*start_azimuth / kTurn);
    return;
  }
  if (points.size() < kMinPoints || (in_time_order && !clockwise)) return;
  // The order is tried before the shape: early Ouster drivers state a row for each beam, but store firing by firing.
  if (const int pass = direction_of_one_pass(points); pass != 0 && (!clockwise || pass == direction_)) {
    direction_ = static_cast<float>(pass);
    staggered_ = share_of_steps(points, -direction_, 0.0005F, 0.1F) > 0.01;
    method_ = is_linear_in_index(cloud, points) ? Method::kIndex : Method::kFiringOrder;
  } else if (cloud.height > 1 && cloud.width > cloud.height && !clockwise) {
    method_ = Method::kColumn;
  } else if (share_of_steps(points, direction_, 0, 0.01F) > 0.7) {
    method_ = Method::kAzimuth;
    find_ring_start(points);
  } else if (!clockwise && traces_a_path(points)) {
    method_ = Method::kIndex;
  } else if (clockwise || surrounds(points) || share_of_steps(points, 1, 0, 0.01F) > 0.7) {
    // Nearly every spinning lidar turns clockwise, and converted KITTI data lists each ring the other way.
    method_ = Method::kAzimuth;
    start_ = 0.5F;
    assumed_ = true;
  }
}

float Sweep::turns(const Point& point) const { return direction_ * azimuth_of(point); }

/// True only for a cloud that has placeholders for rays with no return, so that its indices are proportional to time.
bool Sweep::is_linear_in_index(const io::RawCloud& cloud, std::vector<Point> points) {
  if (points.size() == cloud.size() && cloud.height == 1) return false;
  std::vector<float> errors;
  for (const Point& point : points) errors.push_back(point.time / static_cast<float>(cloud.size()));
  follow_firing_order(points);
  start_.reset();
  for (size_t i = 0; i < points.size(); ++i) errors[i] -= points[i].time;
  return quantile(errors, 0.98) - quantile(errors, 0.02) < 0.01F;
}

/// In a cloud stored ring by ring, the sweep begins where the elevation most often jumps.
void Sweep::find_ring_start(const std::vector<Point>& points) {
  constexpr size_t kBins = 180;
  std::array<std::vector<float>, kBins> jumps;
  for (size_t i = 1; i < points.size(); ++i) {
    if (std::abs(elevation_of(points[i]) - elevation_of(points[i - 1])) < 0.002) continue;
    const float before = turns(points[i - 1]), between = wrapped(before + centred(turns(points[i]) - before) / 2);
    jumps[static_cast<size_t>(between * kBins) % kBins].push_back(between);
  }
  const std::vector<float>& most = *std::ranges::max_element(jumps, {}, &std::vector<float>::size);
  start_ = most.empty() ? turns(points[0]) : median(most);
}

void Sweep::follow_firing_order(std::vector<Point>& points) {
  const float first = turns(points[0]);
  const size_t quarter = points.size() / 4;
  set_turns(points, direction_, first);
  const bool goes_round = points[2 * quarter].time > 0.25F;
  for (size_t i = 0; i <= quarter; ++i) points[i].time -= points[i].time > 0.75F ? 1 : 0;
  for (size_t i = 3 * quarter + 1; goes_round && i < points.size(); ++i)
    points[i].time += points[i].time < 0.25F ? 1 : 0;
  if (staggered_) smooth(points);
  // If the first firings had no returns, the sweep began where the earlier ones did.
  const float begin = points.front().time, length = points.back().time - begin;
  float missed = start_ ? wrapped(first + begin - *start_ + 1e-4F) - 1e-4F : 1;
  if (missed > 0.5F || missed + length > 1.0005F) {
    start_ = first + begin;
    missed = 0;
  }
  for (Point& point : points) point.time = std::max(point.time - begin + missed, 0.F);
}

void Sweep::assign_times(const io::RawCloud& cloud, double period, std::vector<Point>& points) {
  if (points.empty()) return;
  auto scale = static_cast<float>(period);
  if (method_ == Method::kAzimuth) {
    set_turns(points, direction_, *start_ - 1e-5F);
  } else if (method_ == Method::kSector) {
    set_turns(points, direction_, direction_ * static_cast<float>(mean_azimuth(points)) - 0.5F);
    const float first = std::ranges::min(points, {}, &Point::time).time;
    for (Point& point : points) point.time -= first;
  } else if (method_ == Method::kFiringOrder) {
    follow_firing_order(points);
  } else if (method_ == Method::kColumn && cloud.height > 1) {
    for (Point& point : points) point.time = static_cast<float>(static_cast<uint32_t>(point.time) % cloud.width);
    scale /= static_cast<float>(cloud.width);
  } else {
    scale /= static_cast<float>(cloud.size());
  }
  for (Point& point : points) point.time *= scale;
}

std::string Sweep::description() const {
  const char* direction = direction_ < 0 ? "clockwise" : "anticlockwise";
  switch (method_) {
    case Method::kIndex:
      return "the order of the points";
    case Method::kColumn:
      return "the column of each point";
    case Method::kSector:
      return fmt::format("azimuth within each sector, for a lidar that turns {}", direction);
    case Method::kFiringOrder:
      return fmt::format("azimuth and point order, for a lidar that turns {}", direction);
    default:
      return fmt::format("azimuth, {} a lidar that turns {} from {:.0f}°", assumed_ ? "assuming" : "for", direction,
                         360 * wrapped(direction_ * *start_));
  }
}

}  // namespace legato::ingest
