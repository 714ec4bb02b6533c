// Time and memory of the Gaussian-process toolkit on one axis and one thread, with K accelerations at 100 Hz and a
// position for every ten. If both are linear in K, `time_a_reading` and `bytes_a_reading` stay level.
#include <benchmark/benchmark.h>
#include <malloc.h>

#include <fstream>
#include <random>

#include "legato/gp/likelihood.h"
#include "legato/gp/preintegration.h"
#include "legato/gp/regression.h"

namespace legato::gp {
namespace {

using Eigen::MatrixXd;

struct Problem {
  explicit Problem(Eigen::Index count) {
    std::vector<double> times;
    for (Eigen::Index k = 0; k <= count; ++k) times.push_back(static_cast<double>(k) / 100);
    for (Eigen::Index k = 0; k <= count; k += 10) endpoints.push_back(times[k]);
    truth = prior.sample(initial, times, 1).front();
    sensors = {{prior.observation(0), noise, {endpoints, truth.values(Eigen::seqN(0, 1), Eigen::seq(0, count, 10))}},
               {prior.observation(2), noise, {times, truth.values.row(2)}}};
  }

  Posterior regress() const { return {prior, 0, initial, sensors}; }
  std::vector<Factor> classic() const { return preintegrate_inputs(sensors[1].readings, noise, endpoints); }
  std::vector<Factor> ours(Form form) const { return preintegrate(prior, sensors, endpoints, {form, 1}); }

  Prior prior = Prior::singer({{.alpha = 10, .qc = 1}});
  Gaussian initial{Eigen::VectorXd::Zero(3), MatrixXd::Identity(3, 3)};
  MatrixXd noise = MatrixXd::Constant(1, 1, 1e-4);
  std::vector<double> endpoints;
  Samples truth;
  std::vector<Sensor> sensors;
};

double peak_resident_bytes() {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "VmHWM:") continue;
  double kilobytes = 0;
  status >> kilobytes;
  return 1024 * kilobytes;
}

void measure(benchmark::State& state, void (*work)(const Problem&)) {
  const Problem problem(state.range());
  work(Problem(100));  // Brings the code into memory.
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << 5;  // Sets the peak back to the present size.
  const double before = peak_resident_bytes(), count = static_cast<double>(state.range());
  for ([[maybe_unused]] auto _ : state) work(problem);
  state.counters["bytes_a_reading"] = (peak_resident_bytes() - before) / count;
  state.counters["time_a_reading"] = {count,
                                      benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
}

void query(benchmark::State& state) {
  const Posterior posterior = Problem(state.range()).regress();
  std::mt19937 engine(1);
  std::uniform_real_distribution time(0.0, posterior.times().back());
  for ([[maybe_unused]] auto _ : state) benchmark::DoNotOptimize(posterior.at(time(engine)));
}

void sizes(benchmark::internal::Benchmark* b) { b->RangeMultiplier(10)->Range(10'000, 1'000'000); }

BENCHMARK_CAPTURE(measure, regression, [](const Problem& p) { p.regress(); })->Apply(sizes);
BENCHMARK(query)->Apply(sizes);
BENCHMARK_CAPTURE(measure, classic, [](const Problem& p) { p.classic(); })->Apply(sizes);
BENCHMARK_CAPTURE(measure, by_query, [](const Problem& p) { p.ours(Form::kQuery); })->Apply(sizes);
BENCHMARK_CAPTURE(measure, by_schur, [](const Problem& p) { p.ours(Form::kSchur); })->Apply(sizes);
BENCHMARK_CAPTURE(measure, classic_and_solve, [](const Problem& p) {
  const Sensor position{MatrixXd::Identity(1, 2), p.noise, p.sensors[0].readings};
  solve(p.classic(), {Eigen::VectorXd::Zero(2), MatrixXd::Identity(2, 2)}, {&position, 1});
})->Apply(sizes);
BENCHMARK_CAPTURE(measure, by_query_and_solve, [](const Problem& p) {
  solve(p.ours(Form::kQuery), p.initial);
})->Apply(sizes);
BENCHMARK_CAPTURE(measure, noisy_gradient, [](const Problem& p) {
  noisy_state_likelihood({&p.truth, 1}, {.alpha = 10, .qc = 1}, 1e-4 * Matrix3::Identity());
})->Apply(sizes);

}  // namespace
}  // namespace legato::gp
