"""Further lidars, wheels, GNSS and control inputs, from the command and from Python."""

import json

import numpy as np
import pytest
from conftest import ROOT
from pyproj import Transformer
from rosbags.highlevel import AnyReader
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_typestore

import legato

KITTI = ROOT.parent / "shared/data/kitti/2011_09_26/2011_09_26_drive_0005_sync"
ORIGIN = [43.78, -79.47, 160]
SCENE = {"scene": "drive", "duration": 4, "lidar": {"model": "32", "density": 0.25}, "second_lidar.model": "16"}
SCENE |= {"wheels.present": True, "gnss.present": True, "gnss.sigma": 0.02, "control.present": True}
TOPICS = {"input.wheels": "/wheels", "input.gnss": "/fix", "input.control": "/control"}
VEHICLE = {"control.mass": 2, "control.inertia": [0.02, 0.03, 0.04], "gnss.origin": ORIGIN}


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    bag = tmp_path_factory.mktemp("drive") / "drive.bag"
    legato.Simulation(SCENE).write(bag)
    return bag


def east_north_up(origin, longitudes, latitudes, heights):
    steps = f"+step +proj=cart +ellps=WGS84 +step +proj=topocentric +lat_0={origin[0]} +lon_0={origin[1]}"
    transformer = Transformer.from_pipeline(f"+proj=pipeline {steps} +h_0={origin[2]} +ellps=WGS84")
    return np.transpose(transformer.transform(longitudes, latitudes, heights))


def of_kind(recording, options, kind):
    return [measurement for measurement in legato.Recording(recording, options) if isinstance(measurement, kind)]


def test_the_command_uses_all_four_and_writes_the_earths_frame(command, drive, tmp_path):
    flags = ["--wheels", "/wheels", "--gnss", "fix", "--control", "/control"]
    settings = [word for key, value in VEHICLE.items() for word in ("--set", f"{key}={value}")]
    command("run", drive, "-o", tmp_path, *flags, *settings)
    result = legato.Result(tmp_path)
    summary = result.summary
    assert summary["warnings"] == [] and summary["gnss"]["origin"] == ORIGIN and summary["poses"] == 40
    assert summary["other_lidars"][0]["scans_used"] > 20 and summary["wheels"]["scale"] == pytest.approx(
        1.02, abs=0.005
    )
    truth = legato.Simulation(SCENE).state_at(result.stamps).positions
    assert np.abs(result.states.positions - truth).max() < 0.15
    assert abs(np.quantile(result.map[:, 2], 0.2)) < 0.2  # The ground.
    track = np.array(json.loads((tmp_path / "track.geojson").read_text())["geometry"]["coordinates"])
    assert np.allclose(east_north_up(ORIGIN, *track.T), result.states.positions, atol=2e-3)
    page = (tmp_path / "report.html").read_text()
    assert all(text in page for text in ("Other sensors", "Wheel speed", "GNSS fixes", "the commands", "Each lidar"))

    command("run", drive, "-o", tmp_path / "again", "--config", tmp_path / "config.yaml")
    assert (tmp_path / "again/trajectory.tum").read_bytes() == (tmp_path / "trajectory.tum").read_bytes()
    uses = {t["name"]: t["use"] for t in json.loads(command("inspect", drive, "--json", *flags).stdout)["topics"]}
    assert [uses[name] for name in ("/points2", *TOPICS.values())] == ["lidar", "wheels", "gnss", "control"]


def test_streams_give_what_the_command_gives(drive):
    recording, ingest = legato.Recording(drive, TOPICS), legato.Ingest(TOPICS)
    odometry = legato.Odometry(recording.imus, VEHICLE, sensors=recording.sensors)
    measurements = list(recording)
    for measurement in measurements:
        odometry.add(measurement)
    odometry.finish()
    states = [result.state for result in odometry.take_results() if not result.redundant]
    poses = odometry.earth_from_world([state.stamps for state in states]) @ np.array([state.poses for state in states])
    result = legato.run(drive, options=TOPICS | VEHICLE)
    assert np.allclose(poses, result.poses, atol=2e-3)
    assert odometry.sensors["wheels"]["samples_used"] == result.summary["wheels"]["samples_used"]

    with AnyReader([drive]) as reader:
        for connection, received, data in reader.messages():
            ingest.add_serialized(connection.topic, connection.msgtype, data, "ros1", received=received)
    ingest.finish()
    live = ingest.take_measurements()
    assert [(type(m), m.stamp) for m in live] == [(type(m), m.stamp) for m in measurements]


