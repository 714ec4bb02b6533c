// Fuses 1 Hz GPS with a 100 Hz accelerometer in the plane. Accelerations are in the world's frame, without gravity.
#include <legato/gp/regression.h>

#include <cstdio>
#include <random>

namespace gp = legato::gp;
using Eigen::MatrixXd;

int main() {
  const gp::Prior prior = gp::Prior::singer({{.alpha = 0.5, .qc = 1}, {.alpha = 0.5, .qc = 1}});
  const gp::Gaussian initial{Eigen::VectorXd::Zero(6), MatrixXd::Identity(6, 6)};  // x, y, vx, vy, ax, ay

  // A minute of motion sampled from the prior stands in for a real vehicle.
  std::vector<double> times;
  for (int k = 0; k <= 6000; ++k) times.push_back(k / 100.0);
  const gp::Samples truth = prior.sample(initial, times, /*seed=*/1).front();
  std::mt19937 engine(2);
  const auto simulate = [&](int derivative, double sigma, int every) {
    gp::Sensor sensor{prior.observation(derivative), sigma * sigma * MatrixXd::Identity(2, 2)};
    sensor.readings.values = truth.values(Eigen::seqN(2 * derivative, 2), Eigen::seq(0, Eigen::last, every));
    for (double& value : sensor.readings.values.reshaped()) value += std::normal_distribution(0.0, sigma)(engine);
    for (size_t k = 0; k < times.size(); k += every) sensor.readings.times.push_back(times[k]);
    return sensor;
  };
  const std::vector<gp::Sensor> sensors{simulate(0, 2.0, 100), simulate(2, 0.05, 1)};

  const gp::Posterior posterior(prior, /*start=*/0, initial, sensors);
  for (const int k : {1050, 3025, 6000}) {
    const gp::Gaussian state = posterior.at(times[k]);
    std::printf("t = %5.2f s: x = %8.2f ± %.2f m, truly %8.2f m\n", times[k], state.mean[0],
                std::sqrt(state.covariance(0, 0)), truth.values(0, k));
  }
}
