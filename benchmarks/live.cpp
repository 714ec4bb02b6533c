// The live pipeline without ROS: the time from a scan's arrival to its pose, and the memory over an hour of data.
#include <benchmark/benchmark.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <thread>

#include "../tests/support/drivers.h"
#include "legato/core/statistics.h"

namespace legato {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

class Stopwatch final : public testing::PlainMiddleware {
 public:
  Stopwatch(bool listening, bool timing) : listening_(listening), timing_(timing) {}

  live::Ros version() const override { return live::Ros::k2; }
  bool has_listeners(live::Output /*output*/) const override { return listening_; }
  void log(live::Severity /*severity*/, const std::string& /*text*/) override {}
  void publish(live::Output output, std::string_view bytes) override {
    if (output != live::Output::kOdometry) return;
    ++count;
    if (timing_) poses.emplace_back(io::decode_header(bytes, io::Encoding::kCdr).stamp, Clock::now());
  }

  std::int64_t count = 0;
  std::vector<std::pair<Time, Clock::time_point>> poses;

 private:
  bool listening_, timing_;
};

/// An output folder that is removed afterwards.
struct Scratch {
  ~Scratch() { std::filesystem::remove_all(path); }
  live::Parameters parameters(bool used) const { return {{"ros.output", used ? path.string() : "auto"}}; }

  std::filesystem::path path = std::filesystem::temp_directory_path() / ("legato-live-" + std::to_string(getpid()));
};

/// A minute's walk with 64 beams, in real time. With `all`, every topic has a listener and the folder is recorded.
void latency(benchmark::State& state, bool all) {
  // The scans of the first seconds wait for the survey by design.
  constexpr Time kStart = 4s;
  testing::Drivers drivers({.duration = 60, .lidar = LidarModel::k64}, io::Encoding::kCdr);
  std::vector<testing::Sent> messages{drivers.extrinsic()};
  while (std::optional<testing::Sent> sent = drivers.next()) messages.push_back(std::move(*sent));
  const Time first = messages.front().time;

  for ([[maybe_unused]] auto once : state) {
    const Scratch scratch;
    Stopwatch watch(all, true);
    live::Node node(scratch.parameters(all), watch);
    std::vector<std::pair<Time, Clock::time_point>> scans;
    const Clock::time_point began = Clock::now();
    for (const testing::Sent& sent : messages) {
      std::this_thread::sleep_until(began + (sent.time - first));
      if (sent.topic == "/points" && sent.time - first > kStart) {
        scans.emplace_back(io::decode_header(sent.message.bytes(), io::Encoding::kCdr).stamp, Clock::now());
        state.counters["scan_MB"] = static_cast<double>(sent.message.size) / 1e6;
      }
      testing::deliver(node, sent);
    }
    node.finish();

    std::vector<double> ms;
    for (const auto& [stamp, arrived] : scans) {
      const auto pose = std::ranges::upper_bound(watch.poses, stamp, {}, [](const auto& one) { return one.first; });
      if (pose == watch.poses.end()) return state.SkipWithError("A scan got no pose");
      ms.push_back(1e3 * to_seconds(pose->second - arrived));
    }
    state.counters["scans"] = static_cast<double>(ms.size());
    state.counters["median_ms"] = median(ms);
    state.counters["p99_ms"] = quantile(ms, 0.99);
    state.counters["max_ms"] = quantile(ms, 1);
  }
}

double resident_megabytes() {
  double size = 0, resident = 0;
  std::ifstream("/proc/self/statm") >> size >> resident;
  return resident * static_cast<double>(sysconf(_SC_PAGESIZE)) / 1e6;
}

/// An hour's drive on a road that never repeats, with 16 beams, as fast as the node takes it.
void memory(benchmark::State& state, bool all) {
  for ([[maybe_unused]] auto once : state) {
    testing::Drivers drivers({.scene = SceneKind::kDrive, .duration = 3600.5, .lidar = LidarModel::k16},
                             io::Encoding::kCdr);
    const Scratch scratch;
    Stopwatch watch(all, false);
    live::Node node(scratch.parameters(all), watch);
    testing::deliver(node, drivers.extrinsic());
    int scans = 0;
    while (const std::optional<testing::Sent> sent = drivers.next()) {
      testing::deliver(node, *sent);
      if (sent->topic != "/points" || ++scans % 10 != 0) continue;
      node.flush();
      if (scans % 6000 == 0) state.counters["MB_at_" + std::to_string(scans / 600) + "min"] = resident_megabytes();
    }
    node.flush();
    state.counters["poses"] = static_cast<double>(watch.count);
  }
}

// Memory comes first, so that it does not count what the others have left to the allocator.
BENCHMARK_CAPTURE(memory, all_outputs, true)->Iterations(1)->UseRealTime()->Unit(benchmark::kSecond);
BENCHMARK_CAPTURE(latency, odometry_only, false)->Iterations(1)->UseRealTime()->Unit(benchmark::kSecond);
BENCHMARK_CAPTURE(latency, all_outputs, true)->Iterations(1)->UseRealTime()->Unit(benchmark::kSecond);

}  // namespace
}  // namespace legato