@pytest.mark.parametrize("flag, suitable", [("--wheels", "/wheels"), ("--gnss", "/fix"), ("--control", "/control")])
@pytest.mark.parametrize("topic, cause", [("/nothing", "no topic or file"), ("/imu", "sensor_msgs/Imu")])
def test_a_wrong_topic_lists_those_that_would_do(command, drive, tmp_path, flag, suitable, topic, cause):
    error = command("run", drive, "-o", tmp_path, flag, topic, status=2).stderr
    assert cause in error and f"\n  {suitable} " in error and "/points" not in error


def test_lidars_can_be_chosen(command, drive):
    def used(*flags):
        topics = json.loads(command("inspect", drive, "--json", *flags).stdout)
        return topics["lidar"]["topic"], sorted(t["name"] for t in topics["topics"] if t["use"] == "lidar")

    assert used() == ("/points", ["/points", "/points2"])
    assert used("--lidar", "/points2") == ("/points2", ["/points2"])
    assert used("--lidar", "/points2", "--lidar", "/points") == ("/points2", ["/points", "/points2"])
    assert "twice" in command("inspect", drive, "--lidar", "/points", "--lidar", "points", status=2).stderr


def test_messages_agree_with_another_library(drive, tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)
    make = {name.rpartition("/")[2]: kind for name, kind in store.types.items() if not name.startswith("shape")}
    speeds, latitudes = [], []
    with AnyReader([drive]) as reader, Writer(tmp_path / "more.bag") as writer:
        kinds = "nav_msgs/msg/Odometry", "geometry_msgs/msg/TwistWithCovarianceStamped", "geometry_msgs/msg/Twist"
        connections = [writer.add_connection(f"/{i}", kind, typestore=store) for i, kind in enumerate(kinds)]
        assert all(c.digest == store.generate_msgdef(c.msgtype)[1] for c in reader.connections if "tf" not in c.topic)
        for connection, received, data in reader.messages():
            if connection.topic == "/fix":
                latitudes.append(store.deserialize_ros1(data, connection.msgtype).latitude)
            if connection.topic != "/wheels":
                continue
            stamped = store.deserialize_ros1(data, connection.msgtype)
            speeds.append((received, stamped.twist.linear.x, stamped.twist.angular.z))
            twist = make["TwistWithCovariance"](stamped.twist, np.ones(36))
            pose = make["Pose"](make["Point"](1.0, 2.0, 3.0), make["Quaternion"](0.0, 0.0, 0.0, 1.0))
            odometry = make["Odometry"](
                stamped.header, "base_link", make["PoseWithCovariance"](pose, np.ones(36)), twist
            )
            messages = odometry, make["TwistWithCovarianceStamped"](stamped.header, twist), stamped.twist
            for target, message in zip(connections, messages, strict=True):
                writer.write(target, received, store.serialize_ros1(message, target.msgtype))
    for topic in "/wheels", "/0", "/1", "/2":
        samples = of_kind([drive, tmp_path / "more.bag"], {"input.wheels": topic}, legato.WheelSample)
        assert [(sample.stamp, sample.speed, sample.yaw_rate) for sample in samples] == speeds
    assert [fix.latitude for fix in of_kind(drive, TOPICS, legato.GnssFix)] == latitudes


