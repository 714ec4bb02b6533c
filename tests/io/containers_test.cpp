#include <fmt/core.h>

#include "legato/io/containers/recording_writer.h"
#include "support/reading.h"

namespace legato::testing {
namespace {

namespace fs = std::filesystem;

std::string sqlite_bag(const Log& log, bool zstd_messages = false) {
  const TemporaryFolder folder;
  write_sqlite_bag(folder / "a", log, zstd_messages);
  return read_file(folder / "a");
}

template <typename T>
void overwrite(std::string& bytes, size_t at, T value) {
  ASSERT_LE(at, bytes.size() - sizeof(T));
  std::memcpy(&bytes[at], &value, sizeof(T));
}

size_t find_nth(const std::string& bytes, std::string_view text, int n) {
  size_t at = bytes.find(text);
  while (n-- > 0) at = bytes.find(text, at + 1);
  return at;
}

/// Where the MCAP file's nth chunk record begins.
size_t mcap_chunk(const std::string& bytes, int n) {
  size_t at = 8;
  while (bytes.at(at) != 6 || n-- > 0) at += 9 + io::load<uint64_t>(&bytes[at + 1]);
  return at;
}

TEST(Containers, EachIsToldByContentAndGivesTheSameMeasurements) {
  const Log log = clean_log(1);
  for (const std::string& bytes :
       {ros1_bag(log), ros1_bag(log, Compression::kLz4), ros1_bag(log, Compression::kBz2), mcap(log),
        mcap(log, Compression::kLz4), mcap(log, Compression::kZstd), sqlite_bag(log), sqlite_bag(log, true),
        io::compress(Compression::kZstd, sqlite_bag(log)), io::compress(Compression::kZstd, mcap(log))}) {
    const Reading reading = read_bytes(bytes);
    expect_clean(reading);
    expect_lidar_at(reading.rig.imus.at(0), 0.1, 0.2, 0.3);
  }
}

TEST(Containers, TheRecordingWriterIsReadBack) {
  const TemporaryFolder folder;
  for (const char* name : {"a.bag", "a.mcap"}) {
    RecordingWriter writer(folder / name, "lz4");
    for (const ImuSample& sample : clean().samples) writer.write("/imu", "sensor", sample, sample.stamp);
    for (const Scan& scan : clean().scans) writer.write("/points", "sensor", scan, scan.stamp + 110ms);
    writer.close();
    expect_clean(read({folder / name}));
  }
}

TEST(SplitBags, TwelvePartsAreReadInOrderFromAFolderOrAList) {
  const std::vector<Log> parts = parts_of(clean_log(1), 12);
  const TemporaryFolder folder;
  Paths paths;
  for (size_t i = 0; i < parts.size(); ++i) {
    paths.push_back(
        folder.write(fmt::format("ros1/rosbag/walk_{}.bag{}", i, i == 11 ? ".active" : ""), ros1_bag(parts[i])));
    folder.write(fmt::format("ros2/walk_{}.db3", i), sqlite_bag(parts[i]));
    folder.write(fmt::format("packed/walk_{}.mcap.zstd", i), io::compress(Compression::kZstd, mcap(parts[i])));
  }
  folder.write("ros1/rosbag/notes.md", "Sunny.");
  std::ranges::sort(paths);
  for (const Paths& given :
       {paths, {folder / "ros1/rosbag"}, {folder / "ros1"}, {folder / "ros2"}, {folder / "packed"}}) {
    expect_clean(read(given));
  }
  EXPECT_THAT(error_of([&] { read({folder.path()}); }), HasSubstr("it holds 3 recordings"));
}

TEST(SplitBags, SensorsInSeparateFilesAreJoined) {
  Log lidar = clean_log(1), imu = lidar;
  remove_topic(lidar, "/imu");
  remove_topic(imu, "/points");
  expect_clean(read_files({{"lidar.bag", ros1_bag(lidar)}, {"imu.mcap", mcap(imu)}}));
}

TEST(SplitBags, MetadataShowsAMissingPartAndIsNotNeeded) {
  Files files{{"metadata.yaml", "rosbag2_bagfile_information:\n  relative_file_paths: [walk/a_0.mcap, a_1.mcap]\n"},
              {"a_0.mcap", mcap(clean_log(1))}};
  const Reading reading = read_files(files);
  expect_clean(reading, {"truncated"});
  EXPECT_THAT(reading.text, HasSubstr("a_1.mcap: metadata.yaml lists it"));
  files[0].second = "{ not: [yaml";
  expect_clean(read_files(files));
}

TEST(SplitBags, AnEmptyLastPartSpoilsNothing) {
  expect_clean(read_files({{"a_0.bag", ros1_bag(clean_log(1))}, {"a_1.bag.active", ""}}), {"truncated"});
}

TEST(Damage, ABagThatWasNeverClosedIsReadToItsLastByte) {
  for (const Compression compression : {Compression::kNone, Compression::kLz4}) {
    std::string bytes = ros1_bag(clean_log(1), compression);
    overwrite(bytes, bytes.find("index_pos=") + 10, uint64_t{0});
    const size_t sizes = bytes.rfind("size=") + 5;  // The last chunk's unpacked size, then its length.
    bytes.resize(sizes + 8 + io::load<uint32_t>(&bytes[sizes + 4]));
    overwrite(bytes, sizes, uint64_t{0});
    expect_clean(read_bytes(bytes));
  }
}

TEST(Damage, AFileCutAnywhereGivesAllThatPrecedesTheCut) {
  const Log log = clean_log(1);
  for (const std::string& whole :
       {ros1_bag(log), ros1_bag(log, Compression::kLz4), mcap(log), mcap(log, Compression::kZstd), sqlite_bag(log)}) {
    size_t scans = 0;
    for (size_t percent = 35; percent < 100; percent += 9) {
      SCOPED_TRACE(whole.substr(1, 4) + std::to_string(percent));
      Reading reading = read_bytes(whole.substr(0, whole.size() * percent / 100));
      EXPECT_THAT(reading.codes, ElementsAre("truncated"));
      EXPECT_GE(reading.scans.size(), std::max(scans, percent / 10 - 2));
      scans = reading.scans.size();
      Reading start = clean();
      if (whole.starts_with("SQLite")) reading.scans.pop_back();  // It may have lost only its last points.
      start.scans.resize(reading.scans.size());
      expect_same_scans(reading, start);
    }
  }
}

TEST(Damage, ADamagedChunkCostsOnlyItself) {
  const Log log = clean_log(1);
  std::string lz4 = ros1_bag(log, Compression::kLz4), bz2 = ros1_bag(log, Compression::kBz2), plain = ros1_bag(log),
              crc = mcap(log);
  lz4[find_nth(lz4, "compression=", 4) + 2000] ^= 1;
  bz2[find_nth(bz2, "compression=", 4) + 2000] ^= 1;
  plain.replace(find_nth(plain, "compression=", 4) - 30, 300, 300, '\xEE');
  crc[mcap_chunk(crc, 4) + 9000] ^= 1;
  for (const std::string& bytes : {lz4, bz2, plain, crc}) {
    const Reading reading = read_bytes(bytes);
    EXPECT_THAT(reading.codes, ElementsAre("truncated"));
    Reading rest = clean();
    rest.scans.erase(rest.scans.begin() + 4);
    expect_same_scans(reading, rest);
  }
  EXPECT_THAT(read_bytes(crc).text, HasSubstr("CRC does not match"));
}

TEST(Damage, AnUnsoundIndexIsRebuilt) {
  std::string bag = ros1_bag(clean_log(1)), file = mcap(clean_log(1));
  bag.replace(bag.size() - 200, 100, 100, '\xEE');
  expect_clean(read_bytes(bag), {"truncated"});
  file[file.size() - 100] ^= 1;
  expect_clean(read_bytes(file));
}

TEST(Limits, ALengthBeyondTheLimitOrTheFileIsRejected) {
  const Log log = clean_log(1);
  const auto error_with = [](std::string bytes, size_t at, auto value) {
    overwrite(bytes, at, value);
    return error_of([&] { read_bytes(bytes); });
  };
  const std::string bag = ros1_bag(log, Compression::kLz4), file = mcap(log, Compression::kZstd);
  const size_t sizes = find_nth(bag, "size=", 2) + 5, chunk = mcap_chunk(file, 2);
  EXPECT_THAT(error_with(bag, 13, UINT32_MAX), HasSubstr("claims 4294967295 bytes"));
  EXPECT_THAT(error_with(bag, sizes, UINT32_MAX), HasSubstr("the limit is 1 GiB"));
  EXPECT_THAT(error_with(bag, sizes + 4, uint32_t{1} << 29), HasSubstr("more than the file has"));
  EXPECT_THAT(error_with(bag, sizes, uint32_t{100}), HasSubstr("expands past its stated size of 100 bytes"));
  EXPECT_THAT(error_with(file, chunk + 1, uint64_t{1} << 40), HasSubstr("more than the file has"));
  EXPECT_THAT(error_with(file, chunk + 25, uint64_t{1} << 40), HasSubstr("the limit is 1 GiB"));
  EXPECT_THAT(error_with(file, chunk + 25, uint64_t{100}), HasSubstr("expands past its stated size"));
}

TEST(Limits, ACloudThatClaimsTooManyPointsIsRejected) {
  Log log = clean_log(1);
  replace_clouds(log, [](Time stamp) {
    Cloud cloud = make_cloud(stamp, sweep());
    cloud.layout.height = UINT32_MAX;
    return cloud;
  });
  EXPECT_THAT(error_of([&] { read_log(log); }), HasSubstr("the limit is 16777216"));
  const std::string header = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS ";
  for (const auto& [rest, cause] : {std::pair{"99999999999\nDATA binary\n", "up to 16777216"},
                                    {"16000000\nDATA ascii\n1 2 3\n", "too short"},
                                    {"16000000\nDATA binary\nabc", "fewer bytes"}}) {
    EXPECT_THAT(error_of([&, rest = rest] {
                  read_files({{"1.pcd", header + rest}});
                }),
                AllOf(HasSubstr("1.pcd"), HasSubstr(cause)));
  }
}

TEST(Paths, MissingEmptyAndUnknownFilesAreNamed) {
  const TemporaryFolder folder;
  const auto error_for = [](const fs::path& path) { return error_of([&] { read({path}); }); };
  EXPECT_THAT(error_for(folder.path()), HasSubstr("it holds no bags"));
  EXPECT_THAT(error_for(folder / "a.bag"), HasSubstr("a.bag: No such file"));
  EXPECT_THAT(error_for(folder.write("b.bag", "")), HasSubstr("b.bag: the file is empty"));
  EXPECT_THAT(error_for(folder.write("c.bag", "hello")), HasSubstr("c.bag: this is not a ROS 1 bag"));
  EXPECT_THAT(error_for(folder.write("d.bag", "#ROSBAG V1.2\n")), HasSubstr("only version 2.0"));
  EXPECT_THAT(error_for(folder.write("e.bag", ros1_bag({}))), HasSubstr("no readable messages"));
  EXPECT_THAT(error_for(folder.write("f.pcd", pcd(make_cloud(0s, sweep()), "binary"))), HasSubstr("a single scan"));
}

}  // namespace
}  // namespace legato::testing
