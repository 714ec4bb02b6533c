#include "legato/ingest/scan_assembler.h"

#include <bit>

#include "legato/ingest/clocks/clock_steps.h"
#include "legato/ingest/sweep.h"
#include "legato/io/limits.h"

namespace legato::ingest {
namespace {

/// A cloud that lasts longer than this is split, s. No lidar spins slower than 4 Hz.
constexpr double kLongestWholeCloud = 0.28;
constexpr double kMostPieces = 1000;

/// Pieces of the usual length, or nothing if they would not each see most of what the cloud sees.
std::vector<Scan> split_into_sweeps(const Scan& cloud) {
  const double duration = to_seconds(cloud.duration);
  std::vector<Scan> pieces(static_cast<size_t>(std::min(std::round(duration / kUsualSweep), kMostPieces)));
  const auto count = static_cast<double>(pieces.size());
  for (const Point& point : cloud.points)
    pieces[static_cast<size_t>(std::clamp(point.time / duration * count, 0., count - 1))].points.push_back(point);
  std::erase_if(pieces, [](const Scan& piece) { return piece.points.empty(); });

  int seen = 0;
  for (Scan& piece : pieces) {
    seen += std::popcount(sectors_seen(piece.points));
    const auto [first, last] = std::ranges::minmax(piece.points, {}, &Point::time);
    for (Point& point : piece.points) point.time -= first.time;
    piece.stamp = shifted_stamp(cloud.stamp, from_seconds(first.time));
    piece.duration = from_seconds(last.time - first.time);
    piece.lidar = cloud.lidar;
  }
  if (3 * seen < 2 * std::popcount(sectors_seen(cloud.points)) * std::ssize(pieces)) pieces.clear();
  return pieces;
}

}  // namespace

void ScanAssembler::add(Scan cloud, Time received, std::deque<Entry>& out) {
  if (sweep_ <= period_) {
    std::vector<Scan> pieces;
    if (to_seconds(cloud.duration) > kLongestWholeCloud) pieces = split_into_sweeps(cloud);
    if (pieces.empty()) pieces.push_back(std::move(cloud));
    for (Scan& piece : pieces) emit({std::move(piece), received}, out);
    return;
  }
  if (open_ && (to_seconds(cloud.stamp - open_->scan.stamp) > sweep_ - period_ / 2 ||
                open_->scan.points.size() + cloud.points.size() > io::kMaxScanPoints)) {
    flush(out);
  }
  if (open_) {
    Scan& scan = open_->scan;
    const Time offset = cloud.stamp - scan.stamp;
    for (Point& point : cloud.points) point.time += static_cast<float>(to_seconds(offset));
    scan.points.insert(scan.points.end(), cloud.points.begin(), cloud.points.end());
    scan.duration = std::max(scan.duration, offset + cloud.duration);
    open_->received = received;
  } else {
    open_ = {std::move(cloud), received};
  }
  if (to_seconds(open_->scan.duration) > sweep_ - period_ / 2) flush(out);
}

void ScanAssembler::flush(std::deque<Entry>& out) {
  if (open_) emit(std::move(*open_), out);
  open_.reset();
}

void ScanAssembler::emit(Entry entry, std::deque<Entry>& out) {
  if (entry.scan.stamp <= last_stamp_) return;
  last_stamp_ = entry.scan.stamp;
  out.push_back(std::move(entry));
}

}  // namespace legato::ingest
