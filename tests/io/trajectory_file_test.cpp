#include "legato/io/trajectory_file.h"

#include <gmock/gmock.h>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "support/derivatives.h"
#include "support/files.h"

namespace legato {
namespace {

using ::testing::HasSubstr;

TrajectoryFile read(const std::string& text, const std::string& name = "poses.txt") {
  return read_trajectory(testing::TemporaryFolder().write(name, text));
}

std::string complaint(const std::string& text) {
  try {
    read(text);
  } catch (const InputError& error) {
    return error.what();
  }
  return "";
}

TEST(TrajectoryFile, EveryFormatGivesTheSamePose) {
  Eigen::Matrix4d expected;
  expected << 0.28, -0.96, 0, 1, 0.96, 0.28, 0, 2, 0, 0, 1, 3, 0, 0, 0, 1;
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"TUM", "1600000000.000000123 1 2 3 0 0 0.6 0.8"},
      {"TUM", "\xEF\xBB\xBFTime;X;Y;Z;Qx;Qy;Qz;Qw\r\n1600000000,000000123;1;2;3;0;0;0,6;0,8\r\n"},
      {"TUM", "qx,qy,qz,qw,x,y,z,time,speed\n0,0,0.6,0.8,1,2,3,1600000000.000000123,7\n"},
      {"EuRoC", "1600000000000000123,1,2,3,0.8,0,0,0.6,0,0,0,0,0,0,0,0,0\n"},
      {"EuRoC",
       "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []\n"
       "1600000000000000123,1,2,3,0.8,0,0,0.6\n"},
      {"Newer College", "#sec,nsec,x,y,z,qx,qy,qz,qw\n1600000000,123,1,2,3,0,0,0.6,0.8\n"},
      {"Newer College", "1600000000,123,1,2,3,0,0,0.6,0.8\n"},
      {"KITTI", "0.28 -0.96 0 1 0.96 0.28 0 2 0 0 1 3\n"},
      {"KITTI", "1600000000000000123,0.28,-0.96,0,1,0.96,0.28,0,2,0,0,1,3\n"}};
  for (const auto& [format, text] : cases) {
    SCOPED_TRACE(text);
    const TrajectoryFile file = read(text);
    EXPECT_EQ(file.format, format);
    ASSERT_EQ(file.poses.size(), 1);
    EXPECT_EQ(file.poses[0].time.count(), file.timed ? 1600000000000000123 : 0);
    EXPECT_TRUE(testing::near(file.poses[0].world_from_body.matrix(), expected, 1e-12));
  }
}

TEST(TrajectoryFile, ReadsWhatItWritesInOrderOfTime) {
  const StampedPose late{Time(1'700'000'000'000'000'001), se3::exp(Vector6::LinSpaced(-2, 1))}, early{Time(-5)};
  const TrajectoryFile file = read(tum_line(late) + tum_line(early) + tum_line(late));
  ASSERT_EQ(file.poses.size(), 2);
  EXPECT_EQ(file.poses[0].time, early.time);
  EXPECT_EQ(file.poses[1].time, late.time);
  EXPECT_TRUE(testing::near(file.poses[1].world_from_body.matrix(), late.world_from_body.matrix(), 1e-9));
}

TEST(TrajectoryFile, BoreasAnglesAreThoseOfTheInverseRotation) {
  const Matrix3 inverse = so3::exp(Vector3(0, 0, 0.3)) * so3::exp(Vector3(0, 0.2, 0)) * so3::exp(Vector3(0.1, 0, 0));
  for (const std::string header : {"",
                                   "GPSTime,easting,northing,altitude,vel_east,vel_north,vel_up,roll,pitch,heading,"
                                   "angvel_z,angvel_y,angvel_x\n"}) {
    const TrajectoryFile file = read(header + "1600000000000001,623422,4848820,150,0,0,0,0.1,0.2,0.3,0,0,0\n");
    EXPECT_EQ(file.poses.at(0).time.count(), 1600000000000001000);
    EXPECT_TRUE(testing::near(file.poses[0].world_from_body.linear(), inverse.transpose(), 1e-12));
    EXPECT_EQ(file.poses[0].world_from_body(1, 3), 4848820);
  }
}

TEST(TrajectoryFile, PositionsAloneAndRowsWithoutAPose) {
  for (const char* text :
       {"1 4 5 6\n2 nan nan nan\n3 nan nan nan\n", "time,up,east,north,sigma\n0,,,\n1,6,4,5,1\n2,,,\n"}) {
    const TrajectoryFile file = read(text);
    ASSERT_EQ(file.poses.size(), 1);
    EXPECT_EQ(file.poses[0].world_from_body.translation(), Vector3(4, 5, 6));
    EXPECT_FALSE(file.oriented);
    EXPECT_THAT(file.left_out, HasSubstr("2 rows are left out"));
  }
  const TrajectoryFile file = read("1 0 0 0 0 0 0 1\n2 0 oops 0 0 0 0 1\n3 0 0 0 0 0 0 1\n4 0 0 0 0 0 0 1\n");
  EXPECT_EQ(file.poses.size(), 3);
  EXPECT_THAT(file.left_out, HasSubstr("line 2"));
}

TEST(TrajectoryFile, NamesTheLineAndTheCause) {
  const std::string good = "1 0 0 0 0 0 0 1\n";
  EXPECT_THAT(complaint("# nothing\n"), HasSubstr("no poses"));
  EXPECT_THAT(complaint("1 2 3 4 5\n"), HasSubstr("line 1: there are 5 values"));
  EXPECT_THAT(complaint(good + "2 0 0 0 0"), HasSubstr("line 2: there are 5 values"));
  EXPECT_THAT(complaint(good + "2 0 0 0 0 0 0 0\n"), HasSubstr("line 2: the quaternion"));
  EXPECT_THAT(complaint(good + "2 nan 0 0 0 0 0 1\n"), HasSubstr("line 2: column 2"));
  EXPECT_THAT(complaint(good + good + good), HasSubstr("all their digits"));
  EXPECT_THAT(complaint("0 1.5 0 0 0 0 0 0 1\n"), HasSubstr("whole nanoseconds"));
  EXPECT_THAT(complaint("1 0 0 0 1 0 0 0 1 5 6 7\n"), HasSubstr("no rotation"));
}

}  // namespace
}  // namespace legato
