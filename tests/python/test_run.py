"""`legato run` and `legato config`, as a user meets them."""

import json
import os
import pty
import resource
import shutil
import signal
import subprocess

import numpy as np
import pytest
import yaml
from conftest import PROGRAM
from evo.tools import file_interface

REPEATABLE = ["trajectory.tum", "states.csv", "map.ply", "config.yaml", "calibration.yaml"]


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def poses_of(path):
    return np.array(file_interface.read_tum_trajectory_file(path).poses_se3)


def read_cloud(path):
    """Of a PLY or PCD file, checked against the count in its header."""
    last, count = (b"end_header\n", b"element vertex ") if path.suffix == ".ply" else (b"DATA binary\n", b"POINTS ")
    header, data = path.read_bytes().split(last, 1)
    return np.frombuffer(data, "<f4").reshape(int(header.split(count)[1].split()[0]), 4)


def assert_same(first, second):
    for name in REPEATABLE:
        assert (first / name).read_bytes() == (second / name).read_bytes(), name


@pytest.fixture(scope="module")
def out(command, walk, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    done = command("run", walk, "-o", folder)
    assert done.stdout == "" and "\r" not in done.stderr and "50 scans" in done.stderr
    return folder


def test_default_outputs(out):
    summary = summary_of(out)
    assert sorted(summary["files"]) == sorted(os.listdir(out)) == sorted([*REPEATABLE, "report.html", "summary.json"])
    assert (summary["format_version"], summary["scans"], summary["warnings"], summary["complete"]) == (1, 50, [], True)
    timing = summary["odometry_ms_after_start_up"]
    assert 0 < timing["mean"] <= timing["slowest_percent_mean"] <= summary["odometry_ms_slowest_scan"]
    assert abs(summary["calibration"]["imu_delay"]) < 0.002
    assert len(read_cloud(out / "map.ply")) == summary["map_points"] > 10_000

    states = np.genfromtxt(out / "states.csv", delimiter=",", names=True, dtype=None)
    tum = np.loadtxt(out / "trajectory.tum")
    assert np.array_equal(np.array(states[["time", "x", "y", "z", "qx", "qy", "qz", "qw"]].tolist()), tum)
    assert np.allclose(tum[:, 0] - 1.7e9, 0.05 + 0.1 * np.arange(50), atol=1e-3)
    assert set(states["status"]) == {"good"} and np.all(states["velocity_cov_00"] > 0)


def test_z_is_up_with_the_rig_upside_down(command, tmp_path):
    bag = tmp_path / "tilted.bag"
    command("simulate", "-o", bag, "--duration", 8, "--lidar", 32, "--set", "attitude=[170, 20, 0]")
    command("run", bag, "-o", tmp_path, "--rate", 200)
    truth = dict(
        zip(np.loadtxt(tmp_path / "tilted.truth.tum", str)[:, 0], poses_of(tmp_path / "tilted.truth.tum"), strict=True)
    )
    stamp, pose = np.loadtxt(tmp_path / "trajectory.tum", str)[800, 0], poses_of(tmp_path / "trajectory.tum")[800]
    assert np.degrees(np.arccos(pose[2, :3] @ truth[stamp][2, :3])) < 0.5


@pytest.mark.parametrize("threads", [1, 2, 8])
def test_threads_change_no_byte(command, walk, out, tmp_path, threads):
    command("run", walk, "-o", tmp_path, "--threads", threads)
    assert_same(out, tmp_path)


def test_its_config_repeats_a_run(command, walk, tmp_path):
    command("run", walk, "-o", tmp_path / "a", "--start", 1, "--duration", 2, "--rate", 30, "--set", "prior.alpha=1")
    command("run", walk, "-o", tmp_path / "b", "--config", tmp_path / "a/config.yaml")
    assert_same(tmp_path / "a", tmp_path / "b")
    assert yaml.safe_load((tmp_path / "a/config.yaml").read_text())["input"]["lidar"] == "/points"
    assert summary_of(tmp_path / "a")["scans"] in (19, 20, 21)


def test_its_calibration_is_a_config(command, walk, out, tmp_path):
    command("run", walk, "-o", tmp_path, "--config", out / "calibration.yaml", "--duration", 1)
    used = yaml.safe_load((tmp_path / "config.yaml").read_text())["input"]["imu_from_lidar"]
    assert np.allclose(used, [summary_of(out)["calibration"]["imu_from_lidar"]], atol=1e-8)


def test_a_later_setting_overrides_an_earlier(command, tmp_path):
    (tmp_path / "a").write_text("lidar: {min_range: 1, max_range: 10, max_iterations: 1}")
    (tmp_path / "b").write_text("lidar: {max_range: 20, max_iterations: 2}")
    printed = command(
        "config", "--set", "lidar.max_iterations=3", "--config", tmp_path / "a", "--config", tmp_path / "b"
    )
    lidar = yaml.safe_load(printed.stdout)["lidar"]
    assert (lidar["min_range"], lidar["max_range"], lidar["max_iterations"]) == (1, 20, 3)


def test_poses_at_listed_times(command, walk, out, tmp_path):
    lines = (out / "trajectory.tum").read_text().splitlines()[5::10]
    (tmp_path / "camera.csv").write_text("".join(f"{line.split()[0]},a.png\n" for line in ["1600000000", *lines]))
    done = command("run", walk, "-o", tmp_path, "--times", tmp_path / "camera.csv")
    assert np.allclose(np.loadtxt(tmp_path / "trajectory.tum"), np.loadtxt(lines), rtol=0, atol=1e-8)
    assert "warning [times]: 1 of the 6 times" in done.stderr


def test_poses_of_the_lidar(command, walk, out, tmp_path):
    command("run", walk, "-o", tmp_path, "--frame", "lidar")
    (tmp_path / "pose").write_text("0 " + " ".join(map(str, summary_of(out)["calibration"]["imu_from_lidar"])))
    imu_from_lidar = poses_of(tmp_path / "pose")[0]
    assert not np.allclose(imu_from_lidar, np.eye(4), atol=0.02)
    assert np.allclose(
        poses_of(tmp_path / "trajectory.tum"), poses_of(out / "trajectory.tum") @ imu_from_lidar, atol=0.01
    )


def test_other_formats_agree(command, walk, tmp_path):
    command(
        "run", walk, "-o", tmp_path, "--kitti", "--pcd", "--scans", "--frame", "lidar", "--set", "output.map_points=0"
    )
    poses = poses_of(tmp_path / "trajectory.tum")
    assert np.allclose(file_interface.read_kitti_poses_file(tmp_path / "trajectory.kitti").poses_se3, poses, atol=1e-6)
    cloud = read_cloud(tmp_path / "map.pcd")
    assert np.array_equal(cloud, read_cloud(tmp_path / "map.ply"))

    stamps = np.loadtxt(tmp_path / "trajectory.tum", str)[:, 0]
    assert sorted(os.listdir(tmp_path / "scans")) == [f"{stamp}.pcd" for stamp in stamps]
    scan = read_cloud(tmp_path / "scans" / f"{stamps[30]}.pcd")[::200, :3] @ poses[30, :3, :3].T + poses[30, :3, 3]
    assert max(np.linalg.norm(cloud[:, :3] - point, axis=1).min() for point in scan) < 0.1 * 3**0.5


def test_the_error_is_that_of_eval(command, walk, tmp_path):
    truth = walk.with_suffix(".truth.tum")
    done = command("run", walk, "-o", tmp_path, "--truth", truth)
    error = summary_of(tmp_path)["ate"]
    assert 0 < error < 0.02 and f"{error:.4f} m" in done.stderr
    assert error == pytest.approx(
        json.loads(command("eval", truth, tmp_path / "trajectory.tum", "--json").stdout)["ate_rmse"], rel=1e-4
    )


def test_a_truth_from_another_day_costs_only_the_error(command, walk, tmp_path):
    (tmp_path / "other.tum").write_text("".join(f"{i} {i} 0 0 0 0 0 1\n" for i in range(10)))
    done = command("run", walk, "-o", tmp_path, "--truth", tmp_path / "other.tum", "--duration", 1)
    assert "warning [truth]" in done.stderr and summary_of(tmp_path)["ate"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.bag", "missing.bag"),
        ("empty", "empty"),
        ("notes", "notes"),
        ("BAG --fast", "--fast"),
        ("BAG --rate 0", "output.rate is 0"),
        ("BAG --rate 10 --times notes", "both --rate and --times"),
        ("BAG --threads -1", "threads is -1"),
        ("BAG --estimator best", "lio, lo-gyro, lo, imu-input"),
        ("BAG --set lidar.minrange=1", "Did you mean lidar.min_range"),
        ("BAG --set lidar.min_range", "KEY=VALUE"),
        ("BAG --config missing.yaml", "missing.yaml"),
        ("BAG --truth missing.tum", "missing.tum"),
        ("BAG --frame camera", "camera"),
        ("BAG --start 100", "--start"),
    ],
)
def test_bad_input_leaves_nothing(command, walk, tmp_path, arguments, message):
    (tmp_path / "empty").touch()
    (tmp_path / "notes").write_text("Buy milk.\n" * 20)
    words = [walk if word == "BAG" else word for word in arguments.split()]
    assert message in command("run", "-o", "out", *words, status=2, cwd=tmp_path).stderr
    assert not (tmp_path / "out").exists()


