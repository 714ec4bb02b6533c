"""Plays simulated recordings to the real node, from a client that shares no code with it."""

import contextlib
import copy
import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import BUILD, ROS, client, legato
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from process import running, wait_for
from sensor_msgs.msg import Imu, PointCloud2
from tf2_msgs.msg import TFMessage

ros2_only = pytest.mark.skipif(ROS == 1, reason="ROS 1 sends everything over TCP")


class Recording:
    def __init__(self, path):
        self.path, self.messages = path, client.read(path)
        self.truth = np.loadtxt(path.with_suffix(".truth.tum"))
        self.start = self.messages[0][0]
        self.extrinsic = next(message for _, topic, message in self.messages if topic == "/tf_static")

    def part(self, begin=0, end=np.inf, topics=("/points", "/imu")):
        return [one for one in self.messages if begin <= one[0] - self.start < end and one[1] in topics]

    def error(self, times, positions):
        """The RMSE of the IMU's position, after rigid alignment."""
        truth = np.stack([np.interp(times, self.truth[:, 0], self.truth[:, axis]) for axis in (1, 2, 3)], axis=1)
        truth, positions = truth - truth.mean(0), positions - np.mean(positions, 0)
        u, _, vt = np.linalg.svd(positions.T @ truth)
        rotation = u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt
        return np.sqrt(np.mean(np.sum((positions @ rotation - truth) ** 2, axis=1)))

    def file_error(self, path):
        poses = np.loadtxt(path)
        return self.error(poses[:, 0], poses[:, 1:4])

    def live_error(self, odometry, since=0):
        """The odometry is the lidar's, which is the top of the recording's tree of frames."""
        odometry = [one for one in odometry if client.seconds(one.header.stamp) >= self.start + since]
        assert {one.child_frame_id for one in odometry} == {"lidar"}
        lever = xyz(self.extrinsic.transforms[0].transform.translation)
        positions = [xyz(one.pose.pose.position) + turn(one.pose.pose.orientation, lever) for one in odometry]
        return self.error([client.seconds(one.header.stamp) for one in odometry], np.array(positions))


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def turn(quaternion, vector):
    axis = xyz(quaternion)
    return vector + 2 * np.cross(axis, np.cross(axis, vector) + quaternion.w * vector)


class Robot:
    """A running node, and a client that is connected to it."""

    def __init__(self, process, connection, log):
        self.process, self.client, self.log = process, connection, log
        self.odometry = connection.listen("/odometry", Odometry)
        self.diagnostics = connection.listen("/diagnostics", DiagnosticArray)
        # The node too has then seen the subscribers.
        self.statuses()

    def connect(self, recording, topics=("/tf_static", "/points", "/imu"), reliable=True):
        for topic in topics:
            kind = {"/tf_static": TFMessage, "/points": PointCloud2, "/imu": Imu}[topic]
            self.client.advertise(topic, kind, reliable)
        # One side may see the match before the other, and a message that is sent meanwhile is lost.
        self.statuses()
        if "/tf_static" in topics:
            self.client.publish("/tf_static", recording.extrinsic)

    def play(self, messages, speed=1.0):
        began = time.monotonic()
        for sent, topic, message in messages:
            time.sleep(max(0, began + (sent - messages[0][0]) / speed - time.monotonic()))
            self.client.publish(topic, message)

    def newest(self):
        return client.seconds(self.odometry[-1].header.stamp) if self.odometry else 0

    def wait_until(self, stamp):
        wait_for(lambda: self.newest() >= stamp, f"the pose at {stamp}")

    def statuses(self):
        """The next diagnostics, by name."""
        count = len(self.diagnostics)
        wait_for(lambda: len(self.diagnostics) > count, "diagnostics")
        return {status.name.removeprefix("legato: "): status for status in self.diagnostics[-1].status}

    def status(self, name, text="", meanwhile=lambda: None):
        def find():
            meanwhile()
            status = self.statuses().get(name)
            return status if status and text in status.message else None

        return wait_for(find, f"the status {name} with '{text}'")

    def counts(self):
        return {one.key: int(one.value) for one in self.statuses()["odometry"].values if one.value.isdigit()}

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        return self.process.wait(90)


@pytest.fixture
def start(tmp_path):
    with contextlib.ExitStack() as stack:

        def start_node(parameters=None, remaps=None, environment=None, command=None):
            log = tmp_path / "node.log"
            command = command or client.command(parameters or {}, remaps or {})
            process = stack.enter_context(running(command, log, env=os.environ | (environment or {})))
            return Robot(process, stack.enter_context(contextlib.closing(client.Client())), log)

        yield start_node


@pytest.fixture(scope="session")
def walk(simulate):
    return Recording(simulate("--duration", 12, "--lidar", 64))


@pytest.fixture(scope="session")
def light(simulate):
    return Recording(simulate("--duration", 9, "--set", "lidar.density=0.25"))


# For the tests that play faster than real time and are not about overload.
PATIENT = {"ros.max_lag": 60}
FAST = 4


