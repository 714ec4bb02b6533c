#include <nlohmann/json.hpp>

#include "legato/core/lie.h"
#include "legato/pipeline/pose_output.h"
#include "live/robot.h"
#include "support/files.h"
#include "support/simulated_run.h"

namespace legato::testing {
namespace {

using live::Output;
using ::testing::HasSubstr;

SimulationOptions walk(double seconds) { return {.duration = seconds, .lidar_density = 0.25}; }

/// What the same data gives as a file, with --single-pass.
double file_error(const SimulationOptions& scene) { return run(scene, {.single_pass = true}).error(); }

bool is_lidar(const Sent& sent) { return sent.topic == "/points"; }

nlohmann::json summary_in(const std::filesystem::path& folder) {
  return nlohmann::json::parse(read_file(folder / "summary.json"));
}

/// The stamps increase, and each step of the position is the true one.
void expect_continuous(const Robot& robot, const Pose& body_from_child) {
  const std::vector<HeardOdometry> all = robot.listener.odometry();
  const auto truth = [&](const State& state) {
    return Pose(robot.drivers.simulation().state_at(state.time).world_from_body * body_from_child);
  };
  for (size_t i = 1; i < all.size(); ++i) {
    const State &a = all[i - 1].state, &b = all[i].state;
    ASSERT_GT(b.time, a.time);
    EXPECT_LT(to_seconds(b.time - a.time), 0.15);
    EXPECT_NEAR((b.world_from_body.translation() - a.world_from_body.translation()).norm(),
                (truth(b).translation() - truth(a).translation()).norm(), 0.03);
  }
}

TEST(SlowNode, PublishesEachScanAtOnceAndAsWellAsFromAFile) {
  Robot robot(walk(12));
  robot.send(robot.drivers.extrinsic());
  robot.play(5.99);
  // A scan's pose is out before any later message has come.
  while (const std::optional<Sent> sent = robot.drivers.next()) {
    robot.send(*sent);
    if (!is_lidar(*sent)) continue;
    robot.node.flush();
    EXPECT_NEAR(to_seconds(sent->time - robot.listener.odometry().back().state.time), 0.05, 0.005);
  }
  EXPECT_EQ(robot.listener.odometry().size(), 120);
  EXPECT_LT(robot.error(), 1.5 * file_error(walk(12)));
  const auto diagnostics = robot.listener.diagnostics();
  EXPECT_EQ(diagnostics.size(), 1);
  EXPECT_EQ(diagnostics.at("odometry").values.at("estimator"), "good");
  for (const Output unwanted : {Output::kDeskewed, Output::kPath, Output::kMap})
    EXPECT_TRUE(robot.listener.heard(unwanted).empty());
}

TEST(SlowNode, GivesTheBaseFramesPoseTwistAndTransform) {
  const Pose imu_from_base = Eigen::Translation3d(-0.4, 0.2, -1) * Eigen::AngleAxisd(2, Vector3::UnitZ());
  const Pose footprint_from_base(Eigen::Translation3d(0, 0, 0.2));
  Robot robot(walk(6));
  robot.send(robot.drivers.extrinsic());
  robot.send(robot.drivers.transform("base_link", "imu", imu_from_base.inverse()));
  robot.send(robot.drivers.transform("base_footprint", "base_link", footprint_from_base));
  robot.play(6);

  const std::vector<HeardOdometry> all = robot.listener.odometry();
  EXPECT_EQ(all.back().frame, "odom");
  EXPECT_EQ(all.back().child, "base_link");
  EXPECT_LT(robot.error(imu_from_base), 0.01);
  // odom begins at the base, heads where it does, and has z up.
  const Pose& first = all.front().state.world_from_body;
  EXPECT_LT(first.translation().norm(), 1e-9);
  EXPECT_NEAR(first(1, 0), first(0, 1), 1e-9);
  EXPECT_GT(first(0, 0), 0.9);
  const State& last = all.back().state;
  const State truth = state_of_frame(robot.drivers.simulation().state_at(last.time), imu_from_base);
  EXPECT_LT((last.world_from_body.linear().row(2) - truth.world_from_body.linear().row(2)).norm(), 0.03);
  EXPECT_LT((last.velocity - truth.velocity).norm(), 0.05);
  EXPECT_GT(truth.velocity.norm(), 1);

  // base_link has a parent already, so the transform goes to the top of the tree.
  const auto sent = io::decode_transforms(robot.listener.heard(Output::kTransforms).back(), io::Encoding::kRos1);
  ASSERT_EQ(sent.size(), 1);
  EXPECT_EQ(sent[0].parent + " " + sent[0].child, "odom base_footprint");
  EXPECT_TRUE(
      (Listener::to_pose(sent[0].parent_from_child) * footprint_from_base).isApprox(last.world_from_body, 1e-9));
}

TEST(Messages, PoseCovarianceIsAboutTheFixedAxesAndTheTwistsIsNot) {
  State state{.world_from_body = Pose(Eigen::AngleAxisd(M_PI / 2, Vector3::UnitZ()))};
  state.pose_covariance.diagonal() << 1, 2, 3, 4, 5, 6;
  state.velocity_covariance = state.pose_covariance;
  Listener listener;
  listener.publish(Output::kOdometry, live::encode_odometry(state, "odom", "base", io::Encoding::kRos1));
  const State heard = listener.odometry().at(0).state;
  EXPECT_TRUE(heard.pose_covariance.isApprox(Matrix6(Vector6(2, 1, 3, 5, 4, 6).asDiagonal())));
  EXPECT_TRUE(heard.velocity_covariance.isApprox(state.velocity_covariance));
}

TEST(SlowNode, PublishesAtTheImusRateIfAsked) {
  Robot robot(walk(6), {{"ros.imu_rate", "true"}, {"ros.publish_tf", "false"}});
  robot.send(robot.drivers.extrinsic());
  robot.play(6);
  const std::vector<HeardOdometry> all = robot.listener.odometry();
  const auto in_a_second = [&](const HeardOdometry& one) {
    return one.state.time >= robot.at(4.002) && one.state.time < robot.at(5.002);
  };
  EXPECT_EQ(std::ranges::count_if(all, in_a_second), 200);
  EXPECT_LT(robot.error(), 0.01);
  expect_continuous(robot, Pose::Identity());
  EXPECT_TRUE(robot.listener.heard(Output::kTransforms).empty());
}

TEST(SlowNode, AScanWaitsForAnImuThatLags) {
  Robot robot(walk(8));
  robot.send(robot.drivers.extrinsic());
  std::deque<Sent> late;
  robot.play(8, [&](const Sent& sent) {
    if (!is_lidar(sent)) late.push_back(sent);
    for (; !late.empty() && to_seconds(sent.time - late.front().time) > 0.25; late.pop_front())
      robot.send(late.front());
    return is_lidar(sent);
  });
  EXPECT_NEAR(to_seconds(robot.at(8) - robot.listener.odometry().back().state.time), 0.35, 0.01);
  EXPECT_LT(robot.error(), 1.5 * file_error(walk(8)));
  EXPECT_FALSE(robot.listener.diagnostics().contains("imu-gap"));
}

TEST(SlowNode, UsesAStaticTransformThatComesLate) {
  SimulationOptions scene = walk(12);
  scene.imu_from_lidar = {Eigen::Translation3d(0.3, -0.1, 0.2) * Eigen::AngleAxisd(2.5, Vector3(1, 2, 3).normalized())};
  Robot robot(scene, {{"ros.base_frame", "lidar"}});
  robot.play(4);
  EXPECT_TRUE(robot.listener.diagnostics().contains("extrinsic"));
  robot.send(robot.drivers.extrinsic());
  robot.play(8);
  // It is often sent again.
  robot.send(robot.drivers.extrinsic());
  robot.play(12);

  const auto diagnostics = robot.listener.diagnostics();
  EXPECT_FALSE(diagnostics.contains("extrinsic"));
  EXPECT_EQ(diagnostics.at("odometry").values.at("restarts"), "1");
  expect_continuous(robot, scene.imu_from_lidar[0]);
  EXPECT_LT(robot.error(scene.imu_from_lidar[0], 7), 0.005);
}

TEST(SlowNode, ABaseFrameThatComesLateNeedsNoRestart) {
  Robot robot(walk(6), {{"ros.base_frame", "chassis"}});
  robot.send(robot.drivers.extrinsic());
  robot.play(4);
  EXPECT_EQ(robot.listener.odometry().back().child, "imu");
  EXPECT_THAT(robot.listener.diagnostics().at("base-frame").message, HasSubstr("No static transform joins chassis"));
  robot.send(robot.drivers.transform("chassis", "imu", Pose(Eigen::Translation3d(0, 0, 1))));
  robot.play(6);
  EXPECT_EQ(robot.listener.odometry().back().child, "chassis");
  EXPECT_EQ(robot.listener.diagnostics().size(), 1);
  EXPECT_EQ(robot.listener.diagnostics().at("odometry").values.at("restarts"), "0");
}

TEST(SlowNode, UsesAnImuThatStartsLate) {
  const TemporaryFolder folder;
  Robot robot(walk(12), {{"ros.output", folder.path()}});
  robot.send(robot.drivers.extrinsic());
  robot.play(4, is_lidar);
  EXPECT_GT(robot.listener.odometry().size(), 30);
  EXPECT_TRUE(robot.listener.diagnostics().contains("no-imu"));
  robot.play(12);
  EXPECT_EQ(robot.listener.diagnostics().size(), 1);
  expect_continuous(robot, Pose::Identity());
  EXPECT_LT(robot.error(Pose::Identity(), 7), 0.005);

  EXPECT_TRUE(robot.node.finish());
  EXPECT_EQ(summary_in(folder / "earlier-1")["estimator"], "lo");
  EXPECT_EQ(summary_in(folder.path())["estimator"], "lio");
}

TEST(SlowNode, CarriesOnWhenADriverRestarts) {
  for (const auto& [topic, code] : {std::pair("/points", "lidar-gap"), std::pair("/imu", "imu-gap")}) {
    Robot robot(walk(10));
    robot.send(robot.drivers.extrinsic());
    robot.play(4);
    robot.play(6, [topic = topic](const Sent& sent) { return sent.topic != topic; });
    robot.play(10);
    const auto diagnostics = robot.listener.diagnostics();
    EXPECT_EQ(diagnostics.at(code).level, 1);
    EXPECT_EQ(diagnostics.at("odometry").values.at("estimator"), "good");
    EXPECT_EQ(diagnostics.at("odometry").values.at("restarts"), "0");
    EXPECT_GT(robot.listener.odometry().back().state.time, robot.at(9.9));
    EXPECT_LT(robot.error(), 0.01) << topic;
  }
}

TEST(SlowNode, StartsAfreshWhenABagLoops) {
  const TemporaryFolder folder;
  Robot robot(walk(5), {{"ros.output", folder.path()}});
  robot.send(robot.drivers.extrinsic());
  robot.play(6);
  const size_t lap = robot.listener.odometry().size();
  robot.drivers = Drivers(walk(5), io::Encoding::kRos1);
  robot.play(6);

  const std::vector<HeardOdometry> all = robot.listener.odometry();
  ASSERT_EQ(lap, 50);
  ASSERT_EQ(all.size(), 2 * lap);
  for (size_t i = 0; i < lap; ++i) {
    EXPECT_EQ(all[lap + i].state.time, all[i].state.time);
    EXPECT_TRUE(all[lap + i].state.world_from_body.isApprox(all[i].state.world_from_body, 1e-6)) << i;
  }
  EXPECT_THAT(robot.listener.logged(), HasSubstr("jumped back by 5.0 s"));
  EXPECT_EQ(robot.listener.diagnostics().size(), 1);
  EXPECT_TRUE(robot.node.finish());
  EXPECT_EQ(summary_in(folder.path())["scans"], 50);
  EXPECT_EQ(summary_in(folder / "earlier-1")["scans"], 50);
}

TEST(SlowNode, DropsTheOldestScansAndNoImuSampleUnderOverload) {
  const TemporaryFolder folder;
  Robot robot(walk(10), {{"ros.output", folder.path()}, {"ros.max_lag", "1"}});
  robot.send(robot.drivers.extrinsic());
  robot.play(4);
  {
    // Every call returns although the estimator stands still.
    const std::scoped_lock stalled(robot.listener.stall);
    for (std::optional<Sent> sent; !sent || sent->time < robot.at(7);) robot.send(*(sent = robot.drivers.next()));
  }
  robot.node.flush();
  robot.play(11);

  const auto diagnostics = robot.listener.diagnostics();
  const auto& values = diagnostics.at("odometry").values;
  const int dropped = std::stoi(values.at("dropped_scans"));
  // Of 30, the last second's are kept, and perhaps the one that the estimator had taken.
  EXPECT_THAT(dropped, ::testing::AllOf(::testing::Ge(18), ::testing::Le(20)));
  EXPECT_EQ(std::stoi(values.at("scans")) + dropped, 100);
  EXPECT_EQ(values.at("dropped_samples"), "0");
  EXPECT_FALSE(diagnostics.contains("imu-gap"));
  EXPECT_FALSE(diagnostics.contains("lidar-gap"));
  EXPECT_THAT(diagnostics.at("overload").message,
              HasSubstr(std::to_string(dropped) + " of the 100 messages on /points"));
  const std::vector<HeardOdometry> all = robot.listener.odometry();
  EXPECT_EQ(std::ranges::count_if(all, [&](const HeardOdometry& one) { return one.state.time > robot.at(6.5); }), 35);
  EXPECT_LT(robot.error(), 0.01);
  robot.node.finish();
  EXPECT_THAT(summary_in(folder.path())["warnings"].dump(), HasSubstr("overload"));
}

TEST(SlowNode, SavingOnRequestChangesNothingThatFollows) {
  const TemporaryFolder asked, plain;
  for (const TemporaryFolder* folder : {&asked, &plain}) {
    Robot robot(walk(6), {{"ros.output", folder->path()}, {"output.scans", "true"}});
    robot.send(robot.drivers.extrinsic());
    EXPECT_THAT(robot.node.save().get().message, HasSubstr("no scan has been estimated"));
    robot.play(4);
    if (folder == &asked) {
      EXPECT_TRUE(robot.node.save().get().success);
      EXPECT_EQ(summary_in(asked.path())["complete"], false);
      EXPECT_NEAR(summary_in(asked.path())["scans"], 39, 1);
    }
    robot.play(7);
    EXPECT_TRUE(robot.node.finish());
  }
  EXPECT_EQ(summary_in(asked.path())["complete"], true);
  EXPECT_EQ(read_trajectory(asked / "trajectory.tum").poses.size(), 60);
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(asked / "scans"), {}), 60);
  for (const char* name : {"trajectory.tum", "states.csv", "map.ply", "config.yaml"})
    EXPECT_TRUE(read_file(asked / name) == read_file(plain / name)) << name;
}

