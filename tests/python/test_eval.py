"""`legato eval` against evo, on trajectories written by evo."""

import copy
import json

import numpy as np
import pytest
from browser import CHROMIUM, Browser
from evo.core import lie_algebra, metrics, sync
from evo.core.trajectory import PoseTrajectory3D
from evo.tools import file_interface
from kiss_icp.metrics import sequence_error

RELATIONS = {"ate": metrics.PoseRelation.translation_part, "rotation": metrics.PoseRelation.rotation_angle_deg}


def wander(random, steps, size, bias=0.0):
    poses = [lie_algebra.se3(lie_algebra.so3_exp(random.normal(size=3)), 5 * random.normal(size=3))]
    for _ in range(steps - 1):
        step = lie_algebra.se3(lie_algebra.so3_exp(size * random.normal(size=3)), bias + size * random.normal(size=3))
        poses.append(poses[-1] @ step)
    return poses


@pytest.fixture
def files(tmp_path):
    """The estimate drifts, is 3 % too large and has every third time of the truth."""
    random = np.random.default_rng(1)
    times, truth = 1.6e9 + np.arange(900) / 32, wander(random, 900, 0.03, bias=0.04)
    estimate = PoseTrajectory3D(
        poses_se3=[drift @ pose for drift, pose in zip(wander(random, 300, 0.001), truth[::3], strict=True)],
        timestamps=times[::3],
    )
    estimate.scale(1.03)
    paths = tmp_path / "truth.tum", tmp_path / "estimate.tum"
    file_interface.write_tum_trajectory_file(paths[0], PoseTrajectory3D(poses_se3=truth, timestamps=times))
    file_interface.write_tum_trajectory_file(paths[1], estimate)
    return paths


def associated(files):
    return sync.associate_trajectories(*map(file_interface.read_tum_trajectory_file, files))


def assert_agrees(ours, name, metric, truth, estimate):
    metric.process_data((truth, estimate))
    for statistic in ("rmse", "mean", "median", "max"):
        expected = metric.get_all_statistics()[statistic]
        assert expected > 1e-3
        assert ours[f"{name}_{statistic}"] == pytest.approx(expected, rel=0, abs=1e-6)


@pytest.mark.parametrize("alignment", ["rigid", "similarity", "none"])
def test_agrees_with_evo(command, files, alignment):
    ours = json.loads(command("eval", *files, "--align", alignment, "--distance", 10, "--json").stdout)
    truth, estimate = associated(files)
    if alignment != "none":
        estimate.align(truth, correct_scale=alignment == "similarity")
    for name, relation in RELATIONS.items():
        assert_agrees(ours, name, metrics.APE(relation), truth, estimate)
        relative = metrics.RPE(relation, 10, metrics.Unit.meters, all_pairs=True, pairs_from_reference=True)
        assert_agrees(ours["relative"][0], name.replace("ate", "translation"), relative, truth, estimate)


def test_kitti_files_are_paired_by_row(command, files, tmp_path):
    kitti = tmp_path / "truth.txt"
    file_interface.write_kitti_poses_file(kitti, associated(files)[0])
    by_row, by_time = (json.loads(command("eval", truth, files[1], "--json").stdout) for truth in (kitti, files[0]))
    assert by_row["ate_rmse"] == pytest.approx(by_time["ate_rmse"], abs=1e-9)
    assert "has 300 and the estimate 900" in command("eval", kitti, files[0], status=2).stderr


def test_another_clock_and_body_frame(command, files, tmp_path):
    moved = copy.deepcopy(associated(files)[0])
    moved.timestamps -= 1000
    moved.transform(lie_algebra.se3(lie_algebra.so3_exp(np.array([0, 0, np.pi])), np.array([1, -2, 3])), right_mul=True)
    file_interface.write_tum_trajectory_file(tmp_path / "moved.tum", moved)
    arguments = "eval", files[0], tmp_path / "moved.tum", "--json"
    message = command(*arguments, status=2).stderr
    assert "1600000000.000 to 1600000028.094" in message
    assert "1599999000.000 to 1599999028.031" in message
    ours = json.loads(command(*arguments, "--time-offset", 1000, "--transform", 1, -2, 3, 0, 0, 1, 0).stdout)
    assert ours["matched"] == 300
    assert ours["ate_max"] < 1e-6


