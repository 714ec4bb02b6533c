"""The studies of the odometry, at a small size."""

import csv
import json
import re

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.rosbag1 import Writer
from scipy.spatial.transform import Rotation

# The data set's calibration: x, y, z and yaw in degrees.
BASE_FROM_IMU = [-0.088155, -0.037748, 0.021653], -45
IMU_FROM_LIDAR = "[[-0.006253, 0.011775, 0.028535, 0, 0, 1, 0]]"
TOPICS = {"/points": "/os1_cloud_node/points", "/imu": "/os1_cloud_node/imu"}


def results(folder):
    return json.loads((folder / "results.json").read_text())


def test_room_pools_its_sequences_and_threads_change_nothing(command, tmp_path):
    flags = "--sequences", 2, "--seed", 5, "--duration", 1, "--estimator", "lio", "--estimator", "imu-input"
    printed = command("study", "room", "-o", tmp_path / "all", *flags).stdout
    command("study", "room", "-o", tmp_path / "one", "--threads", 1, *flags)
    found = results(tmp_path / "all")
    assert found == results(tmp_path / "one")
    assert {key: list(row) for key, row in found.items()} == {
        key: ["slow", "medium", "fast"] for key in ("imu-input", "lio")
    }
    assert all(0 < rmse < 0.005 for rmse in [*found["lio"].values(), *found["imu-input"].values()])
    runs = csv.DictReader((tmp_path / "all/runs.csv").read_text().splitlines())
    errors = {run["seed"]: float(run["ate_rmse"]) for run in runs if (run["estimator"], run["case"]) == ("lio", "fast")}
    assert errors["5"] != errors["6"]
    assert found["lio"]["fast"] == pytest.approx(np.hypot(errors["5"], errors["6"]) / np.sqrt(2), rel=1e-4)
    assert printed == (tmp_path / "all/table.md").read_text()
    assert "| 2.6 | 2.5 | 20.8 |" in printed
    told = re.search(r"Found here.*; lio has ([\d.]+)(?: to ([\d.]+))? mm", printed)
    least, most = min(found["lio"].values()), max(found["lio"].values())
    assert [float(told[1]), float(told[2] or told[1])] == pytest.approx([1e3 * least, 1e3 * most], rel=0.05)
    assert '</header>\n<div class="finding">' in (tmp_path / "all/report.html").read_text()


def test_a_failed_sequence_gives_null(command, tmp_path):
    flags = "--sequences", 1, "--duration", 2, "--estimator", "imu-input", "--set", "lidar.max_range=1"
    assert "1 of 1 failed" in command("study", "room", "-o", tmp_path, *flags).stdout
    assert results(tmp_path)["imu-input"]["fast"] is None
    assert "failed in 1 of 1 fast sequences" in (tmp_path / "table.md").read_text()


def test_faults_sets_lio_beside_the_baseline(command, tmp_path):
    printed = command("study", "faults", "-o", tmp_path, "--sequences", 1, "--case", "extrinsic-wrong").stdout
    found = results(tmp_path)
    assert 0 < found["lio"]["extrinsic-wrong"] < found["imu-input"]["extrinsic-wrong"]
    assert "| extrinsic |" in printed
    better = 2 * found["lio"]["extrinsic-wrong"] < found["imu-input"]["extrinsic-wrong"]
    assert "lio kept tracking in 1 of 1 cases" in printed and f"tracked alone, in {better:d}, and" in printed
    assert "imu-gap" in command("study", "faults", "-o", tmp_path, "--case", "moon", status=2).stderr