def test_real_time_without_parameters_is_as_good_as_the_file(start, walk, tmp_path):
    legato("run", walk.path, "-o", tmp_path / "file", "--single-pass")
    robot = start()
    robot.connect(walk)
    robot.play(walk.part())
    robot.wait_until(walk.start + 11.9)

    live, file = walk.live_error(robot.odometry), walk.file_error(tmp_path / "file/trajectory.tum")
    print(f"error: {1e3 * live:.3f} mm live, {1e3 * file:.3f} mm from the file")
    assert live < 1.5 * file
    assert len(robot.odometry) == 120
    statuses = robot.statuses()
    assert {one.key: one.value for one in statuses["odometry"].values}["estimator"] == "good"
    assert [name for name in statuses if not name.startswith("waiting")] == ["odometry"]
    assert robot.stop() == 0


def test_every_output_and_saving(start, light, tmp_path):
    robot = start(
        PATIENT | {"ros.output": str(tmp_path / "out"), "output.kitti": True, "prior.alpha": [5, 5, 5, 50, 50, 50]}
    )
    transforms, path = robot.client.listen("/tf", TFMessage), robot.client.listen("/legato/path", Path)
    scans, maps = (robot.client.listen(f"/legato/{name}", PointCloud2) for name in ("deskewed", "map"))
    robot.connect(light)
    robot.play(light.part(0, 6), FAST)
    robot.wait_until(light.start + 5.8)
    assert robot.client.save().success
    assert not json.loads((tmp_path / "out/summary.json").read_text())["complete"]
    robot.play(light.part(6), FAST)
    robot.wait_until(light.start + 8.9)
    wait_for(lambda: len(transforms) == 90 and path and scans and maps, "every output")

    before, middle, after = robot.odometry[-3:]
    assert (middle.header.frame_id, middle.child_frame_id) == ("odom", "lidar")
    moved = (xyz(after.pose.pose.position) - xyz(before.pose.pose.position)) / 0.2
    assert turn(middle.pose.pose.orientation, xyz(middle.twist.twist.linear)) == pytest.approx(moved, abs=0.2)
    assert np.linalg.norm(moved) > 1
    for covariance in middle.pose.covariance, middle.twist.covariance:
        assert np.linalg.eigvalsh(np.reshape(covariance, (6, 6))).min() > 0
    transform = transforms[-1].transforms[0]
    assert (transform.header.stamp, transform.child_frame_id) == (after.header.stamp, "lidar")
    assert xyz(transform.transform.translation) == pytest.approx(xyz(after.pose.pose.position))
    assert xyz(path[-1].poses[0].pose.position) == pytest.approx([0, 0, 0], abs=1e-9)
    assert (scans[-1].header.frame_id, maps[-1].header.frame_id) == ("lidar", "odom")
    assert np.isfinite(np.frombuffer(maps[-1].data, np.float32)).sum() == 4 * maps[-1].width > 4000

    assert robot.stop(signal.SIGTERM) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["complete"], summary["scans"], summary["warnings"]) == (True, 90, [])
    assert {"trajectory.kitti", "map.ply", "report.html"} <= {file.name for file in (tmp_path / "out").iterdir()}
    legato("run", light.path, "-o", tmp_path / "file", "--config", tmp_path / "out/config.yaml")
    errors = [light.file_error(tmp_path / name / "trajectory.tum") for name in ("out", "file")]
    assert errors[0] < 1.5 * errors[1]


@pytest.mark.parametrize("late, warning", [("/tf_static", "extrinsic"), ("/imu", "no-imu")])
def test_a_topic_that_starts_late(start, light, late, warning):
    robot = start(PATIENT)
    early = [topic for topic in ("/tf_static", "/points", "/imu") if topic != late]
    robot.connect(light, early)
    robot.play(light.part(0, 3.5, set(early) - {"/tf_static"}), FAST)
    robot.status(warning)
    robot.connect(light, [late])
    robot.play(light.part(3.5, 5), FAST)
    wait_for(lambda: "surveyed again" in robot.log.read_text(), "the new survey")
    robot.play(light.part(5), FAST)
    robot.wait_until(light.start + 8.9)

    assert warning not in robot.statuses()
    assert robot.counts()["restarts"] == 1
    assert len(robot.odometry) == 90
    assert light.live_error(robot.odometry) < 0.05
    assert light.live_error(robot.odometry, since=7.7) < 0.005


def test_a_publisher_that_restarts_as_best_effort(start, light):
    robot = start(PATIENT)
    robot.connect(light)
    robot.play(light.part(0, 4), FAST)
    robot.wait_until(light.start + 3.8)
    robot.client.withdraw("/points")
    robot.play(light.part(4, 5, ["/imu"]), FAST)
    robot.status("waiting for /points", "Its publisher has gone")
    robot.connect(light, ["/points"], reliable=False)
    robot.play(light.part(5), FAST)
    robot.wait_until(light.start + 8.9)
    assert {"lidar-gap", "clouds-lost"} & set(robot.statuses()) == {"lidar-gap"}
    assert robot.counts()["restarts"] == 0
    assert light.live_error(robot.odometry) < 0.01


