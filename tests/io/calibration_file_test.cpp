#include "legato/io/calibration_file.h"

#include "support/reading.h"

namespace legato::testing {
namespace {

const char* const kFastLio =
    "common:\n  time_offset_lidar_to_imu: 0.012\nmapping:\n  extrinsic_T: [ 0.1, 0.2, 0.3 ]\n"
    "  extrinsic_R: [ 0, -1, 0,\n                 1, 0, 0,\n                 0, 0, 1]\n";

io::ForeignCalibration calibration_in(const std::string& text) {
  return io::read_calibration_file(TemporaryFolder().write("calibration", text));
}

TEST(CalibrationFile, EachConventionGivesTheSamePose) {
  const std::string li_init =
      "Translation LiDAR to IMU (meter)   = 9 9 9\nTime Lag IMU to LiDAR (second)     = 0.5\n"
      "Homogeneous Transformation Matrix from LiDAR to IMU: \n1 0 0 9\n0 1 0 9\n0 0 1 9\n0 0 0 1\n\nRefinement "
      "result:\n"
      "Time Lag IMU to LiDAR (second)     = 0.012000\nHomogeneous Transformation Matrix from LiDAR to IMU: \n"
      " 0.000 -1.000 0.000 0.100\n 1.000 0.000 0.000 0.200\n 0.000 0.000 1.000 0.300\n 0 0 0 1\n";
  const std::string lio_sam =
      "/**:\n  ros__parameters:\n    extrinsicTrans: [-0.2, 0.1, -0.3]\n    extrinsicRot: [0, 1, 0, -1, 0, 0, 0, 0, "
      "1]\n"
      "    extrinsicRPY: [1, 0, 0, 0, 1, 0, 0, 0, 1]\n";
  for (const auto& [text, kind] :
       {std::pair<std::string, const char*>{kFastLio, "FAST-LIO"}, {li_init, "LI-Init"}, {lio_sam, "LIO-SAM"}}) {
    const io::ForeignCalibration found = calibration_in(text);
    EXPECT_LT((found.imu_from_lidar * Vector3(1, 0, 0) - Vector3(0.1, 1.2, 0.3)).norm(), 1e-12) << kind;
    EXPECT_EQ(found.imu_delay, text == lio_sam ? std::nullopt : std::optional(0.012)) << kind;
    EXPECT_THAT(found.understood, HasSubstr(kind));
  }
}

TEST(CalibrationFile, WhatIsWrongIsNamed) {
  const auto error_in = [](const std::string& text) { return error_of([&] { calibration_in(text); }); };
  EXPECT_THAT(error_in("extrinsic_T: [0, 0, 0]\n"), HasSubstr("no extrinsic_R"));
  EXPECT_THAT(error_in("extrinsic_T: [0,1, 0, 0]\nextrinsic_R: [1,0,0,0,1,0,0,0,1]\n"),
              HasSubstr("line 1 has 4 numbers"));
  EXPECT_THAT(error_in("extrinsic_T: [0, 0, 0]\nextrinsic_R: [1,0,0,0,1,0,0,0,-1]\n"), HasSubstr("mirrors"));
  EXPECT_THAT(error_in("input:\n  imu_from_lidar: auto\n"), HasSubstr("--config"));
  EXPECT_THAT(error_in(std::string(1 << 21, '#')), HasSubstr("limit of 1 MiB"));
  EXPECT_THAT(error_in("a: &a {b: *a, c: *a}\n"), HasSubstr("neither"));
}

TEST(CalibrationFile, OverrulesTheRecordingAndIsPrinted) {
  const TemporaryFolder folder;
  const Reading reading = read_log(clean_log(1), {.calibration = folder.write("avia.yaml", kFastLio)});
  EXPECT_NEAR(reading.rig.imus.at(0).imu_from_lidar(1, 0), 1, 1e-12);
  EXPECT_EQ(reading.rig.imus[0].delay, 0.012);
  EXPECT_THAT(reading.text, AllOf(HasSubstr("12.00 ms late"), HasSubstr("yaw 90.0°")));
  EXPECT_EQ(reading.options.calibration, "");
}

}  // namespace
}  // namespace legato::testing