TEST(SlowNode, SaysWhenSavingFails) {
  const TemporaryFolder folder;
  std::filesystem::create_directory(folder / "out");
  std::filesystem::create_symlink("/dev/full", folder / "out/trajectory.tum");
  Robot robot(walk(4), {{"ros.output", folder / "out"}});
  robot.send(robot.drivers.extrinsic());
  robot.play(4);
  EXPECT_THAT(robot.node.save().get().message, HasSubstr("trajectory.tum"));
  EXPECT_FALSE(robot.node.finish());
}

TEST(SlowNode, DeskewedScansLieOnTheMap) {
  Robot robot({.scene = SceneKind::kSpin, .duration = 6, .lidar_density = 0.25}, {{"ros.base_frame", "lidar"}});
  robot.listener.listening = true;
  robot.send(robot.drivers.extrinsic());
  robot.play(6);
  const auto points_of = [](const io::RawCloud& cloud) {
    return Eigen::Matrix3Xd(Eigen::Map<const Eigen::Matrix4Xf>(
                                reinterpret_cast<const float*>(std::string(cloud.data).data()), 4, cloud.width)
                                .topRows<3>()
                                .cast<double>());
  };
  const std::string scan_bytes = robot.listener.heard(Output::kDeskewed).at(30);
  const std::string map_bytes = robot.listener.heard(Output::kMap).back();
  const io::RawCloud scan = io::decode_point_cloud(scan_bytes, io::Encoding::kRos1);
  const io::RawCloud map = io::decode_point_cloud(map_bytes, io::Encoding::kRos1);
  EXPECT_EQ(scan.frame + " " + map.frame, "lidar odom");
  const State state = robot.listener.odometry().at(30).state;
  ASSERT_LT(std::chrono::abs(state.time - scan.stamp), std::chrono::milliseconds(1));

  const Eigen::Matrix3Xd placed = state.world_from_body * points_of(scan), all = points_of(map);
  int near = 0, tried = 0;
  for (int i = 0; i < placed.cols(); i += 37, ++tried)
    near += (all.colwise() - placed.col(i)).colwise().squaredNorm().minCoeff() < 0.2 * 0.2;
  EXPECT_GT(near, 0.8 * tried);
  EXPECT_GE(robot.listener.heard(Output::kPath).size(), 5);
}

