#include <fmt/core.h>

#include "legato/io/clouds/cloud_writer.h"
#include "legato/io/tables/text_values.h"
#include "support/reading.h"

namespace legato::testing {
namespace {

Files scan_folder(const std::function<std::pair<std::string, std::string>(Time, int)>& file) {
  Files files{{"imu.csv", "time,wx,wy,wz,ax,ay,az\n" + imu_rows(clean_log(1))}};
  for (int i = 0; i < 10; ++i) files.push_back(file(kEpoch + i * 100ms, i));
  return files;
}

Files pcd_folder() {
  return scan_folder([](Time stamp, int) {
    return std::pair(fmt::format("{}.pcd", stamp.count()), pcd(make_cloud(0s, sweep()), "binary"));
  });
}

TEST(Folders, PcdPlyAndBinInEveryEncoding) {
  const Cloud cloud = make_cloud(0s, sweep()), swapped = make_cloud(0s, sweep(), timed_fields(), true);
  const std::pair<const char*, std::string> kinds[] = {{"pcd", pcd(cloud, "ascii")},
                                                       {"pcd", pcd(cloud, "binary")},
                                                       {"PCD", pcd(cloud, "binary_compressed")},
                                                       {"ply", ply(cloud, "ascii")},
                                                       {"ply", ply(cloud, "binary_little_endian")},
                                                       {"ply", ply(swapped, "binary_big_endian")},
                                                       {"bin", cloud.bytes}};
  for (const auto& kind : kinds) {
    SCOPED_TRACE(&kind - kinds);
    const Reading reading = read_files(scan_folder([&](Time stamp, int) {
      return std::pair(fmt::format("lidar/{}.{}", stamp.count(), kind.first), kind.second);
    }));
    expect_clean(reading);
    EXPECT_FALSE(reading.rig.imus.at(0).mounting_known);
  }
}

TEST(Folders, ANulInAScansHeaderIsNamed) {
  const Cloud cloud = make_cloud(0s, sweep());
  const auto with_nul = [](std::string bytes, std::string_view after) {
    return bytes.insert(bytes.find(after) + after.size(), 1, '\0');
  };
  const auto folder_of = [](const char* extension, const std::string& bytes) {
    return scan_folder(
        [&](Time stamp, int) { return std::pair(fmt::format("{}.{}", stamp.count(), extension), bytes); });
  };
  const std::string binary = ply(cloud, "binary_little_endian");
  for (const auto& [extension, bytes, shown] : {std::tuple{"ply", with_nul(binary, "inten"), "inten\\0sity"},
                                                {"ply", with_nul(ply(cloud, "ascii"), "intensity"), "intensity\\0"},
                                                {"ply", with_nul(binary, "x\nproperty"), "property\\0 float y"},
                                                {"pcd", with_nul(pcd(cloud, "binary"), "inten"), "inten\\0sity"}}) {
    const Files files = folder_of(extension, bytes);
    EXPECT_THAT(error_of([&] { read_files(files); }), AllOf(HasSubstr(files[1].first + ": its header has a NUL byte"),
                                                            HasSubstr(shown), HasSubstr("exported again")));
  }
  expect_clean(read_files(folder_of("ply", with_nul(binary, "comment a list"))));
}

TEST(Folders, StampsComeFromNamesATableOrThePoints) {
  const std::string bytes = pcd(make_cloud(0s, sweep()), "binary");
  for (const char* name : {"{0}.{1}.pcd", "scan_{0}{1}00.pcd", "os1_{0}_{1}00000000.pcd", "{0}{1}00000.pcd"}) {
    SCOPED_TRACE(name);
    expect_clean(read_files(
        scan_folder([&](Time, int i) { return std::pair(fmt::format(fmt::runtime(name), kEpoch / 1s, i), bytes); })));
  }
  Files numbered = scan_folder([&](Time, int i) { return std::pair(fmt::format("scans/{}.pcd", i + 5), bytes); });
  EXPECT_THAT(read_files(numbered).text, HasSubstr("input.imu_clock_offset=-1700000000.000"));
  expect_same_samples(read_files(numbered, {.lidar_clock_offset = to_seconds(kEpoch)}), clean());
  numbered.emplace_back("times.txt", "");
  for (int i = 0; i < 10; ++i) numbered.back().second += fmt::format("1700000000.{}\n", i);
  expect_clean(read_files(numbered));

  expect_clean(read_files(scan_folder([](Time stamp, int i) {
    const Field time{"timestamp", FieldType::kF64, [=](const Ray& ray) { return to_seconds(stamp) + ray.time; }};
    return std::pair(fmt::format("{:06}.pcd", i), pcd(make_cloud(0s, sweep(), fields_with({time})), "binary"));
  })));
}

/// Scans numbered from 5, and a table with a row for each in `order`. `row` takes the number, seconds and tenths.
Files folder_with_times(const std::string& header, const char* row, const std::vector<int>& order) {
  const std::string bytes = pcd(make_cloud(0s, sweep()), "binary");
  Files files = scan_folder([&](Time, int i) { return std::pair(fmt::format("scans/{}.pcd", i + 5), bytes); });
  files.emplace_back("times.txt", header);
  for (const int i : order) files.back().second += fmt::format(fmt::runtime(row), i + 5, kEpoch / 1s, i);
  return files;
}

TEST(Folders, ATableOfStampsMayHaveTextColumns) {
  for (const auto& [header, row] : {std::pair{"", "{}.pcd {}.{}\n"},
                                    {"file,time\n", "{}.pcd,{}.{}\n"},
                                    {"", "lidar frame{} {}.{}\n"},
                                    {"", "{}.pcd\t{},{}\n"},
                                    {"", "{1}.{2} scans/{0}.pcd\n"}}) {
    SCOPED_TRACE(row);
    expect_clean(read_files(folder_with_times(header, row, {0, 1, 2, 3, 4, 5, 6, 7, 8, 9})));
  }
}

TEST(Folders, ATableThatNamesTheScansIsMatchedByName) {
  const char* row = "scans/{}.pcd {}.{}\n";
  Files files = folder_with_times("", row, {5, 6, 7, 8, 9, 0, 1, 2, 3, 4});
  files[1].second = pcd(make_cloud(0s, sweep({.start = 90})), "binary");
  Files sorted = files;
  sorted.back() = folder_with_times("", row, {0, 1, 2, 3, 4, 5, 6, 7, 8, 9}).back();
  expect_same_scans(read_files(files), read_files(sorted));
  EXPECT_THAT(error_of([&] {
                read_files(folder_with_times("", row, {0, 1, 2, 3, 4, 5, 6, 8, 9}));
              }),
              HasSubstr("times.txt: it has 9 stamps for 10 files, and none for 12.pcd"));
}

TEST(Folders, ACutScanOrLastRowIsLeftOut) {
  Files files = pcd_folder();
  files[0].second += "17000000010";
  files.emplace_back("1700000001000000000.pcd", files[1].second.substr(0, 500));
  const Reading reading = read_files(files);
  expect_clean(reading, {"truncated"});
  EXPECT_THAT(reading.text, AllOf(HasSubstr("imu.csv: its last line"), HasSubstr("1700000001000000000.pcd")));
}

TEST(Folders, TheOutputsOfAnEarlierRunAreNotScans) {
  Files files = pcd_folder();
  for (const char* name : {"out/trajectory.tum", "out/summary.json", "out/scans/1.pcd", "out/scans/2.pcd", "map.ply"}) {
    files.emplace_back(name, "");
  }
  expect_clean(read_files(files));
}

std::string replaced(std::string text, char old, const std::string& with) {
  for (size_t at = 0; (at = text.find(old, at)) != std::string::npos; at += with.size()) text.replace(at, 1, with);
  return text;
}

TEST(ImuTables, AsPeopleSaveThem) {
  const Log log = clean_log(1);
  const std::string rows = imu_rows(log), plain = "time,wx,wy,wz,ax,ay,az\n" + rows;
  std::string utf16 = "\xFF\xFE";
  for (const char c : plain) utf16.append({c, '\0'});
  const std::string tables[] = {
      "\xEF\xBB\xBF" + plain,
      utf16,
      replaced(plain, '\n', "\r\n"),
      replaced(replaced(plain, ',', ";"), '.', ","),
      replaced(plain, ',', "\t"),
      "Walk of 14 November, IMU 2\n\n" + plain + "\n,,,,,,\n",
      "t;wx;wy;wz;ax;ay;az\n" +
          replaced(replaced(imu_rows(log, "{sec}_{nsec:09};{wx};{wy};{wz};{ax};{ay};{az}\n"), '.', ","), '_', "."),
      rows,
      imu_rows(log, "{sec}.{nsec:09} {ax} {ay} {az} {wx} {wy} {wz}\n"),
      "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],a_RS_S_x [m s^-2],a_RS_S_y [m "
      "s^-2],a_RS_S_z [m s^-2]\n" +
          rows,
      "Accel X (m/s²),Accel Y (m/s²),Accel Z (m/s²),Gyro X,Gyro Y,Gyro Z,Time (us)\n" +
          imu_rows(log, "{ax},{ay},{az},{wx},{wy},{wz},{us}\n"),
      ",sec,nsec,xgyro,ygyro,zgyro,acc_x_mps2,acc_y_mps2,acc_z_mps2\n" +
          imu_rows(log, "0,{sec},{nsec},{wx},{wy},{wz},{ax},{ay},{az}\n"),
      "%time,field.header.stamp,field.header.frame_id,field.angular_velocity.x,field.angular_velocity.y,field.angular_"
      "velocity.z,"
      "field.linear_acceleration.x,field.linear_acceleration.y,field.linear_acceleration.z\n" +
          imu_rows(log, "5,{ns},imu,{wx},{wy},{wz},{ax},{ay},{az}\n")};
  Files files = pcd_folder();
  for (const std::string& table : tables) {
    SCOPED_TRACE(&table - tables);
    files[0].second = table;
    expect_clean(read_files(files));
  }
}

TEST(ImuTables, WhatIsAmbiguousIsRejectedWithItsLine) {
  Files files = pcd_folder();
  const std::string plain = files[0].second;
  const auto error_with = [&](const std::string& table) {
    files[0].second = table;
    return error_of([&] { read_files(files); });
  };
  EXPECT_THAT(error_with("t,wx,wy,wz,ax,ay,az\n" + imu_rows(clean_log(1), "{ns},{wx},{wy},oops,{ax},{ay},{az}\n")),
              HasSubstr("imu.csv, line 22: \"oops\" in column 4"));
  EXPECT_THAT(error_with(imu_rows(clean_log(1), "{ns},{wx},{wy},{wz},{ax},{ay},{az},1,2,3\n")),
              HasSubstr("line 1: it is not clear which columns"));
  EXPECT_THAT(error_with("t,wx,wy,wz,ax,ay,az\n" + imu_rows(clean_log(1), "1.7E+18,{wx},{wy},{wz},{ax},{ay},{az}\n")),
              HasSubstr("rounded"));
}

TEST(ImuTables, ABadCellCostsItsRowAndIsCounted) {
  for (const char* row : {"#DIV/0!,0,0,0,0,0,9.8\n", "1700000000005000000,0,,0,0,0,9.8\n",
                          "1700000000005000000,0,0,oops,0,0,9.8\n", "#N/A,0,0,0,0,0,9.8\n"}) {
    Files files = pcd_folder();
    files[0].second.insert(files[0].second.find('\n') + 1, row).append(row);
    const Reading reading = read_files(files);
    expect_clean(reading, {"bad-rows"});
    EXPECT_THAT(reading.text, AllOf(HasSubstr("2 rows are left out"), HasSubstr("imu.csv, line 2")));
  }
}

TEST(Folders, ABadStampInATableCostsItsScan) {
  Files files = folder_with_times("", "{1}.{2}\n", {0, 1, 2, 3, 4, 5, 6, 7, 8, 9});
  files.back().second.replace(files.back().second.find("1700000000.4"), 12, "oops");
  const Reading reading = read_files(files);
  ASSERT_EQ(reading.scans.size(), 9);
  EXPECT_EQ(reading.scans[4].stamp, kEpoch + 500ms);
  EXPECT_THAT(reading.codes, ElementsAre("bad-rows"));
}

TEST(Folders, AListAmongAVertexsPropertiesIsSkipped) {
  const std::string header =
      "element vertex 2\nproperty float x\nproperty list uchar float echoes\nproperty float y\nproperty float "
      "z\nend_header\n";
  std::string binary = "ply\nformat binary_little_endian 1.0\n" + header;
  io::append(binary, 1.F, uint8_t{2}, 9.F, 9.F, 2.F, 3.F, 4.F, uint8_t{0}, 5.F, 6.F);
  for (const std::string& bytes : {binary, "ply\nformat ascii 1.0\n" + header + "1 2 9 9 2 3\n4 0 5 6\n"}) {
    const std::vector<Point> points = read_files({{"1.ply", bytes}, {"2.ply", bytes}}).scans.at(0).points;
    EXPECT_EQ(std::tuple(points.at(0).y, points.at(1).x, points.at(1).z), std::tuple(2, 4, 6));
  }
}

TEST(DataSets, KittisCam0IsTheRectifiedCamera) {
  const TemporaryFolder folder;
  for (const auto& [name, content] : kitti_drive(clean_log(1))) folder.write(name, content);
  folder.write("calib_velo_to_cam.txt", "R: 1 0 0 0 1 0 0 0 1\nT: 1 0 0\n");
  folder.write("calib_cam_to_cam.txt", "R_00: 1 0 0 0 1 0 0 0 1\nR_rect_00: 0 -1 0 1 0 0 0 0 1\n");
  EXPECT_LT((Recording({folder.path()}).lidar_from("cam0").inverse() * Vector3(1, 0, 0) - Vector3(0, 2, 0)).norm(),
            1e-12);
}

TEST(DataSets, BoreasRtUsesItsIndependentImu) {
  Files files = boreas_sequence(clean_log(1));
  files.emplace_back("imu/dmu_imu.csv", "time,wx,wy,wz,ax,ay,az\n" + imu_rows(clean_log(1)));
  files.emplace_back("calib/T_applanix_dmu.txt", "1 0 0 0\n0 1 0 0\n0 0 1 -1\n0 0 0 1\n");
  const Reading reading = read_files(files);
  expect_clean(reading);
  expect_lidar_at(reading.rig.imus.at(0), 0.1, 0.2, 1.3);
}

TEST(CloudWriter, APcdHasFloatsHoweverFarItReaches) {
  const TemporaryFolder folder;
  CloudWriter writer(folder / "map.pcd", CloudWriter::Format::kPcd, 1, 20000);
  writer.write(std::array{CloudPoint{20000, 1, 2, 3}});
  writer.commit();
  const std::string bytes = read_file(folder / "map.pcd");
  EXPECT_THAT(bytes, HasSubstr("SIZE 4 4 4 4"));
  EXPECT_EQ(io::load<float>(&bytes[bytes.size() - 16]), 20000);
}

TEST(Messages, Xcdr2HasASizeBeforeEachSequenceOfStructures) {
  std::string cloud("\0\7\0\0", 4);
  io::append(cloud, 5U, 0U, 4U, 'a', 'b', 'c', '\0', 1U, 1U, 64U, 3U);
  for (uint32_t axis = 0; axis < 3; ++axis) io::append(cloud, 2U, uint32_t{'x'} + axis, 4 * axis, 7U, 1U);
  io::append(cloud, 0U, 12U, 12U, 12U, 1.F, 2.F, 3.F, '\1');
  const io::RawCloud decoded = io::decode_point_cloud(cloud, io::Encoding::kCdr);
  EXPECT_EQ(decoded.fields.at(2).name, "z");
  EXPECT_EQ(io::load<float>(decoded.data.data() + decoded.fields[2].offset), 3);
}

TEST(Messages, StaticTransformsAreOfferedAsLatched) { EXPECT_THAT(mcap(clean_log(0.1)), HasSubstr("durability: 1")); }

TEST(ImuTables, TimesAreParsedWithoutRounding) {
  EXPECT_EQ(parse_time("1700000000.000000001"), kEpoch + 1ns);
  EXPECT_EQ(parse_time("1.700000000000001e15", 1us), kEpoch + 1us);
  EXPECT_EQ(parse_time("2023-11-14T23:13:20.5+01:00"), kEpoch + 500ms);
  EXPECT_EQ(parse_time("2023-02-30 00:00:00"), std::nullopt);
  EXPECT_EQ(parse_time("1e19"), std::nullopt);
}

TEST(DataSets, KittiRawIsTimedByAzimuthAndItsBeamsAreRaised) {
  const Reading reading = read_files(kitti_drive(clean_log(1, {.start = 180})));
  EXPECT_THAT(reading.codes, ElementsAre("no-point-times"));
  expect_same_samples(reading, clean());
  expect_lidar_at(reading.rig.imus.at(0), 0.1, 0.2, 0.3);
  ASSERT_EQ(reading.scans.size(), 10);
  const Scan& scan = reading.scans[7];
  const std::vector<Ray> rays = sweep({.start = 180});
  for (size_t i = 0; i < rays.size(); ++i) {
    const Ray& ray = rays[i];
    const Point& point = scan.points.at(i);
    ASSERT_NEAR(to_seconds(scan.stamp - kEpoch) + point.time, 0.7 + ray.time, 2e-6);
    ASSERT_NEAR(std::hypot(point.x, point.y, point.z), std::hypot(ray.x, ray.y, ray.z), 1e-5);
    const double raised =
        std::atan2(point.z, std::hypot(point.x, point.y)) - std::atan2(ray.z, std::hypot(ray.x, ray.y));
    ASSERT_NEAR(raised * 180 / EIGEN_PI, 0.205, 1e-4);
  }
}

TEST(DataSets, KittiExtractHasTextScansStampedAtTheirMiddle) {
  const std::string text = "-10 0.001 0 0.5\n10 0 0 0.25\n";
  const Reading reading =
      read_files({{"velodyne_points/data/0000000000.txt", text},
                  {"velodyne_points/data/0000000002.txt", text},
                  {"velodyne_points/timestamps.txt", "2023-11-14 22:13:20.05\n\n2023-11-14 22:13:20.15\n"}});
  const Scan& scan = reading.scans.at(1);
  EXPECT_NEAR(to_seconds(scan.stamp - kEpoch) + scan.points.at(1).time, 0.15, 1e-5);
  EXPECT_NEAR(scan.points[1].z, 0.0358, 1e-4);
  EXPECT_EQ(scan.points[1].intensity, 0.25);
}

TEST(DataSets, NewerCollegeSplitBagsUseTheOustersImuAlone) {
  Log log;
  for (Logged logged : clean_log(1)) {
    if (auto* cloud = std::get_if<Cloud>(&logged.message)) {
      cloud->layout.frame = "os1_lidar";
      log.push_back({"/os1_cloud_node/points", logged.received, *cloud});
    } else if (auto* imu = std::get_if<io::RawImu>(&logged.message)) {
      log.push_back({"/camera/imu", logged.received, *imu});
      imu->frame = "os1_imu";
      log.push_back({"/os1_cloud_node/imu", logged.received, *imu});
    }
  }
  Files files;
  for (const Log& part : parts_of(log, 11)) {
    files.emplace_back(fmt::format("rosbag/rooster_2020-03-10-10-36-30_{}.bag", files.size()), ros1_bag(part));
  }
  const Reading reading = read_files(files);
  expect_clean(reading);
  expect_lidar_at(reading.rig.imus.at(0), -0.006253, 0.011775, 0.028535);
}

TEST(DataSets, KittiOdometryIsAlreadyCorrected) {
  const std::string bytes = make_cloud(0s, sweep(), fields_with({})).bytes;
  const Reading reading = read_files({{"velodyne/000000.bin", bytes},
                                      {"velodyne/000001.bin", bytes},
                                      {"times.txt", "0.000000e+00\n1.037359e-01\n"},
                                      {"calib.txt", "Tr: 1 0 0 0 0 1 0 0 0 0 1 0\n"}});
  EXPECT_THAT(reading.codes, ElementsAre("no-imu"));
  EXPECT_EQ(reading.scans.at(1).stamp, 103'735'900ns);
  EXPECT_EQ(reading.scans.at(1).duration, 0s);
}

TEST(DataSets, BoreasHasMidScanNamesAndAnImuWhoseZIsDown) {
  Log log = clean_log(1);
  change_imu(log, [](io::RawImu& imu) {
    for (auto* values : {&imu.angular_velocity, &imu.acceleration})
      *values = {-(*values)[1], -(*values)[0], -(*values)[2]};
  });
  Reading reading = read_files(boreas_sequence(log));
  expect_lidar_at(reading.rig.imus.at(0), -0.2, -0.1, -0.3);
  const Matrix3 lidar_from_imu = reading.rig.imus[0].imu_from_lidar.linear().transpose();
  for (ImuSample& sample : reading.samples) {
    for (double* values : {sample.angular_velocity.data(), sample.specific_force.data()}) {
      Vector3::Map(values) = lidar_from_imu * Vector3(values);
    }
  }
  expect_clean(reading);
  change_imu(log, [](io::RawImu& imu) { imu.acceleration[2] *= -1; });
  EXPECT_LT(read_files(boreas_sequence(log)).samples.at(0).specific_force[2], -9);
}

TEST(DataSets, MulRan) {
  const Reading reading = read_files(mulran_sequence(clean_log(1)));
  expect_clean(reading, {"no-point-times"});
  expect_lidar_at(reading.rig.imus.at(0), 1.7742, -0.021, 0.1047);
  EXPECT_LT(reading.rig.imus[0].imu_from_lidar(0, 0), -0.999);
}

TEST(DataSets, NewerCollegeRawFormat) {
  const Reading reading = read_files(newer_college_raw(clean_log(1)));
  expect_clean(reading);
  expect_lidar_at(reading.rig.imus.at(0), -0.006253, 0.011775, 0.028535);
}

TEST(RealFiles, APcdWhoseTimesCountFromEachPacketIsTimedByAzimuth) {
  const auto path = shared_file("data/samples/vlp16.pcd");
  if (!path) GTEST_SKIP() << "the outside reference data is absent";
  const Reading reading = read_files({{"1.pcd", read_file(*path)}, {"2.pcd", read_file(*path)}});
  EXPECT_THAT(reading.codes, ElementsAre("no-imu", "no-point-times"));
  EXPECT_EQ(reading.scans.at(0).points.size(), 14831);
  EXPECT_NEAR(to_seconds(reading.scans[0].duration), 0.1, 0.002);
}

}  // namespace
}  // namespace legato::testing