def test_a_truth_of_positions_alone_gives_no_rotation_error(command, tmp_path):
    (tmp_path / "truth.csv").write_text("time,x,y,z\n0,0,0,0\n1,1,0,0\n2,,,\n3,1,2,0\n")
    (tmp_path / "estimate.tum").write_text("0 0 0 1 1 0 0 0\n1 1 0 1 0 1 0 0\n3 1 2 1 0 0 1 0\n")
    done = command("eval", tmp_path / "truth.csv", tmp_path / "estimate.tum", "--align", "none", "--json")
    found = json.loads(done.stdout)
    assert (found["ate_max"], found["rotation_rmse"], found["relative"][0]["translation_max"]) == (1, None, 0)
    assert "line 4" in done.stderr


@pytest.fixture
def drives(tmp_path):
    """The truth of a drive of 1.2 km, and two estimates, of which the second drifts faster."""
    random = np.random.default_rng(2)
    steps = [
        lie_algebra.se3(lie_algebra.so3_exp(random.normal(size=3) * [0, 0, 0.05]), [1.01, 0, 0]) for _ in range(1200)
    ]
    paths = [tmp_path / name for name in ("drive.tum", "good.tum", '"poor" <b>.tum')]
    for path, size in zip(paths, (0, 0.001, 0.004), strict=True):
        poses = [np.eye(4)]
        for step in steps:
            poses.append(
                poses[-1] @ step @ lie_algebra.se3(lie_algebra.so3_exp(size * random.normal(size=3)), [size] * 3)
            )
        trajectory = PoseTrajectory3D(poses_se3=poses, timestamps=np.arange(len(poses)) / 10)
        file_interface.write_tum_trajectory_file(path, trajectory)
    return paths


def test_the_drift_is_that_of_kiss_icp(command, drives, files):
    estimates = json.loads(command("eval", *drives, "--json").stdout)["estimates"]
    truth, *others = (np.array(file_interface.read_tum_trajectory_file(path).poses_se3) for path in drives)
    for ours, path, poses in zip(estimates, drives[1:], others, strict=True):
        percent, degrees_per_metre = sequence_error(truth, poses)
        drift = ours["drift"]
        assert ours["estimate"] == str(path) and percent > 0.5
        assert drift["translation_percent"] == pytest.approx(percent, rel=1e-5)
        # It turns radians into degrees with 3.14 for pi.
        assert drift["rotation_deg_per_100m"] == pytest.approx(100 * degrees_per_metre * 3.14 / np.pi, rel=1e-5)
        assert [part["length"] for part in drift["by_length"]] == list(range(100, 900, 100))
        assert f"KITTI drift: {drift['translation_percent']:.4f} %" in command("eval", drives[0], path).stdout
    assert json.loads(command("eval", *files, "--json").stdout)["drift"] is None


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_plots_each_estimate(command, drives, tmp_path):
    table = command("eval", *drives, "-o", tmp_path / "new/error.html").stdout.splitlines()
    estimates = json.loads(command("eval", *drives, "--json").stdout)["estimates"]
    for line, ours in zip(table[1:], estimates, strict=True):
        assert line.startswith(ours["estimate"]) and f"{ours['ate_rmse']:.4f}" in line
    with Browser(tmp_path / "profile") as page:
        page.open(tmp_path / "new/error.html")
        plots = page.evaluate("""Object.fromEntries([...document.querySelectorAll("figure")].map((figure) => [
            figure.firstChild.textContent,
            Chart.getChart(figure.querySelector("canvas")).data.datasets.map((set) => set.data.map(({ y }) => y))]))""")
        assert page.problems() == [] and page.evaluate("document.querySelectorAll('b').length") == 0
    assert sum(len(path) == 1201 for path in plots["All estimates"]) == 3
    for i, ours in enumerate(estimates):
        assert max(plots["Position error"][i]) == pytest.approx(ours["ate_max"], rel=1e-5)
        drifts = [part["translation_percent"] for part in ours["drift"]["by_length"]]
        assert plots["Translation"][i] == pytest.approx(drifts, rel=1e-5)