def test_an_unknown_command_is_named(command):
    assert "no command rnu" in command("rnu", "a.bag", status=2).stderr
    assert "RECORDING is required" in command("run", status=2).stderr


def test_a_folder_that_cannot_be_written_is_found_first(command, tmp_path):
    (tmp_path / "file").touch()
    message = command("run", "missing.bag", "-o", tmp_path / "file/out", status=2).stderr
    assert "file/out" in message and "-o" in message and "missing.bag" not in message


def test_a_full_disk_while_running_keeps_the_earlier_run(command, walk, out, tmp_path):
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))  # noqa: E731
    done = command("run", walk, "-o", tmp_path, "--estimator", "lo", status=1, preexec_fn=limit)
    assert "cannot write" in done.stderr and "File too large" in done.stderr
    assert sorted(os.listdir(tmp_path)) == sorted(os.listdir(out))
    assert_same(out, tmp_path)


def test_a_full_disk_at_the_end_keeps_the_earlier_run(command, walk, out, tmp_path):
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    (tmp_path / "map.pcd").symlink_to("/dev/full")
    done = command("run", walk, "-o", tmp_path, "--estimator", "lo", "--pcd", status=1)
    assert f"{tmp_path / 'map.pcd'}: No space left" in done.stderr
    assert sorted(os.listdir(tmp_path)) == sorted([*os.listdir(out), "map.pcd"])
    assert_same(out, tmp_path)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_whole_outputs(long_walk, tmp_path, stop):
    terminal, theirs = pty.openpty()
    with subprocess.Popen([PROGRAM, "run", long_walk, "-o", tmp_path], stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while shown.count(b"%") < 2:  # The progress bar.
            shown += os.read(terminal, 4096)
        process.send_signal(stop)
        assert process.wait(60) == 128 + stop
    os.close(terminal)
    summary = summary_of(tmp_path)
    assert not summary["complete"] and 0 < summary["scans"] < 600
    assert len(poses_of(tmp_path / "trajectory.tum")) == summary["scans"]
    assert len(read_cloud(tmp_path / "map.ply")) == summary["map_points"]
    assert sorted(os.listdir(tmp_path)) == sorted(summary["files"])


def test_markup_in_a_file_name_stays_text(command, walk, tmp_path):
    name = tmp_path / 'a "b" <img src=x>, é\\.bag'
    name.symlink_to(walk)
    command("run", name, "-o", tmp_path, "--duration", 1)
    assert summary_of(tmp_path)["recording"] == [str(name)]
    assert "<img src=x>" not in (tmp_path / "report.html").read_text()