TEST(SlowNode, TakesFurtherSensorsAndPlacesOdomOnTheEarth) {
  SimulationOptions scene{.scene = SceneKind::kDrive, .duration = 12, .lidar_density = 0.25};
  scene.second_lidar = LidarModel::k16;
  scene.wheels = scene.gnss = true;
  const TemporaryFolder folder;
  Robot robot(scene, {{"input.other_lidars", "points2"},
                      {"input.wheels", "wheels"},
                      {"input.gnss", "fix"},
                      {"gnss.origin", "[43.78, -79.47, 160]"},
                      {"ros.output", folder.path()}});
  const Rig& rig = robot.drivers.simulation().rig();
  robot.send(robot.drivers.extrinsic());
  robot.send(robot.drivers.transform("lidar", "lidar2", rig.other_lidars.at(0).lidar_from_other));
  robot.send(robot.drivers.transform("lidar", "wheels", *rig.lidar_from_wheels));
  robot.send(robot.drivers.transform("lidar", "gnss", Pose(Eigen::Translation3d(*rig.antenna))));
  robot.play(13);
  EXPECT_EQ(robot.listener.diagnostics().size(), 1) << robot.listener.logged();

  const auto sent = io::decode_transforms(robot.listener.heard(Output::kTransforms).back(), io::Encoding::kRos1);
  ASSERT_EQ(sent.size(), 2);
  EXPECT_EQ(sent[1].parent + " " + sent[1].child, "map odom");
  const State last = robot.listener.odometry().back().state;
  const Pose placed = Listener::to_pose(sent[1].parent_from_child) * last.world_from_body;
  robot.node.finish();
  // The saved trajectory is east, north and up about the origin.
  const std::vector<StampedPose> saved = read_trajectory(folder / "trajectory.tum").poses;
  const auto same = std::ranges::min_element(
      saved, {}, [&](const StampedPose& one) { return std::chrono::abs(one.time - last.time); });
  EXPECT_LT((placed.translation() - same->world_from_body.translation()).norm(), scene.gnss_sigma);
  EXPECT_GT((placed.translation() - last.world_from_body.translation()).norm(), 10 * scene.gnss_sigma);
  for (const char* name : {"other_lidars", "wheels", "gnss"})
    EXPECT_FALSE(summary_in(folder.path())[name].empty()) << name;
}

