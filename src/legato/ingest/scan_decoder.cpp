#include "legato/ingest/scan_decoder.h"

#include <fmt/format.h>

#include <bit>
#include <numbers>

#include "legato/core/statistics.h"
#include "legato/io/limits.h"

namespace legato::ingest {
namespace {

constexpr std::array<std::string_view, 4> kOriginNames{"header", "absolute", "first-point", "last-point"};
/// No lidar sweeps faster than 20 Hz, so clouds that come in a shorter time than this are parts of a sweep, s.
constexpr double kShortestSweep = 0.045;
/// Nor slower than 4 Hz.
constexpr double kLongestSweep = 0.25;

/// The range of a time field's values in one scan, without outliers.
struct Spread {
  Time stamp;
  double first, span;
};

std::vector<Spread> spreads_of(const std::vector<SampleCloud>& samples, const std::string& field) {
  std::vector<Spread> spreads;
  for (const SampleCloud& sample : samples) {
    if (!has_time_field(sample.cloud, field)) continue;
    const double zero = median_time_value(sample.cloud, field);
    std::vector<float> values;
    for (const Point& point : decode_points(sample.cloud, {field, 1, zero}).points) values.push_back(point.time);
    const double first = quantile(values, 0.01), last = quantile(values, 0.99);
    if (last > first) spreads.push_back({sample.cloud.stamp, zero + first, last - first});
  }
  return spreads;
}

template <typename Value>
double median_of(const std::vector<Spread>& spreads, Value value) {
  std::vector<double> values;
  for (const Spread& spread : spreads) values.push_back(std::invoke(value, spread));
  return median(std::move(values));
}

/// The unit that makes the span most like the period. A scan may last far less than the period, but hardly longer.
double unit_for(double first, double span, double period) {
  if (span > 0.9 && span <= 1 && first >= 0 && first < 0.1 && period < 0.3) return period;  // A fraction of the sweep.
  for (const double unit : {1., 1e-3, 1e-6}) {
    if (span * unit < 5 * period) return unit;
  }
  return 1e-9;
}

std::string unit_name(double unit) {
  return unit == 1      ? "s"
         : unit == 1e-3 ? "ms"
         : unit == 1e-6 ? "µs"
         : unit == 1e-9 ? "ns"
                        : fmt::format("units of {:g} s", unit);
}

Time checked_time(double seconds) {
  if (!(std::abs(seconds) < 4e9)) throw io::Malformed("its point times lie beyond the year 2096");
  return from_seconds(seconds);
}

double step_of(const std::vector<SampleCloud>& samples, bool received) {
  std::vector<Time> times;
  for (const SampleCloud& sample : samples) times.push_back(received ? sample.received : sample.cloud.stamp);
  return typical_step(std::move(times));
}

/// A cloud that was recorded within half a sweep of its stamp cannot have begun at that stamp.
bool is_stamped_at_end(const std::vector<SampleCloud>& samples, double period) {
  std::vector<double> latencies;
  for (const SampleCloud& sample : samples) latencies.push_back(to_seconds(sample.received - sample.cloud.stamp));
  const double latency = median(latencies);
  return latency > 2e-6 && latency < period / 2;  // A converter copies the stamp, at best to the microsecond.
}

}  // namespace

SampleCloud::SampleCloud(const io::RawCloud& view, Time received)
    : bytes(std::make_shared<std::string>(view.data)), cloud(view), received(received) {
  cloud.data = *bytes;
}

ScanDecoder::ScanDecoder(const std::vector<SampleCloud>& samples, const io::Topic& topic, bool has_receive_times,
                         RecordingOptions& options)
    : deskewed_(options.deskewed || topic.deskewed) {
  const double stamp_step = step_of(samples, false);
  const double step = stamp_step > 0 ? stamp_step : step_of(samples, true);
  period_ = options.scan_period.value_or(step > 1e-4 && step < 60 ? step : kUsualSweep);
  // A longer period means that scans were skipped.
  sweep_period_ = options.scan_period.value_or(period_ < kLongestSweep ? period_ : kUsualSweep);
  point_unit_ = options.point_unit.value_or(1);
  const bool stamps_advance = topic.stamped && (stamp_step > 0 || samples.size() == 1);

  if (!deskewed_ && options.point_time_field != "none") infer_field(samples, options, stamps_advance);
  if (!deskewed_) infer_sweep(samples, topic, options);
  if (!deskewed_ && (stamps_advance || has_receive_times)) find_sectors(samples, options);
  if (field_.empty() && has_receive_times && is_stamped_at_end(samples, sweep_period_)) origin_ = Origin::kLastPoint;
  uses_receive_times_ = has_receive_times && ((!stamps_advance && origin_ != Origin::kAbsolute) ||
                                              std::ranges::count(options.use_receive_times, topic.name) > 0);
  if (uses_receive_times_) origin_ = Origin::kLastPoint;
  if (const auto* given = std::ranges::find(kOriginNames, options.point_time_origin); given != kOriginNames.end()) {
    origin_ = static_cast<Origin>(given - kOriginNames.begin());
  }

  options.deskewed = deskewed_;
  options.point_time_origin = kOriginNames[static_cast<size_t>(origin_)];
  if (!field_.empty()) {
    options.point_time_field = field_;
    options.point_time_unit = unit_;
  }
}

void ScanDecoder::infer_field(const std::vector<SampleCloud>& samples, const RecordingOptions& options,
                              bool stamps_advance) {
  const io::RawCloud& first = samples[0].cloud;
  const std::string& given = options.point_time_field;
  if (!given.empty() && !has_time_field(first, given)) {
    std::vector<std::string> names;
    for (const io::PointField& field : first.fields) names.push_back(field.name);
    throw io::Malformed(
        fmt::format("input.point_time_field is \"{}\", but the fields are: {}", given, fmt::join(names, ", ")));
  }
  for (const std::string& field : given.empty() ? time_field_candidates(first) : std::vector{given}) {
    const std::vector<Spread> spreads = spreads_of(samples, field);
    if (2 * spreads.size() < samples.size()) continue;
    const double span = median_of(spreads, &Spread::span), start = median_of(spreads, &Spread::first);
    const double unit = options.point_time_unit.value_or(unit_for(start, span, period_));
    // Some drivers count from each packet rather than from the scan, which tells nothing.
    const bool spans_sweep = span * unit > sweep_period_ / 25 && span * unit < 5 * period_;
    if (!spans_sweep && given.empty() && !options.point_time_unit) continue;
    field_ = field;
    unit_ = unit;
    longest_sweep_ = 1.5 * std::max(period_, span * unit_);

    std::vector<double> steps;
    for (size_t i = 1; i < spreads.size(); ++i) steps.push_back((spreads[i].first - spreads[i - 1].first) * unit_);
    const bool small = std::abs(start * unit_) < 2 * longest_sweep_;
    const bool advances = steps.empty() ? !small : median(steps) > span * unit_ / 2;
    const double from_header =
        median_of(spreads, [&](const Spread& spread) { return spread.first * unit_ - to_seconds(spread.stamp); });
    if (advances && (!stamps_advance || std::abs(from_header) < 1)) {
      origin_ = Origin::kAbsolute;
    } else if (advances || !small) {
      origin_ = Origin::kFirstPoint;  // The points have a clock of their own.
    }
    return;
  }
}

void ScanDecoder::infer_sweep(const std::vector<SampleCloud>& samples, const io::Topic& topic,
                              const RecordingOptions& options) {
  const io::RawCloud& cloud = samples[samples.size() / 2].cloud;
  const std::optional<double> start =
      options.start_azimuth ? *options.start_azimuth * std::numbers::pi / 180 : topic.start_azimuth;
  sweep_ = Sweep(cloud, decode_points(cloud, {}).points, start,
                 options.spin.empty() ? std::nullopt : std::optional(options.spin == "clockwise"),
                 is_livox(cloud, topic.name));
  if (!field_.empty() || sweep_.method() != Sweep::Method::kFiringOrder) return;
  for (const SampleCloud& sample : samples) read_untimed(sample.cloud);  // Lets sweep_ learn the start azimuth.
}

void ScanDecoder::find_sectors(const std::vector<SampleCloud>& samples, const RecordingOptions& options) {
  if (samples.size() < 4 || period_ > kLongestSweep / 2) return;
  std::uint64_t all = 0;
  std::vector<int> widths;
  std::vector<double> advances;  // Turns from one cloud to the next.
  double last = 0;
  for (const SampleCloud& sample : samples) {
    const std::vector<Point> points = decode_points(sample.cloud, {}).points;
    const double azimuth = mean_azimuth(points);
    all |= sectors_seen(points);
    widths.push_back(std::popcount(sectors_seen(points)));
    if (widths.size() > 1) advances.push_back(std::remainder(azimuth - last, 1.));
    last = azimuth;
  }
  std::vector<double> sizes;
  for (const double advance : advances) sizes.push_back(std::abs(advance));
  // Sectors move on by their own width. A narrow view that is turned by hand moves far less.
  const double advance = median(sizes), width = static_cast<double>(median(widths)) / kSectors;
  const bool sectors = 5 * median(widths) < 3 * std::popcount(all) && advance > width / 4 && advance > 0 &&
                       period_ / advance < 1.2 * kLongestSweep;
  if (sectors) {
    turn_period_ = period_ / advance;
    // Half a turn may be either way round, and nearly every lidar turns clockwise.
    sweep_ =
        Sweep::of_sectors(options.spin.empty() ? advance > 0.4 || median(advances) < 0 : options.spin == "clockwise");
  }
  // A depth camera's frames are quick too, but each is whole and has no point times.
  const bool parts = period_ < kShortestSweep && (!field_.empty() || is_livox(samples[0].cloud, ""));
  if (sectors || parts) scan_length_ = period_ * std::round(std::max(turn_period_.value_or(0), kUsualSweep) / period_);
}

DecodedPoints ScanDecoder::read_timed(const io::RawCloud& cloud) const {
  const auto scale = static_cast<float>(point_unit_);
  DecodedPoints decoded =
      decode_points(cloud, {field_, unit_, origin_ == Origin::kHeader ? std::optional(0.) : std::nullopt, scale});
  if (decoded.latest - decoded.earliest <= 2 * longest_sweep_) return decoded;
  decoded = decode_points(cloud, {field_, unit_, median_time_value(cloud, field_), scale});
  std::erase_if(decoded.points, [&](const Point& point) { return std::abs(point.time) > longest_sweep_; });
  find_time_range(decoded);
  return decoded;
}

DecodedPoints ScanDecoder::read_untimed(const io::RawCloud& cloud) {
  DecodedPoints decoded = decode_points(cloud, {.scale = static_cast<float>(point_unit_)});
  const double stated = to_seconds(cloud.sweep);
  const bool believable = stated > sweep_period_ / 2 && stated < 2 * sweep_period_;
  sweep_.assign_times(cloud, deskewed_ ? 0 : turn_period_.value_or(believable ? stated : sweep_period_),
                      decoded.points);
  find_time_range(decoded);
  return decoded;
}

Scan ScanDecoder::decode(const io::RawCloud& cloud, Time received) {
  DecodedPoints decoded;
  bool timed = has_time_field(cloud, field_);
  if (timed) decoded = read_timed(cloud);
  if (!timed || (decoded.latest == decoded.earliest && decoded.points.size() > 1000)) {
    timed = false;
    decoded = read_untimed(cloud);
    untimed_scans_ += !deskewed_ && !decoded.points.empty();
  }
  Scan scan{uses_receive_times_ ? received : cloud.stamp, checked_time(decoded.latest - decoded.earliest),
            std::move(decoded.points)};
  if (scan.points.empty()) return scan;
  const Time header = scan.stamp;
  if (decoded.earliest != 0) {
    for (Point& point : scan.points) point.time -= decoded.earliest;
  }
  const double first = decoded.zero * unit_ + decoded.earliest;
  if (origin_ == Origin::kAbsolute && timed) {
    scan.stamp = checked_time(first);
  } else if (origin_ == Origin::kHeader) {
    scan.stamp += checked_time(first);
  } else if (origin_ == Origin::kLastPoint) {
    scan.stamp -= scan.duration;
  }
  scan.stamp = io::to_stamp(scan.stamp.count());
  if (std::abs(to_seconds(header - scan.stamp)) < to_seconds(scan.duration) + period_)
    scan.reference = header - scan.stamp;
  return scan;
}

std::string ScanDecoder::description() const {
  if (deskewed_) return "The scans are already deskewed.";
  if (field_.empty()) {
    return fmt::format("Point times are taken from {}, in a sweep of {:.1f} ms that {} at the stamp.",
                       sweep_.description(), 1e3 * sweep_period_, origin_ == Origin::kLastPoint ? "ends" : "begins");
  }
  constexpr std::array<std::string_view, 4> kMeanings{"counted from the header's stamp", "absolute",
                                                      "with the first at the header's stamp",
                                                      "with the last at the header's stamp"};
  return fmt::format("Point times are the field \"{}\", in {}, {}.", field_, unit_name(unit_),
                     kMeanings[static_cast<size_t>(origin_)]);
}

}  // namespace legato::ingest