def write_truth(tum, folder, one_time_column):
    """Of the base frame in the middle of each scan, under the scan's stamp."""
    rows = np.loadtxt(tum)[10::20]
    world_from_base = Rotation.from_quat(rows[:, 4:]) * Rotation.from_euler("z", -BASE_FROM_IMU[1], degrees=True)
    poses = np.hstack([rows[:, 1:4] - world_from_base.apply(BASE_FROM_IMU[0]), world_from_base.as_quat()])
    lines = [] if one_time_column else ["#sec,nsec,x,y,z,qx,qy,qz,qw"]
    for i, pose in enumerate(poses):
        stamp = [f"{1.7e9 + i / 10:.1f}"] if one_time_column else [1_700_000_000 + i // 10, i % 10 * 10**8]
        lines.append((" " if one_time_column else ",").join(map(str, [*stamp, *pose])))
    (folder / "ground_truth").mkdir(parents=True)
    (folder / "ground_truth/registered_poses.csv").write_text("\n".join(lines) + "\n")


def write_split_bags(bag, folder):
    """Eleven of them, so that their names are out of order as text. A camera's IMU must be passed over."""
    folder.mkdir()
    with AnyReader([bag]) as reader:
        messages = [message for message in reader.messages() if message[0].topic in TOPICS]
        for part, indices in enumerate(np.array_split(np.arange(len(messages)), 11)):
            with Writer(folder / f"rooster_2020-03-10-10-36-30_{part}.bag") as writer:
                copies = {
                    source.id: [
                        writer.add_connection(topic, source.msgtype, typestore=reader.typestore)
                        for topic in [TOPICS[source.topic], *(["/camera/imu"] if source.topic == "/imu" else [])]
                    ]
                    for source in reader.connections
                    if source.topic in TOPICS
                }
                for source, time, data in (messages[i] for i in indices):
                    for copy in copies[source.id]:
                        writer.write(copy, time, data)


def write_raw_format(bag, folder):
    (folder / "ouster_scan").mkdir(parents=True)
    (folder / "ouster_imu").mkdir()
    lines = ["#counter,sec,nsec,wx,wy,wz,ax,ay,az"]
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages([c for c in reader.connections if c.topic in TOPICS]):
            message = reader.deserialize(data, connection.msgtype)
            stamp = message.header.stamp
            if connection.topic == "/imu":
                w, a = message.angular_velocity, message.linear_acceleration
                lines.append(",".join(map(str, [len(lines), stamp.sec, stamp.nanosec, w.x, w.y, w.z, a.x, a.y, a.z])))
                continue
            points = message.data.view("<f4").reshape(-1, 5).copy()
            points.view("<u4")[:, 3] = np.round(points[:, 3].astype(float) * 1e9)
            header = (
                "VERSION 0.7\nFIELDS x y z t intensity\nSIZE 4 4 4 4 4\nTYPE F F F U F\nCOUNT 1 1 1 1 1\n"
                f"WIDTH {len(points)}\nHEIGHT 1\nPOINTS {len(points)}\nDATA binary\n"
            )
            path = folder / f"ouster_scan/cloud_{stamp.sec}_{stamp.nanosec:09}.pcd"
            path.write_bytes(header.encode() + points.tobytes())
    (folder / "ouster_imu/data.csv").write_text("\n".join(lines) + "\n")


def test_newer_college_in_both_layouts(command, tmp_path):
    bag, data = tmp_path / "spin.bag", tmp_path / "data"
    settings = f"extrinsic.imu_from_lidar={IMU_FROM_LIDAR}", "imu.rate=100", "lidar.density=0.5"
    command("simulate", "-o", bag, "--scene", "spin", "--duration", 3, *(f"--set={setting}" for setting in settings))
    for name in ("01_short_experiment", "07_parkland_mound"):
        write_truth(tmp_path / "spin.truth.tum", data / name, one_time_column="parkland" in name)
    write_split_bags(bag, data / "01_short_experiment/rosbag")
    write_raw_format(bag, data / "07_parkland_mound/raw_format")

    printed = command("study", "newer-college", data, "-o", tmp_path / "out").stdout
    found = results(tmp_path / "out")
    assert list(found) == ["lio", "lo-gyro", "lo", "imu-input"]
    for estimator in ("lio", "lo-gyro", "imu-input"):
        assert list(found[estimator]) == ["short", "parkland"]
        assert max(found[estimator].values()) < 0.004
    runs = list(csv.DictReader((tmp_path / "out/runs.csv").read_text().splitlines()))
    assert {(run["poses"], run["warnings"]) for run in runs if run["estimator"] == "lio"} == {("30", "")}
    assert "| Paper: Singer-LIO | 0.3020 |" in printed
    assert f"lio has {found['lio']['short']:.4f} m on 01 Short" in printed
    assert "Singer-LIO has 0.3020 m on 01 Short, 0.1411 m on 07 Parkland mound." in printed

    command("study", "newer-college", data / "07_parkland_mound", "-o", tmp_path / "one", "--estimator", "lio")
    assert results(tmp_path / "one") == {"lio": {"parkland": found["lio"]["parkland"]}}
    message = command("study", "newer-college", tmp_path / "out", "-o", tmp_path / "none", status=2).stderr
    assert "registered_poses.csv" in message
