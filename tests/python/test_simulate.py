"""What `legato simulate` writes, as read by rosbags."""

from collections import defaultdict

import numpy as np
import pytest
from evo.tools import file_interface
from rosbags.highlevel import AnyReader

SMALL = "--duration", 1, "--set", "lidar.density=0.05"


def read(path):
    topics, received = defaultdict(list), []
    with AnyReader([path]) as reader:
        for connection, time, data in reader.messages():
            topics[connection.topic].append(reader.deserialize(data, connection.msgtype))
            received.append(time)
    assert received == sorted(received)
    return topics


@pytest.mark.parametrize(("name", "compression"), [("a.bag", "none"), ("a.bag", "lz4"), ("a.mcap", "zstd")])
def test_the_first_scan_lies_on_the_walls_by_the_truth_and_the_transform(command, tmp_path, name, compression):
    flags = "--scene", "room-slow", "--imus", 2, "--set", "lidar.noise=0", "--compression", compression
    command("simulate", "-o", tmp_path / name, *SMALL, *flags)
    topics = read(tmp_path / name)
    assert {topic: len(topics[topic]) for topic in ("/points", "/imu", "/imu2")} == {
        "/points": 10,
        "/imu": 201,
        "/imu2": 125,
    }
    cloud = topics["/points"][0]
    assert [field.name for field in cloud.fields] == ["x", "y", "z", "time", "intensity"]
    points = cloud.data.view("<f4").reshape(-1, 5)
    transforms = {t.child_frame_id: t.transform for message in topics["/tf_static"] for t in message.transforms}
    imu = transforms["imu"].translation
    body = points[points[:, 3] == 0, :3] - [imu.x, imu.y, imu.z]
    pose = file_interface.read_tum_trajectory_file(tmp_path / "a.truth.tum").poses_se3[0]
    world = body @ pose[:3, :3].T + pose[:3, 3]
    assert len(world) == 128
    assert np.abs((np.abs(world - [0, 0, 5]) - [50, 50, 5]).max(axis=1)).max() < 1e-4


def test_fault_flags_and_their_listing_give_the_same_bytes(command, tmp_path):
    faults = "--scene", "spin", "--imu-gap", 0.1, 0.1, "--imu-gap", 0.5, 0.25, "--gyro-limit", 0.5, "--imu-delay", -0.02
    command("simulate", "-o", tmp_path / "flags.bag", *SMALL, *faults)
    samples = read(tmp_path / "flags.bag")["/imu"]
    assert len(samples) == 201 - 20 - 50
    assert max(abs(sample.angular_velocity.z) for sample in samples) == 0.5
    assert samples[0].header.stamp.nanosec == 980_000_000
    (tmp_path / "listed.yaml").write_text(command("simulate", "--list", *SMALL, *faults).stdout)
    command("simulate", "-o", tmp_path / "listed.bag", "--config", tmp_path / "listed.yaml")
    assert (tmp_path / "listed.bag").read_bytes() == (tmp_path / "flags.bag").read_bytes()


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--scene", "moon"], "walk"), (["--duration", -1], "duration"), (["--compression", "zstd"], "zstd")],
)
def test_a_bad_flag_writes_nothing(command, tmp_path, flags, words):
    assert words in command("simulate", "-o", tmp_path / "a.bag", *flags, status=2).stderr
    assert not list(tmp_path.iterdir())