TEST(SlowNode, SavesAMapAndPlacesOdomInIt) {
  const TemporaryFolder folder;
  {
    Robot mapper(walk(25), {{"ros.output", folder.path()}, {"mapping.refine", "true"}});
    mapper.send(mapper.drivers.extrinsic());
    mapper.play(26);
    ASSERT_TRUE(mapper.node.finish());
  }
  const std::vector<StampedPose> mapped = read_trajectory(folder / "trajectory.tum").poses;

  // It is switched on part of the way along, and again when the bag loops.
  Robot robot(walk(25), {{"mapping.in_map", folder.path()}});
  robot.send(robot.drivers.extrinsic());
  for (const double begin : {12., 5.}) {
    robot.drivers = Drivers(walk(25), io::Encoding::kRos1);
    robot.play(begin + 1, [&](const Sent& sent) { return sent.time > robot.at(begin); });
    EXPECT_THAT(robot.listener.diagnostics().at("localisation").message, HasSubstr("searching"));
    robot.play(begin + 12);
    EXPECT_EQ(robot.listener.diagnostics().at("localisation").message, "tracking");

    const auto sent = io::decode_transforms(robot.listener.heard(Output::kTransforms).back(), io::Encoding::kRos1);
    ASSERT_EQ(sent.size(), 2);
    EXPECT_EQ(sent[1].parent + " " + sent[1].child, "map odom");
    const State last = robot.listener.odometry().back().state;
    const auto same =
        std::ranges::lower_bound(mapped, last.time - std::chrono::milliseconds(1), {}, &StampedPose::time);
    const Pose placed = Listener::to_pose(sent[1].parent_from_child) * last.world_from_body;
    EXPECT_LT((placed.matrix() - same->world_from_body.matrix()).norm(), 0.05);
    EXPECT_GT((placed.translation() - last.world_from_body.translation()).norm(), 3);
  }
}