@pytest.mark.parametrize(
    "key, text, fields",
    [
        ("wheels", "time,speed,yaw_rate\n{},2.5,0.1", {"speed": 2.5, "yaw_rate": 0.1}),
        ("wheels", "time,speed,yaw_rate\n{},2.5,", {"speed": 2.5, "yaw_rate": None}),
        ("wheels", "{} 2.5", {"speed": 2.5, "yaw_rate": None}),
        ("wheels", "t;Speed (km/h)\r\n{};9", {"speed": 2.5}),
        ("wheels", "%time,field.twist.twist.linear.x,field.twist.twist.angular.z\n{},2.5,1", {"speed": 2.5}),
        ("gnss", "time,lon,lat,alt,sigma\n{},8,47,450,1", {"latitude": 47, "height": 450, "sigma": [1, 1, 2]}),
        ("gnss", "{},47,8,450", {"longitude": 8, "sigma": [0, 0, 0]}),
        ("control", "time,fz,tx\n{},20,1", {"kind": "wrench", "linear": [0, 0, 20], "angular": [1, 0, 0]}),
        ("control", "time,vx,wz\n{},2,1", {"kind": "twist", "linear": [2, 0, 0], "angular": [0, 0, 1]}),
    ],
)
def test_tables(drive, tmp_path, key, text, fields):
    (tmp_path / "table.csv").write_text(text.format(1700000001) + "\n")
    kinds = legato.WheelSample | legato.GnssFix | legato.ControlInput
    [sample] = of_kind(drive, {f"input.{key}": tmp_path / "table.csv"}, kinds)
    assert sample.stamp == 1700000001 * 10**9
    assert all(np.array_equal(getattr(sample, name), value) for name, value in fields.items())


@pytest.mark.parametrize("flag", ["--wheels", "--gnss", "--control"])
def test_a_table_without_the_columns_is_refused(command, drive, tmp_path, flag):
    (tmp_path / "other.csv").write_text("time,pressure\n1,2\n")
    assert "other.csv: no column holds" in command("inspect", drive, flag, tmp_path / "other.csv", status=2).stderr


def test_a_gap_that_another_lidar_bridges_is_not_called_coasting(tmp_path):
    legato.Simulation(SCENE | {"lidar.gap": [2, 1]}).write(tmp_path / "gap.bag")
    for options, coasts in ({}, False), ({"input.lidar": "/points"}, True):
        result = legato.run(tmp_path / "gap.bag", output=tmp_path / "out", options=options)
        assert [warning["code"] for warning in result.summary["warnings"]] == ["lidar-gap"]
        assert ("coasted without the lidar" in (tmp_path / "out/report.html").read_text()) == coasts


def test_a_commanded_twist_is_used_without_a_mass():
    simulation = legato.Simulation({"scene": "drone", "duration": 4, "lidar.density": 0.25})
    odometry = legato.Odometry(simulation.imus, sensors=legato.Sensors(lidar_from_vehicle=np.eye(4)))
    for measurement in simulation:
        odometry.add(measurement)
        if isinstance(measurement, legato.ImuSample):
            velocity = simulation.state_at(measurement.stamp + 5_000_000).velocities
            odometry.add(legato.ControlInput(measurement.stamp, "twist", velocity[:3], velocity[3:]))
    assert min(odometry.sensors["control"].values()) > 2 and odometry.warnings == []


def test_the_study_sets_a_sensor_beside_its_absence(command, tmp_path):
    command("study", "sensors", "-o", tmp_path, "--sequences", 1, "--case", "one-lidar", "--case", "lidar")
    found = json.loads((tmp_path / "results.json").read_text())["lio"]
    assert 0 < found["lidar"] < found["one-lidar"]


@pytest.mark.skipif(not KITTI.exists(), reason="the real recordings in ../shared are absent")
def test_a_real_drive_lies_on_its_fixes(command, tmp_path):
    command("run", KITTI, "-o", tmp_path, "--gnss", "oxts")
    result = legato.Result(tmp_path)
    fixes = np.array([np.loadtxt(file)[:3] for file in sorted((KITTI / "oxts/data").iterdir())])
    expected = east_north_up(result.summary["gnss"]["origin"], fixes[:, 1], fixes[:, 0], fixes[:, 2])
    distances = np.linalg.norm(result.states.positions - expected, axis=1)
    assert np.sqrt(np.mean(distances**2)) < 1.1  # The fixes are themselves off by 0.9 m RMS.
