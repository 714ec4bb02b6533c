#include <fmt/core.h>

#include "legato/core/statistics.h"
#include "legato/core/units.h"
#include "legato/ingest/survey/survey.h"

namespace legato::ingest {
namespace {

/// A clock is compared with the receive times at this many places of the recording, for kProbeTime at each.
constexpr int kRateProbes = 9;
constexpr Time kProbeTime = std::chrono::milliseconds(100);
constexpr double kShortestProbedSpan = 1.5;  ///< s
/// The estimator follows a smaller error of rate, which is five times a poor crystal's, as a changing delay.
constexpr double kLeastRateError = 5e-4;
/// A smaller change of the latency may be the recorder's own, s.
constexpr double kLeastLatencyChange = 0.01;
/// Beyond this factor, the receive times are a converter's and mean nothing.
constexpr double kMostRateFactor = 10;
/// An error of rate that all sensors share does no harm below this, which is a gyro's own error of scale.
constexpr double kHarmlessRateError = 0.02;
/// Over a few seconds, a recorder's own delays can look like an uneven error of rate of this size.
constexpr double kRoughRateError = 0.2;
/// The IMU is read for this many seconds to find the true rate.
constexpr Time kRateEvidenceTime = std::chrono::seconds(30);
constexpr size_t kMostRateSamples = 100'000;

/// How a stream's stamps advance against its receive times.
struct Pace {
  double rate = 1;
  bool linear = false;            ///< It differs from 1 in the same way throughout.
  bool predictable = true;        ///< The latency at the end is that at the start.
  std::vector<Interval> jumps{};  ///< As in Stream.
};

bool in_stream(const Stream& stream, const io::Payload& payload) {
  return std::visit(
      [&](const auto& content) {
        if constexpr (requires { content.frame; }) return stream.any_frame || content.frame == stream.frame;
        return false;
      },
      payload);
}

/// For /tf, the stamp is that of the transform to the stream's frame.
std::optional<Time> stamp_in_stream(const Stream& stream, const io::Payload& payload) {
  if (const auto* transforms = std::get_if<std::vector<io::RawTransform>>(&payload)) {
    const auto found = std::ranges::find(*transforms, stream.frame, &io::RawTransform::child);
    return found == transforms->end() ? std::nullopt : std::optional(found->stamp);
  }
  return in_stream(stream, payload) ? io::stamp_of(payload) : std::nullopt;
}

/// The stamp and the receive time of the message with the least latency, among the first few from a time on.
std::optional<Interval> probe_clock(io::Source& source, const Stream& stream, Time from) {
  std::optional<Interval> best;
  std::optional<Time> first;
  const std::unique_ptr<io::Cursor> cursor = source.open(stream.topic, from);
  for (size_t count = 0; count < kMostRateSamples; ++count) {
    const std::optional<io::Message> message = cursor->next();
    if (!message) break;
    const std::optional<Time> stamp = stamp_in_stream(stream, message->content);
    if (message->received < from || !stamp) continue;
    const Interval times{*stamp, message->received};
    if (!best || times.end - times.begin < best->end - best->begin) best = times;
    if (!first) first = message->received;
    if (message->received - *first >= kProbeTime) break;
  }
  return best;
}

Pace pace_of(io::Source& source, const Stream& stream) {
  if (!source.has_receive_times || stream.use_receive_times || stream.received.empty()) return {};
  const Time begin = stream.received[0];
  const double rest = to_seconds(source.span.end - begin) - 3 * to_seconds(kProbeTime);
  const double span = source.seekable ? rest : std::min(rest, 2 * kShortestProbedSpan);
  if (span < kShortestProbedSpan) return {};
  const auto probe = [&](int i) {
    return probe_clock(source, stream, begin + from_seconds(span * i / (kRateProbes - 1)));
  };
  const std::optional<Interval> first = probe(0), last = probe(kRateProbes - 1);
  const auto drift = [](const Interval& a, const Interval& b) {
    return to_seconds(b.begin - a.begin) - to_seconds(b.end - a.end);
  };
  if (!first || (last && std::abs(drift(*first, *last)) < std::max(kLeastLatencyChange, kLeastRateError * span)))
    return {};

  std::vector<Interval> probes{*first};
  for (int i = 1; i < kRateProbes; ++i) {
    if (const std::optional<Interval> next = probe(i); next && next->end > probes.back().end) probes.push_back(*next);
  }
  std::vector<double> errors;
  for (size_t i = 1; i < probes.size(); ++i)
    errors.push_back(drift(probes[i - 1], probes[i]) / to_seconds(probes[i].end - probes[i - 1].end));
  // A step spoils one of the errors, and a queue that fills and empties spoils most.
  const double usual = median(errors);
  double drifted = 0, elapsed = 0;
  size_t agreeing = 0;
  for (size_t i = 1; i < probes.size(); ++i) {
    if (std::abs(errors[i - 1] - usual) > std::abs(usual) / 5) continue;
    drifted += drift(probes[i - 1], probes[i]);
    elapsed += to_seconds(probes[i].end - probes[i - 1].end);
    ++agreeing;
  }
  const bool linear = agreeing >= 4 && 4 * agreeing >= 3 * errors.size() && std::abs(usual) > kLeastRateError &&
                      std::abs(drifted) > kLeastLatencyChange;
  Pace pace{1 + (linear ? drifted / elapsed : usual), linear, false};
  for (size_t i = 1; i < probes.size(); ++i) {
    const double expected = (pace.rate - 1) * to_seconds(probes[i].end - probes[i - 1].end);
    if (std::abs(drift(probes[i - 1], probes[i]) - expected) > stream.clock.least_step)
      pace.jumps.push_back({probes[i - 1].end, probes[i].end});
  }
  return pace;
}

/// It looks at parts of the recording that a run may never reach, so what is unreadable there is not reported.
Pace measure_pace(io::Source& source, const Stream& stream) {
  io::DamageLog damage = source.damage;
  Pace pace{.predictable = false};
  try {
    pace = pace_of(source, stream);
  } catch (const InputError&) {
    pace.linear = false;
  }
  source.damage = std::move(damage);
  return pace;
}

std::vector<io::RawImu> first_samples(io::Source& source, const Stream& imu) {
  std::vector<io::RawImu> samples;
  for (const auto cursor = source.read(imu.topic); samples.size() < kMostRateSamples;) {
    const std::optional<io::Message> message = cursor->next();
    if (!message || message->received - imu.received[0] > kRateEvidenceTime) break;
    const auto& sample = std::get<io::RawImu>(message->content);
    if (is_valid(sample) && in_stream(imu, message->content)) samples.push_back(sample);
  }
  return samples;
}

/// Whether the IMU says that its clock runs at `rate` rather than at 1. Nothing if it has not tilted enough to tell.
///
/// Gravity turns in the sensor's frame as ḟ = −ω × f, with ω in true seconds. Integrated over the stamps, that
/// predicts `rate` times the change that is measured.
std::optional<bool> imu_confirms(const std::vector<io::RawImu>& samples, bool degrees, double rate) {
  constexpr double kSlice = 0.25, kSignificant = 3;  // s of stamps, and standard errors
  std::vector<Vector6> slices;                       // Means of the measured and of the predicted force.
  Vector6 sum = Vector6::Zero();
  Vector3 predicted = Vector3::Zero();
  double length = 0;
  for (size_t i = 1; i < samples.size(); ++i) {
    const double step = to_seconds(samples[i].stamp - samples[i - 1].stamp);
    if (std::abs(step) > kSlice) continue;
    const Vector3 force(samples[i].acceleration.data());
    predicted -= step * (degrees ? kDegree : 1) * Vector3(samples[i].angular_velocity.data()).cross(force);
    sum += step * (Vector6() << force, predicted).finished();
    if ((length += step) < kSlice) continue;
    slices.emplace_back(sum / length);
    sum.setZero();
    length = 0;
  }
  double measured_squares = 0, products = 0, predicted_squares = 0;
  for (size_t i = 2; i < slices.size(); ++i) {
    const Vector6 change = slices[i] - slices[i - 2];
    measured_squares += change.head<3>().squaredNorm();
    products += change.head<3>().dot(change.tail<3>());
    predicted_squares += change.tail<3>().squaredNorm();
  }
  if (!(predicted_squares > 0)) return {};
  const double slope = products / predicted_squares;
  const double error = std::sqrt(std::max(measured_squares / predicted_squares - slope * slope, 0.) /
                                 static_cast<double>(slices.size()));
  const double from_true = std::abs(slope - 1), from_rate = std::abs(slope - 1 / rate);
  // The gyro's own error of scale counts too.
  if (slope < kSignificant * error || std::max(from_true, from_rate) < kSignificant * (error + kHarmlessRateError) ||
      std::max(from_true, from_rate) < 2 * std::min(from_true, from_rate)) {
    return {};
  }
  return from_rate < from_true;
}

/// By what fraction a period differs from that of a lidar at 10 Hz, or also at 5 or 20 Hz.
double from_usual_period(double period, bool any) {
  const double ratio = period / kUsualSweep;
  return std::min({std::abs(ratio - 1), any ? std::abs(2 * ratio - 1) : 1, any ? std::abs(ratio / 2 - 1) : 1});
}

/// All sensors' clocks run at `rate`. So they do when a bag is replayed or a simulation runs at another speed, and the
/// stamps are then right. Nothing if it cannot be told.
std::optional<bool> shared_clock_is_wrong(io::Source& source, const Plan& plan, double rate) {
  if (!plan.imus.empty()) {
    const ImuStream& imu = plan.imus[0];
    if (const auto confirmed = imu_confirms(first_samples(source, imu), imu.gyro_in_degrees, rate)) return confirmed;
  }
  const double margin = std::min(std::abs(rate - 1) / 4, 0.005);
  if (from_usual_period(plan.lidar.period / rate, false) < margin) return true;
  if (from_usual_period(plan.lidar.period, true) < margin) return false;
  return {};
}

bool is_near(const Pace& pace, double rate, double difference) {
  return std::abs(pace.rate - rate) < 0.3 * std::abs(difference);
}

bool is_mendable(const Pace& pace) {
  return pace.linear && pace.rate < kMostRateFactor && pace.rate > 1 / kMostRateFactor;
}

/// To the digits that are worth keeping in a config file.
double rounded_rate(double rate) { return std::round(rate * 1e7) / 1e7; }

void set_rate(const Plan& plan, const io::Source& source, const Pace& pace, double rate, Stream& stream) {
  stream.latency_jumps = pace.jumps;
  stream.clock.rate = rate;
  stream.clock.predictable = pace.predictable && rate == 1 && source.seekable;
  stream.clock.mend_steps = plan.options.mend_clock_steps && source.has_receive_times && !stream.use_receive_times &&
                            std::abs(pace.rate / rate - 1) < (pace.linear ? kHarmlessRateError : kRoughRateError);
  stream.period /= rate;
}

/// The rates of the lidar's clock and of each IMU's.
std::vector<double> infer_rates(io::Source& source, const std::vector<Pace>& paces, Plan& plan) {
  std::vector<double> rates(paces.size(), 1);
  const Pace &lidar = paces[0], &imu = paces[std::min<size_t>(1, paces.size() - 1)];
  const Pace& clearer = imu.linear ? imu : lidar;
  const double error = clearer.rate - 1;
  if (is_mendable(clearer) && is_near(lidar, clearer.rate, error) && is_near(imu, clearer.rate, error)) {
    const std::optional<bool> wrong = shared_clock_is_wrong(source, plan, clearer.rate);
    for (size_t i = 0; i < paces.size() && wrong == true; ++i)
      rates[i] = is_near(paces[i], clearer.rate, error) ? rounded_rate(clearer.rate) : 1;
    if (wrong == true || std::abs(error) < kHarmlessRateError) return rates;
    const std::string seen =
        fmt::format("The stamps advance at {:.4g} times the rate of the receive times", clearer.rate);
    if (wrong || plan.imus.empty()) {
      plan.notes.push_back(seen + ", as in a replay or a simulation, and are kept.");
    } else {
      plan.warnings.push_back(
          {"clock-rate", fmt::format("{}. They are kept, which is right for a replay or a simulation. If the sensors' "
                                     "clock is wrong, set input.lidar_clock_rate and input.imu_clock_rate to {}.",
                                     seen, rounded_rate(clearer.rate))});
    }
    return rates;
  }
  for (size_t i = 0; i < paces.size(); ++i) {
    if (is_mendable(paces[i]) && is_near(i == 0 ? imu : lidar, 1, paces[i].rate - 1))
      rates[i] = rounded_rate(paces[i].rate);
  }
  // A driver that cannot keep up with its lidar falls steadily behind, or catches up, with the right stamps.
  if (std::abs(rates[0] - 1) > kHarmlessRateError &&
      from_usual_period(plan.lidar.period, true) < kHarmlessRateError / 4 &&
      from_usual_period(plan.lidar.period / rates[0], false) > kHarmlessRateError / 4) {
    rates[0] = 1;
  }
  return rates;
}

}  // namespace

void find_clock_rates(io::Source& source, Plan& plan) {
  RecordingOptions& options = plan.options;
  std::vector<Stream*> streams{&plan.lidar};
  for (Stream& imu : plan.imus) streams.push_back(&imu);
  std::vector<Pace> paces;
  for (const Stream* stream : streams) paces.push_back(measure_pace(source, *stream));

  const bool given = options.lidar_clock_rate || !options.imu_clock_rate.empty();
  std::vector<double> rates = given ? options.imu_clock_rate : infer_rates(source, paces, plan);
  if (given) rates.insert(rates.begin(), options.lidar_clock_rate.value_or(1));
  rates.resize(streams.size(), 1);
  options.lidar_clock_rate = rates[0];
  options.imu_clock_rate.assign(rates.begin() + 1, rates.end());

  const auto first_stamp = [&](size_t i) { return i == 0 ? plan.first_scan : streams[i]->stamps[0]; };
  for (size_t i = 0; i < streams.size(); ++i) {
    set_rate(plan, source, paces[i], rates[i], *streams[i]);
    // Streams on one clock must be stretched about the same time.
    Time& pivot = streams[i]->clock.pivot = first_stamp(i);
    for (size_t k = 0; k < streams.size(); ++k) {
      const double apart = to_seconds(streams[i]->stamps[0] - streams[k]->stamps[0]) / rates[i] -
                           to_seconds(streams[i]->received[0] - streams[k]->received[0]);
      if (rates[k] == rates[i] && std::abs(apart) < kMaxLatency) pivot = std::min(pivot, first_stamp(k));
    }
    if (rates[i] == 1) continue;
    if (i > 0) {
      ImuStream& imu = plan.imus[i - 1];
      imu.units = {};
      for (io::RawImu& sample : first_samples(source, imu)) {
        sample.stamp = imu.clock.at_true_rate(sample.stamp);
        imu.units.add(sample);
      }
      imu.gyro_in_degrees = source.topics[imu.topic].gyro_in_degrees || imu.units.gyro_in_degrees();
      imu.accel_unit = imu.units.accel_unit();
    }
    if (given) continue;
    plan.warnings.push_back(
        {"clock-rate", fmt::format("The clock of {} runs at {:.5g} times the rate of the receive times. Its stamps are "
                                   "continued from the first at the true rate. Check the sensor's time source. If the "
                                   "stamps are right, set input.{}_clock_rate=1.",
                                   streams[i]->name, rates[i], i == 0 ? "lidar" : "imu")});
  }
}

std::vector<Warning> find_clock_steps(io::Source& source, const Stream& stream) {
  if (!stream.clock.mend_steps || stream.latency_jumps.empty()) return {};
  // The clock needs a second of messages before a step, and sees that it lasts within another.
  constexpr Time kMargin = std::chrono::seconds(1);
  std::vector<Interval> parts = stream.latency_jumps;
  parts.insert(parts.begin(), {stream.received[0], stream.received[0]});
  std::vector<ClockStep> steps;
  StreamClock clock(stream.clock, stream.period, false, steps);
  Time read_until = Time::min();
  for (const Interval& part : parts) {
    for (const auto cursor = source.open(stream.topic, part.begin - kMargin); const auto message = cursor->next();) {
      if (message->received > part.end + kMargin) break;
      const std::optional<Time> stamp = stamp_in_stream(stream, message->content);
      if (stamp && message->received > read_until) clock.add(*stamp, message->received);
      while (clock.take()) continue;
    }
    read_until = part.end + kMargin;
  }
  clock.end();
  std::vector<Warning> warnings;
  clock.warn(stream.name, stream.clock_offset, warnings);
  return warnings;
}

void find_further_clock_rate(io::Source& source, const Plan& plan, Stream& stream) {
  if (source.is_attached(stream.topic)) return;
  const Pace pace = measure_pace(source, stream);
  std::vector<const Stream*> mended{&plan.lidar};
  for (const Stream& imu : plan.imus) mended.push_back(&imu);
  const auto same = std::ranges::find_if(
      mended, [&](const Stream* other) { return is_near(pace, other->clock.rate, other->clock.rate - 1); });
  set_rate(plan, source, pace, same == mended.end() ? 1 : (*same)->clock.rate, stream);
  if (same != mended.end()) stream.clock.pivot = (*same)->clock.pivot;
}

}  // namespace legato::ingest