def test_a_looping_bag(start, light):
    robot = start(PATIENT)
    robot.connect(light, reliable=False)
    for lap in 1, 2:
        robot.play(light.part(0, 4.05), FAST)
        wait_for(lambda lap=lap: len(robot.odometry) == 40 * lap, f"lap {lap}")
    first, second = (robot.odometry[begin : begin + 40] for begin in (0, 40))
    assert [one.header.stamp for one in first] == [one.header.stamp for one in second]
    assert xyz(second[-1].pose.pose.position) == pytest.approx(xyz(first[-1].pose.pose.position), abs=0.02)
    assert not {"out-of-order", "extrinsic"} & set(robot.statuses())
    assert "jumped back" in robot.log.read_text()


def test_playback_too_fast_drops_scans_and_no_imu_sample(start, walk):
    # With every point matched, estimating a scan takes many times as long as sending it.
    robot = start({"ros.max_lag": 0.5, "lidar.matched_points": 100000, "lidar.inserted_points": 100000})
    robot.connect(walk)
    robot.play(walk.part(0, 4.95), np.inf)
    sent = {topic: len(walk.part(0, 4.95, [topic])) for topic in ("/points", "/imu")}

    def all_accounted_for():
        counts = robot.counts()
        return counts if counts["imu_samples"] == sent["/imu"] and robot.newest() > walk.start + 4.5 else None

    counts = wait_for(all_accounted_for, "the last message")
    assert counts["dropped_scans"] > 0 and counts["dropped_samples"] == 0
    statuses = robot.statuses()
    assert "messages on /points were dropped" in statuses["overload"].message
    assert "imu-gap" not in statuses


def test_livox_messages_on_a_remapped_topic(start, simulate):
    recording = Recording(simulate("--duration", 3.5, "--lidar", "livox", "--set", "lidar.density=0.2"))
    cloud_type, point_type = client.livox_types()

    def as_livox(cloud):
        rows = np.frombuffer(cloud.data, np.float32).reshape(-1, 5).tolist()
        points = [point_type(x=x, y=y, z=z, offset_time=round(t * 1e9)) for x, y, z, t, _ in rows]
        return cloud_type(header=copy.copy(cloud.header), point_num=len(points), points=points)

    messages = [(t, "/livox", as_livox(m)) if topic == "/points" else (t, topic, m) for t, topic, m in recording.part()]
    robot = start(PATIENT, {"points": "/livox"})
    robot.client.advertise("/livox", cloud_type)
    robot.connect(recording, ["/tf_static", "/imu"])
    robot.play(messages, FAST)
    robot.wait_until(recording.start + 3.4)
    assert "no-point-times" not in robot.statuses()
    assert recording.live_error(robot.odometry) < 0.02


def test_says_what_it_waits_for(start):
    robot = start({"input.imus": ["/xsens"]})
    robot.status("waiting for /xsens", "no publisher")
    assert robot.status("odometry", "waiting for /points").level in (2, b"\2")
    robot.client.advertise("/points", Imu, wait=False)
    robot.status("waiting for /points", "Imu", lambda: robot.client.publish("/points", Imu()))
    assert "Waiting for /xsens" in robot.log.read_text()
    assert "ros.output" in robot.client.save().message


def test_a_bad_parameter_ends_it():
    done = subprocess.run(client.command({"lidar.max_rang": 50}, {}), capture_output=True, text=True, timeout=90)
    assert done.returncode == 2
    assert "lidar.max_range" in done.stderr


@ros2_only
def test_clouds_that_overflow_the_socket_buffer(start, walk, tmp_path):
    robot = start(environment=client.transport(tmp_path, shared_memory=False))
    robot.connect(walk, ["/points"], reliable=False)
    clouds = [message for _, _, message in walk.part(topics=["/points"])]
    small = copy.copy(clouds[0])
    small.width, small.row_step, small.data = 10, 200, small.data[:200]

    def send_small():
        robot.client.publish("/points", small)

    robot.status("odometry", "surveying", send_small)
    # While the node stands still, nothing empties the buffer.
    robot.process.send_signal(signal.SIGSTOP)
    os.waitpid(robot.process.pid, os.WUNTRACED)
    for cloud in clouds[:5]:
        robot.client.publish("/points", cloud)
    robot.process.send_signal(signal.SIGCONT)
    robot.status("clouds-lost", "were lost on the way", send_small)


@pytest.mark.skipif(ROS == 2, reason="ROS 2's launch system is not among the packages at hand")
def test_launch_file(start, light, tmp_path):
    arguments = ["imu:=/other", f"output:={tmp_path}/out"]
    robot = start(
        command=["roslaunch", "legato_ros", "legato.launch", *arguments],
        environment={"ROS_PACKAGE_PATH": f"{BUILD}/share:/usr/share"},
    )
    robot.status("waiting for /other")
    robot.connect(light, ["/points"])
    robot.play(light.part(0, 3, ["/points"]))
    robot.wait_until(light.start + 2.8)
    robot.stop()
    assert json.loads((tmp_path / "out/summary.json").read_text())["complete"]