TEST(Node, RefusesBadParametersAtOnce) {
  const TemporaryFolder folder;
  const std::vector<std::pair<live::Parameters, const char*>> cases{
      {{{"lidar.min_rang", "1"}}, "lidar.min_range"},
      {{{"lidar.min_range", "30"}, {"lidar.max_range", "20"}}, "lidar.max_range"},
      {{{"mapping.refine", "true"}}, "ros.output"},
      {{{"mapping.in_map", folder / "no-map"}}, "no-map"},
      {{{"ros.max_lag", "-1"}}, "ros.max_lag"},
      {{{"ros.base_frame", "odom"}}, "three different frames"},
      {{{"ros.config", folder / "absent.yaml"}}, "absent.yaml"},
      {{{"ros.output", folder.write("file", "") / "out"}}, "ros.output"}};
  for (const auto& [parameters, text] : cases) {
    Listener listener;
    const auto start = [&, &given = parameters] { const live::Node node(given, listener); };
    EXPECT_THAT(start, ::testing::ThrowsMessage<InputError>(HasSubstr(text)));
  }
}

TEST(Node, ParametersOverruleTheFileAndNameTheTopics) {
  const TemporaryFolder folder;
  const auto file = folder.write("a: b #.yaml", "input: {lidar: /a, imus: [b@one, b@two], gnss: /c}");
  Listener listener;
  live::Node node({{"input.lidar", "d"}, {"ros.config", file}}, listener);
  std::vector<std::string> topics;
  for (const live::Input& input : node.inputs()) topics.push_back(input.topic);
  EXPECT_THAT(topics, ::testing::ElementsAre("/d", "/b", "/c", "/tf_static"));
  EXPECT_THAT(node.save().get().message, HasSubstr("ros.output"));
}

TEST(SlowNode, NamesBrokenMessagesAndCarriesOn) {
  Robot robot(walk(5));
  robot.send(robot.drivers.extrinsic());
  robot.play(3.5);
  for (Sent broken : {robot.drivers.extrinsic(), *robot.drivers.next()}) {
    broken.message.size = 10;
    robot.send(broken);
  }
  robot.play(6);
  const auto diagnostics = robot.listener.diagnostics();
  EXPECT_THAT(diagnostics.at("truncated").message, HasSubstr("/imu"));
  EXPECT_THAT(diagnostics.at("input").message, HasSubstr("/tf_static"));
  EXPECT_EQ(robot.listener.odometry().size(), 50);
}

}  // namespace
}  // namespace legato::testing
