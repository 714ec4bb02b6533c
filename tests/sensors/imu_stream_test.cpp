#include "legato/sensors/imu/imu_stream.h"

#include <gmock/gmock.h>

#include <algorithm>
#include <functional>

#include "legato/simulation/random.h"

namespace legato {
namespace {

using std::chrono::milliseconds;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

Vector3 swaying(double t) { return {2 * std::sin(3 * t), std::sin(5 * t + 1), 0.5 * std::cos(7 * t)}; }

TEST(GapDetector, TellsAGapFromTheUsualInterval) {
  GapDetector cadence(2.5, Time(0));
  for (const int ms : {0, 100, 200, 400, 500}) EXPECT_FALSE(cadence.add(milliseconds(ms)));
  EXPECT_EQ(cadence.add(milliseconds(1500)).value().begin, milliseconds(500));
}

TEST(ClipDetector, FindsALimitButNotAPeak) {
  ClipDetector clipped(0.3), whole(0.3);
  for (int i = 0; i < 400; ++i) {
    clipped.add(milliseconds(10 * i), swaying(0.01 * i).cwiseMin(1.5).cwiseMax(-1.5));
    whole.add(milliseconds(10 * i), swaying(0.01 * i));
  }
  EXPECT_EQ(clipped.limit(), 1.5);
  EXPECT_TRUE(clipped.clipped(-1.5));
  EXPECT_FALSE(clipped.clipped(1.49));
  EXPECT_EQ(whole.limit(), 0);
}

constexpr int kSamples = 800;
constexpr Time kPeriod = milliseconds(5);

/// Four seconds of an IMU. `size` scales its motion and `noise` is of each reading. `edit` gets a sample's number.
ImuStream stream_of(double size, double noise, const std::function<void(int, ImuSample&)>& edit = {}) {
  simulation::Random random(1);
  ImuStream stream;
  for (int i = 0; i < kSamples; ++i) {
    ImuSample sample{.stamp = i * kPeriod};
    const Vector3 motion = size * swaying(to_seconds(sample.stamp));
    for (int c = 0; c < 3; ++c) {
      sample.angular_velocity[c] = motion[c] + noise * random.normal();
      sample.specific_force[c] = motion[c] + noise * random.normal() + (c == 2 ? 9.81 : 0);
    }
    if (edit) edit(i, sample);
    stream.add(sample);
  }
  return stream;
}

/// A line for each warning: its code, then its message.
std::vector<std::string> warnings_of(const ImuStream& stream) {
  std::vector<Warning> warnings;
  stream.warn("The IMU", {Time(0), kSamples * kPeriod}, Time(0), 0b111111, warnings);
  std::vector<std::string> lines;
  for (const Warning& warning : warnings) lines.push_back(warning.code + ": " + warning.message);
  return lines;
}

ImuAxes usable_at(const ImuStream& stream, int sample) { return stream.usable(*stream.from(sample * kPeriod)); }

TEST(ImuStream, IgnoresRepeatedReadings) {
  std::array<double, 3> held{};
  const ImuStream stream = stream_of(1, 0.01, [&](int i, ImuSample& sample) {
    if (i % 4 == 0) held = sample.specific_force;
    sample.specific_force = held;
  });
  for (int i = 400; i < 440; ++i) EXPECT_EQ(usable_at(stream, i), i % 4 == 0 ? ~ImuAxes() : kGyroAxes) << i;
  EXPECT_THAT(warnings_of(stream), ::testing::ElementsAre(HasSubstr("imu-fault: The IMU's accelerometer repeated")));
}

TEST(ImuStream, IgnoresAnAxisWhileItIsStuck) {
  const ImuStream stream = stream_of(1, 0.01, [](int i, ImuSample& sample) {
    if (i >= 300 && i < 500) sample.angular_velocity[1] = 0.1;
  });
  for (int i = 0; i < kSamples; ++i) EXPECT_EQ(usable_at(stream, i), i >= 300 && i < 500 ? 0b101111 : 0b111111) << i;
  EXPECT_THAT(warnings_of(stream), ::testing::ElementsAre(HasSubstr("imu-fault: The IMU's gyro was stuck")));
}

TEST(ImuStream, IgnoresSpikesButNotAStep) {
  const ImuStream stream = stream_of(1, 0.01, [](int i, ImuSample& sample) {
    if (i % 100 == 50) sample.angular_velocity[0] += 8;
    if (i >= 420) sample.specific_force[1] += 8;
  });
  for (int i = 0; i < kSamples; ++i) EXPECT_EQ(usable_at(stream, i), i % 100 == 50 ? kAccelAxes : ~ImuAxes()) << i;
  EXPECT_THAT(warnings_of(stream), ::testing::ElementsAre(HasSubstr("imu-fault: The IMU's gyro gave 8 readings")));
}

TEST(ImuStream, FindsNoFaultInASoundACoarseOrANoiseFreeSensor) {
  for (const double size : {0.0, 0.02, 1.0}) {
    for (const auto& [noise, resolution] : {std::pair(0.01, 0.0), {0.0, 0.0}, {0.004, 0.01}, {0.01, 0.01}}) {
      SCOPED_TRACE(::testing::Message() << "size " << size << ", noise " << noise << ", resolution " << resolution);
      const ImuStream stream = stream_of(size, noise, [step = resolution](int /*i*/, ImuSample& sample) {
        for (int c = 0; c < 3 && step > 0; ++c) {
          sample.angular_velocity[c] = step * std::round(sample.angular_velocity[c] / step);
          sample.specific_force[c] = step * std::round(sample.specific_force[c] / step);
        }
      });
      EXPECT_THAT(warnings_of(stream), IsEmpty());
      EXPECT_GT(std::ranges::count(stream, ~ImuAxes(), &ImuReading::valid), 0.95 * kSamples);
    }
  }
}

TEST(ImuStream, OneStampFarInTheFutureDoesNotSilenceIt) {
  for (const int wrong : {0, 1, 300}) {
    const ImuStream stream = stream_of(1, 0.01, [&](int i, ImuSample& sample) {
      if (i == wrong) sample.stamp += std::chrono::hours(1);
    });
    EXPECT_EQ(std::ranges::distance(stream), kSamples - 1) << wrong;
    EXPECT_EQ(stream.end()[-1].stamp, (kSamples - 1) * kPeriod) << wrong;
    EXPECT_THAT(warnings_of(stream), IsEmpty()) << wrong;
  }
}

}  // namespace
}  // namespace legato
