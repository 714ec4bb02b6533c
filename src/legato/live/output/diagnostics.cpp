#include "legato/live/output/diagnostics.h"

#include <fmt/core.h>

#include <algorithm>

namespace legato::live {
namespace {

/// An input is silent after this long: twice the period of the slowest usual sensor, a GNSS receiver.
constexpr Time kSilence = std::chrono::seconds(2);
/// A warning keeps its level for this long after its cause, so that a person watching sees it.
constexpr Time kRecent = std::chrono::seconds(10);
/// Linux's default for a socket's receive buffer. The fragments of a larger message overflow it.
constexpr size_t kStockSocketBuffer = 212'992;

constexpr const char* kSocketRemedy =
    "Raise the socket buffer, with `sudo sysctl -w net.core.rmem_max=67108864 net.core.rmem_default=67108864`, and "
    "start "
    "the node again.";

const char* option_of(Role role) {
  constexpr std::array kKeys{"input.lidar", "input.imus", "input.wheels", "input.gnss", "input.control"};
  return kKeys.at(static_cast<size_t>(role));
}

Warning overload(const Input& input, const InputCounts& counts, double max_lag) {
  const std::string what =
      fmt::format("{} of the {} messages on {} were dropped", counts.dropped, counts.received, input.topic);
  if (input.role != Role::kLidar) return {"overload", what + ", because the estimator stood still for minutes."};
  return {"overload", fmt::format("{}, because the estimator was over {:g} s behind (ros.max_lag). Play more slowly, "
                                  "free a core, or lower lidar.matched_points.",
                                  what, max_lag)};
}

Warning clouds_lost(const Input& input, const InputCounts& counts) {
  const Losses& lost = counts.lost;
  const std::string what =
      fmt::format(fmt::runtime(lost.certain ? "{} of the {} clouds on {} were lost on the way."
                                            : "Going by their stamps, {} of the {} clouds on {} did not arrive."),
                  lost.count, lost.count + counts.received, input.topic);
  if (lost.message_bytes <= kStockSocketBuffer)
    return {"clouds-lost", what + " Check the network, and have the driver publish reliably."};
  return {"clouds-lost", fmt::format("{} Each has {:.1f} MB, which overflows a socket buffer of the usual size. {}{}",
                                     what, static_cast<double>(lost.message_bytes) / 1e6, kSocketRemedy,
                                     lost.certain ? "" : " If that does not help, check the driver.")};
}

Diagnostic state_of(const EstimatorStatus& status) {
  const auto state = [](Severity level, std::string text) { return Diagnostic{"odometry", level, std::move(text)}; };
  if (!status.surveyed) return state(status.error.empty() ? Severity::kWarning : Severity::kError, "surveying");
  if (!status.newest && !status.has_tracked) return state(Severity::kWarning, "initialising");
  const Status health = status.newest.value_or(Status::kLost);
  if (health == Status::kGood) return state(Severity::kInfo, to_string(health));
  return state(health == Status::kLost ? Severity::kError : Severity::kWarning, to_string(health));
}

Diagnostic localisation(const MapFollower::Status& status) {
  if (!status.fault.empty()) return {"localisation", Severity::kError, status.fault};
  using enum Localizer::Phase;
  const char* meaning = status.phase == kSearching ? ": no place of the saved map has fitted so far."
                        : status.phase == kAmbiguous
                            ? ": several places of the saved map fit. Move on until they differ."
                        : status.phase == kOutside ? ": the scans do not fit the saved map here, so expect drift."
                                                   : "";
  return {"localisation", status.phase == kTracking ? Severity::kInfo : Severity::kWarning,
          std::string(to_string(status.phase)) + meaning};
}

/// Warnings of one code share a status.
void add_status(std::vector<Diagnostic>& all, const Warning& warning, bool recent) {
  auto status = std::ranges::find(all, warning.code, &Diagnostic::name);
  if (status == all.end()) status = all.insert(status, {warning.code});
  status->message += (status->message.empty() ? "" : " ") + warning.message;
  if (recent) status->level = Severity::kWarning;
}

}  // namespace

std::vector<Warning> transport_warnings(const Settings& settings, const std::vector<InputCounts>& counts) {
  std::vector<Warning> warnings;
  for (size_t i = 0; i < counts.size(); ++i) {
    if (counts[i].dropped > 0) warnings.push_back(overload(settings.inputs[i], counts[i], settings.node.max_lag));
    if (counts[i].lost.count > 0) warnings.push_back(clouds_lost(settings.inputs[i], counts[i]));
  }
  return warnings;
}

void blame_gaps_on_drops(const InputCounts& lidar, Time clock_offset, std::vector<Warning>& warnings) {
  if (lidar.dropped == 0) return;
  const Interval drops{lidar.dropped_stamps.begin + clock_offset, lidar.dropped_stamps.end + clock_offset};
  // A header's stamp is at one end of the scan or the other.
  const auto is_among_drops = [&](const Interval& gap) {
    return gap.begin > drops.begin - ArrivalClock::kLeastJump && gap.end < drops.end + ArrivalClock::kLeastJump;
  };
  std::erase_if(warnings, [&](const Warning& warning) {
    return warning.code == "lidar-gap" && std::ranges::all_of(warning.when, is_among_drops);
  });
  for (Warning& warning : warnings) {
    if (warning.code == "lidar-gap" && std::ranges::any_of(warning.when, is_among_drops))
      warning.message += " This counts the scans that the node dropped under overload.";
  }
}

std::vector<Diagnostic> Diagnostics::silences(const std::vector<InputCounts>& counts) const {
  std::vector<Diagnostic> all;
  for (size_t i = 0; i < counts.size(); ++i) {
    const auto& [topic, role] = settings_.inputs[i];
    const Connection& connection = counts[i].connection;
    // Static transforms are sent once, if at all, and commands only while there are any.
    const bool may_rest = role == Role::kStaticTransforms || (role == Role::kControl && counts[i].received > 0);
    const bool silent =
        std::chrono::steady_clock::now() - std::max({began_, counts[i].connected, counts[i].last_received}) > kSilence;
    if (connection.fault.empty() && (may_rest || !silent)) continue;

    std::string why = connection.fault;
    if (why.empty() && counts[i].received > 0) {
      why = connection.publishers > 0 ? "Its messages have stopped." : "Its publisher has gone.";
    } else if (why.empty() && connection.publishers == 0) {
      why = fmt::format("It has no publisher. Start the driver, remap the topic, or set {}.", option_of(role));
    } else if (why.empty()) {
      why = "It has a publisher, but nothing has arrived.";
      if (role == Role::kLidar && settings_.encoding == io::Encoding::kCdr)
        why += fmt::format(" If clouds are being sent, they are lost on the way. {}", kSocketRemedy);
    }
    all.push_back({"waiting for " + topic, Severity::kWarning, fmt::format("Waiting for {}. {}", topic, why)});
  }
  return all;
}

void Diagnostics::publish(const EstimatorStatus& status, const std::vector<InputCounts>& counts) {
  std::vector<Diagnostic> all = silences(counts);
  const std::string& lidar = settings_.inputs.front().topic;
  const bool waiting = std::ranges::count(all, "waiting for " + lidar, &Diagnostic::name) > 0;
  // Another lidar may be carrying on.
  const auto now = std::chrono::steady_clock::now();
  bool scans_come = false;
  std::int64_t dropped_scans = 0, lost_clouds = 0, imu_samples = 0, dropped_samples = 0;
  for (size_t i = 0; i < counts.size(); ++i) {
    const Input& input = settings_.inputs[i];
    const InputCounts& count = counts[i];
    scans_come |= input.role == Role::kLidar && count.received > 0 && now - count.last_received <= kSilence;
    (input.role == Role::kLidar ? dropped_scans : dropped_samples) += count.dropped;
    lost_clouds += count.lost.count;
    if (input.role == Role::kImu) imu_samples += count.received;
    if (count.dropped > 0)
      add_status(all, overload(input, count, settings_.node.max_lag), now - count.last_dropped < kRecent);
    if (count.lost.count > 0) add_status(all, clouds_lost(input, count), now - count.last_lost < kRecent);
  }
  for (const Warning& warning : status.warnings) {
    const auto is_recent = [&](const Interval& span) { return !status.now || *status.now - span.end < kRecent; };
    add_status(all, warning, warning.when.empty() || std::ranges::any_of(warning.when, is_recent));
  }
  if (!status.error.empty()) all.push_back({"input", Severity::kError, status.error});
  if (status.in_map) all.push_back(localisation(*status.in_map));
  log_news(all);

  Diagnostic state = state_of(status);
  state.values = {{"estimator", state.message},
                  {"base_frame", status.base_frame},
                  {"scans", std::to_string(status.scans)},
                  {"dropped_scans", std::to_string(dropped_scans)},
                  {"lost_clouds", std::to_string(lost_clouds)},
                  {"imu_samples", std::to_string(imu_samples)},
                  {"dropped_samples", std::to_string(dropped_samples)},
                  {"restarts", std::to_string(status.restarts)}};
  if (!scans_come && (waiting || counts.front().received == 0)) {
    state.level = Severity::kError;
    state.message = "waiting for " + lidar;
  }
  all.insert(all.begin(), std::move(state));
  const Time stamp = std::chrono::system_clock::now().time_since_epoch();
  middleware_.publish(Output::kDiagnostics, encode_diagnostics(all, middleware_.name(), stamp, settings_.encoding));
}

void Diagnostics::log_news(const std::vector<Diagnostic>& all) {
  std::set<std::string> raised;
  for (const Diagnostic& one : all) {
    if (one.level == Severity::kInfo) continue;
    // A warning's counts go up all the time, but these two change only when something happens.
    const bool is_silence = one.name.starts_with("waiting");
    const std::string& key = is_silence || one.name == "localisation" ? one.message : one.name;
    raised.insert(key);
    if (!raised_.contains(key))
      middleware_.log(one.level, is_silence ? one.message : fmt::format("{} [{}]", one.message, one.name));
  }
  raised_ = std::move(raised);
}

}  // namespace legato::live
