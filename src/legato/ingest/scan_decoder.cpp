#include "legato/ingest/scan_decoder.h"

#include <fmt/format.h>

#include <numbers>

#include "legato/core/statistics.h"
#include "legato/io/limits.h"

namespace legato::ingest {
namespace {

constexpr std::array<std::string_view, 4> kOriginNames{"header", "absolute", "first-point", "last-point"};
constexpr double kUsualPeriod = 0.1;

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
  period_ = options.scan_period.value_or(step > 1e-3 && step < 60 ? step : kUsualPeriod);
  // No lidar spins slower than 4 Hz, so a longer period means that scans were skipped.
  sweep_period_ = options.scan_period.value_or(period_ < 0.25 ? period_ : kUsualPeriod);
  const bool stamps_advance = topic.stamped && (stamp_step > 0 || samples.size() == 1);

  if (!deskewed_ && options.point_time_field != "none") infer_field(samples, options, stamps_advance);
  if (!deskewed_) infer_sweep(samples, topic, options);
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
                 options.spin.empty() ? std::nullopt : std::optional(options.spin == "clockwise"));
  if (!field_.empty() || sweep_.method() != Sweep::Method::kFiringOrder) return;
  for (const SampleCloud& sample : samples) read_untimed(sample.cloud);  // Lets sweep_ learn the start azimuth.
}

DecodedPoints ScanDecoder::read_timed(const io::RawCloud& cloud) const {
  DecodedPoints decoded =
      decode_points(cloud, {field_, unit_, origin_ == Origin::kHeader ? std::optional(0.) : std::nullopt});
  if (decoded.latest - decoded.earliest <= 2 * longest_sweep_) return decoded;
  decoded = decode_points(cloud, {field_, unit_, median_time_value(cloud, field_)});
  std::erase_if(decoded.points, [&](const Point& point) { return std::abs(point.time) > longest_sweep_; });
  find_time_range(decoded);
  return decoded;
}

DecodedPoints ScanDecoder::read_untimed(const io::RawCloud& cloud) {
  DecodedPoints decoded = decode_points(cloud, {});
  const double stated = to_seconds(cloud.sweep);
  const bool believable = stated > sweep_period_ / 2 && stated < 2 * sweep_period_;
  sweep_.assign_times(cloud, deskewed_ ? 0 : believable ? stated : sweep_period_, decoded.points);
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
