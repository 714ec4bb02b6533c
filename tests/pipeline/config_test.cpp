#include "legato/pipeline/config.h"

#include <gmock/gmock.h>

#include <random>

#include "legato/core/lie.h"
#include "legato/pipeline/option_yaml.h"
#include "legato/pipeline/summary.h"
#include "support/files.h"

namespace legato {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

Config loaded(std::string_view text) {
  const testing::TemporaryFolder folder;
  Config config;
  config.load(folder.write("settings.yaml", text));
  return config;
}

std::string error_of(std::string_view text) {
  try {
    loaded(text);
  } catch (const InputError& error) {
    return error.what();
  }
  return "no error";
}

TEST(Config, LetterCaseInValuesDoesNotMatter) {
  const Config config =
      loaded("estimator: LO-Gyro\ninput: {spin: Clockwise, deskewed: tRUE, lidar: AUTO, wheels: /Odom}\n");
  EXPECT_EQ(config.odometry.estimator, EstimatorKind::kLoGyro);
  EXPECT_EQ(std::tuple(config.input.spin, config.input.deskewed, config.input.lidar, config.input.wheels),
            std::tuple("clockwise", true, "", "/Odom"));
}

TEST(Config, ReadsSectionsAndDottedKeys) {
  const Config config = loaded(
      "estimator: lo-gyro\nlidar:\n  min_range: 1.5\nimu:\nprior.alpha: 2\noutput: {rate: 50, kitti: yes}\n"
      "input.imus: [/a, /b]\n");
  EXPECT_EQ(config.odometry.estimator, EstimatorKind::kLoGyro);
  EXPECT_EQ(config.odometry.min_range, 1.5);
  EXPECT_THAT(config.odometry.alpha, ElementsAre(2));
  EXPECT_EQ(config.output.rate, 50);
  EXPECT_TRUE(config.output.kitti);
  EXPECT_THAT(config.input.imus, ElementsAre("/a", "/b"));
}

TEST(Config, ReadsWhatWindowsSaves) {
  EXPECT_EQ(loaded("\xEF\xBB\xBFlidar:\r\n  min_range: 2\r\n").odometry.min_range, 2);
  std::string utf16 = "\xFF\xFE";
  for (const char letter : std::string("lidar.min_range: 3\r\n")) utf16 += {letter, '\0'};
  EXPECT_EQ(loaded(utf16).odometry.min_range, 3);
}

TEST(Config, WhatIsPrintedIsReadBack) {
  Config config;
  EXPECT_EQ(loaded(config.to_yaml()).to_yaml(), config.to_yaml());
  config.odometry.qc = {1e-5, 0.1, 1.0 / 3, 4, 5e10, 6};
  config.input.lidar = "/a: \"b\" #c\n<d>";
  config.input.imus = {"auto", "null", "caf\xE9", "日本"};
  const Config read = loaded(config.to_yaml());
  EXPECT_EQ(read.odometry.qc, config.odometry.qc);
  EXPECT_EQ(read.input.lidar, config.input.lidar);
  EXPECT_EQ(read.input.imus, config.input.imus);
}

TEST(Config, APoseAsWrittenSurvivesBitForBit) {
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  for (int i = 0; i < 100; ++i) {
    Vector6 twist;
    for (double& value : twist) value = normal(random);
    std::vector<Pose> written{as_written(se3::exp(twist))};
    std::vector<Pose> read;
    set_option({{"pose", &read}}, "pose", yaml_value({"pose", &written}));
    ASSERT_TRUE(read.at(0).matrix() == written[0].matrix()) << i;
    ASSERT_TRUE(read[0].isApprox(se3::exp(twist), 1e-8)) << i;
  }
}

TEST(Config, APoseMayBeAMatrix) {
  const Pose matrix = loaded("input.imu_from_lidar: [[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]")
                          .input.imu_from_lidar.at(0);
  const Pose list = loaded("input.imu_from_lidar: [1, 2, 3, 0, 0, 0.71, 0.71]").input.imu_from_lidar.at(0);
  EXPECT_TRUE(matrix.isApprox(list, 1e-12));
  EXPECT_TRUE((matrix * Vector3(1, 0, 0)).isApprox(Vector3(1, 3, 3)));
}

TEST(Config, AFaultNamesItsLineAndRemedy) {
  const std::pair<const char*, const char*> cases[] = {
      {"\nlidar:\n  min_rnage: 1",
       "settings.yaml, line 3: there is no option \"lidar.min_rnage\". Did you mean lidar.min_range?"},
      {"imu:\n  max_range: 1", "Did you mean lidar.max_range?"},
      {"lidar.min_range: -1", "is -1, but must lie between 0 and 100 m"},
      {"lidar.min_range: 0,5", "write decimals as 0.5"},
      {"lidar.min_range: 50cm", "a plain number, in m"},
      {"lidar.min_range: .nan", "must be a plain number"},
      {"lidar.max_iterations: 2.5", "a whole number"},
      {"lidar.min_range: 1\nlidar:\n  min_range: 2", "line 3: lidar.min_range is also set on line 1"},
      {"estimator: fast", "one of: lio, lo-gyro, lo, imu-input"},
      {"prior.qc: [1, 2]", "has 2 values, but must have 1 or 6"},
      {"input.imu_from_lidar: [0, 0, 0, 0, 0, 0, 2]", "a quaternion of length 2"},
      {"input.imu_from_lidar: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, 0]]", "not a rigid transform"},
      {"format_version: 2", "Use a newer legato"},
      {"lidar: [1", "not valid YAML"},
      {"lidar:\n\tmin_range: 1", "Indent with spaces, not tabs"},
      {"just words", "not a list of `key: value` settings"},
  };
  for (const auto& [text, message] : cases) EXPECT_THAT(error_of(text), HasSubstr(message));
}

TEST(Config, AFaultChangesNothing) {
  Config config;
  EXPECT_THROW(config.set("lidar.min_range", "1000"), InputError);
  EXPECT_EQ(config.odometry.min_range, OdometryOptions().min_range);
}

TEST(Config, ReadsTheCalibrationThatARunWrites) {
  const std::vector<ImuCalibration> imus{{.imu_from_lidar = se3::exp(Vector6::Constant(0.3)), .delay = 0.0125},
                                         {.delay = -0.5}};
  const Config config = loaded(calibration_yaml(
      {.calibration = imus, .sensors = {.other_lidars = {{imus[0].imu_from_lidar, Vector6::Ones(), 0.03}}}},
      {.imus = {"/imu\nestimator: lo", "/imu2"}, .other_lidars = {"/rear"}}));
  EXPECT_THAT(config.input.other_lidar_delay, ElementsAre(0.03));
  EXPECT_TRUE(config.input.lidar_from_other.at(0).isApprox(imus[0].imu_from_lidar, 1e-8));
  EXPECT_THAT(config.input.imu_delay, ElementsAre(0.0125, -0.5));
  ASSERT_EQ(config.input.imu_from_lidar.size(), 2);
  EXPECT_TRUE(config.input.imu_from_lidar[0].isApprox(imus[0].imu_from_lidar, 1e-8));
  EXPECT_EQ(config.odometry.estimator, EstimatorKind::kLio);
}

}  // namespace
}  // namespace legato
