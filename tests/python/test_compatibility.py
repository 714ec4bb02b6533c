"""What was written for release 0.1, or stored by it, still works. Its material in tests/compatibility/ is frozen."""

import csv
import hashlib
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from conftest import PROGRAM, ROOT
from test_library import cmake

import legato

FROZEN = ROOT / "tests/compatibility/v0.1"
CHECKSUM_OF_CHECKSUMS = "a104da170d267b3ba33467773507a1d5574d696f4ddda4b0a23684584709d63a"
COMMANDS = yaml.safe_load((FROZEN / "commands.yaml").read_text())
KEYS = yaml.safe_load((FROZEN / "keys.yaml").read_text())
RUNS = ["out", "runs/walk/lio", "runs/walk/lidar-only"]


def checksum(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def dotted(tree, section=""):
    pairs = {}
    for key, value in tree.items():
        pairs |= dotted(value, f"{section}{key}.") if isinstance(value, dict) else {f"{section}{key}": value}
    return pairs


def settings(text):
    return {key: value for key, value in dotted(yaml.safe_load(text)).items() if key != "format_version"}


def assert_holds(found, wanted):
    for key, value in wanted.items():
        if key.endswith("imu_from_lidar") and value != "auto":  # Reading normalises the quaternion.
            np.testing.assert_allclose(found[key], value, atol=1e-8)
        else:
            assert found[key] == value, key


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def recording(command, tmp_path_factory):
    """The walk that stored/ was made from, but a second longer."""
    folder = tmp_path_factory.mktemp("recording")
    command("simulate", "-o", folder / "walk.bag", "--config", FROZEN / "stored/simulation.yaml", "--duration", 3)
    return folder


@pytest.fixture
def folder(recording, tmp_path, monkeypatch):
    """The working directory, with walk.bag, its truth and a copy of stored/."""
    for file in recording.iterdir():
        (tmp_path / file.name).symlink_to(file)
    shutil.copytree(FROZEN / "stored", tmp_path / "stored")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    installed = tmp_path_factory.mktemp("installed")
    cmake("--install", PROGRAM.parents[1], "--prefix", installed)
    return installed


def test_the_frozen_files_are_unedited():
    listing = FROZEN / "SHA256SUMS"
    files = [path for path in FROZEN.rglob("*") if path.is_file() and path != listing and path.suffix != ".pyc"]
    listed = {name: digest for digest, name in map(str.split, listing.read_text().splitlines())}
    assert {str(path.relative_to(FROZEN)): checksum(path) for path in files} == listed
    assert checksum(listing) == CHECKSUM_OF_CHECKSUMS


def test_cpp_programs(prefix, folder):
    cmake("-S", FROZEN / "cpp", "-B", "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    cmake("--build", "build")
    for name in ("odometry", "toolkit"):
        assert subprocess.check_output([folder / "build" / name], text=True) == "ok\n"


@pytest.mark.parametrize(("installed", "found"), [("0.2.0", True), ("3.0.1", True), ("0.0.9", False)])
def test_find_package_takes_any_later_version(command, prefix, tmp_path, installed, found):
    (versions,) = prefix.rglob("legatoConfigVersion.cmake")
    text, count = re.subn(re.escape(f'"{command("--version").stdout.strip()}"'), f'"{installed}"', versions.read_text())
    assert count > 0
    (tmp_path / versions.name).write_text(text)
    (tmp_path / "legatoConfig.cmake").touch()
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.22)\nproject(user NONE)\n"
        "find_package(legato 0.1 REQUIRED PATHS ${CMAKE_SOURCE_DIR} NO_DEFAULT_PATH)\n"
    )
    cmake("-S", tmp_path, "-B", tmp_path / "build", "-G", "Ninja", status=0 if found else 1)


def test_python_program(tmp_path):
    assert subprocess.check_output([sys.executable, FROZEN / "program.py"], cwd=tmp_path, text=True) == "ok\n"


def test_named_tuples_unpack_into_as_many_names():
    """`code, message, when = problem` fails once the tuple grows. A new attribute outside the tuple does no harm."""
    for kind, text in runpy.run_path(str(FROZEN / "program.py"))["TUPLES"].items():
        names = text.split()
        assert [*kind(*names)] == names, kind


@pytest.mark.parametrize("case", COMMANDS["commands"], ids=lambda case: case["line"][:50])
def test_command_lines(command, folder, case):
    for name, text in COMMANDS["files"].items():
        (folder / name).write_text(text)
    done = command(*shlex.split(case["line"]), status=case.get("status", 0))
    assert [text for text in case.get("says", []) if text not in done.stdout + done.stderr] == []
    assert [pattern for pattern in case.get("writes", []) if not list(folder.glob(pattern))] == []
    for field in case.get("fields", "").split():
        value = json.loads(done.stdout)
        for name in field.split("."):
            parent = value[0] if isinstance(value, list) else value
            assert name in parent, field
            value = parent[name]


@pytest.mark.parametrize(("line", "key"), [(line, key) for line, keys in KEYS.items() for key in keys])
def test_keys(command, tmp_path, line, key):
    section, _, name = key.rpartition(".")
    for value in KEYS[line][key]:
        (tmp_path / "settings.yaml").write_text(yaml.safe_dump({section: {name: value}} if section else {name: value}))
        assignment = yaml.safe_dump(value, default_flow_style=True).removesuffix("...\n").strip()
        for flags in (["--set", f"{key}={assignment}"], ["--config", tmp_path / "settings.yaml"]):
            assert_holds(settings(command(*line.split(), *flags).stdout), {key: value})


@pytest.mark.parametrize("name", [*(f"{run}/config.yaml" for run in RUNS), "out/calibration.yaml", "prior.yaml"])
def test_stored_settings_are_read_whole_and_run(command, folder, name):
    file = folder / "stored" / name
    stored = settings(file.read_text())
    assert_holds(settings(command("config", "--config", file).stdout), stored)
    command("run", "walk.bag", "-o", "out", "--config", file, "--truth", "walk.truth.tum")
    given = {key: value for key, value in stored.items() if value != "auto"}
    assert_holds(settings((folder / "out/config.yaml").read_text()), given)
    summary = legato.Result("out").summary
    assert summary["scans"] == 30 and summary["ate"] < 0.5


def test_stored_simulation_settings_are_read_whole(command):
    file = FROZEN / "stored/simulation.yaml"
    assert_holds(settings(command("simulate", "--list", "--config", file).stdout), settings(file.read_text()))


def test_a_run_over_a_stored_folder_writes_all_that_it_held(command, folder):
    stored, out = FROZEN / "stored/out", folder / "stored/out"
    command("run", "walk.bag", "-o", out, "--config", out / "config.yaml", "--config", out / "calibration.yaml")
    before, after = (json.loads((place / "summary.json").read_text()) for place in (stored, out))
    assert after["scans"] == 30 and set(before["files"]) <= set(after["files"])
    assert set(dotted(before)) <= set(dotted(after))
    assert set(rows_of(stored / "states.csv")[0]) <= set(rows_of(out / "states.csv")[0])


@pytest.mark.parametrize("run", RUNS)
def test_eval_reads_stored_trajectories(command, run):
    out = FROZEN / "stored" / run
    summary = json.loads((out / "summary.json").read_text())
    error = json.loads(command("eval", FROZEN / "stored/walk.truth.tum", out / "trajectory.tum", "--json").stdout)
    assert error["matched"] == summary["poses"] and error["ate_rmse"] == pytest.approx(summary["ate"], abs=1e-4)


def test_the_stored_kitti_file_has_the_same_poses():
    tum, kitti = (legato.read_trajectory(FROZEN / f"stored/out/trajectory.{kind}") for kind in ("tum", "kitti"))
    np.testing.assert_allclose(kitti.poses, tum.poses, atol=1e-5)


@pytest.mark.parametrize("run", RUNS)
def test_python_reads_stored_folders_whole(run):
    out = FROZEN / "stored" / run
    result, rows = legato.Result(out), rows_of(out / "states.csv")
    states = result.states
    assert_holds(dotted(result.summary), dotted(json.loads((out / "summary.json").read_text())))
    assert result.stamps.tolist() == [int(row["time"].replace(".", "")) for row in rows]
    assert result.health["status"].tolist() == [row["status"] for row in rows]

    vectors = [states.positions, states.velocities, states.accelerations, states.gyro_biases, states.accel_biases]
    names = [name + axis for name in ("", "v", "w", "a", "dw", "gyro_bias_", "accel_bias_") for axis in "xyz"]
    found = dict(zip(names, np.hstack(vectors).T, strict=True))
    for name, matrices in (("pose", states.pose_covariances), ("velocity", states.velocity_covariances)):
        found |= {f"{name}_cov_{i}{j}": matrices[:, i, j] for i in range(6) for j in range(i, 6)}
    for name in set(rows[0]) - {"time", "status", "qx", "qy", "qz", "qw"}:
        column = found[name] if name in found else result.health[name]
        np.testing.assert_allclose(column, [float(row[name]) for row in rows], err_msg=name)
    vector, scalar = np.split(np.array([[float(row[f"q{axis}"]) for axis in "xyzw"] for row in rows]), [3], axis=1)
    for k, axis in enumerate(np.eye(3)):
        turned = axis + 2 * np.cross(vector, np.cross(vector, axis) + scalar * axis)
        np.testing.assert_allclose(result.poses[:, :3, k], turned, atol=1e-6)

    points = np.frombuffer((out / "map.ply").read_bytes().partition(b"end_header\n")[2], "<f4").reshape(-1, 4)
    assert len(points) == result.summary["map_points"] and np.array_equal(result.map, points)


def test_a_stored_batch_is_carried_on(folder):
    runs, stored = folder / "stored/runs", FROZEN / "stored/runs"
    table = legato.batch(["walk.bag"], runs, settings={"lio": {}, "new": {"input.duration": 1}}, workers=1)
    assert [(row["status"], row["skipped"]) for row in table] == [("ok", False)] * 2 and table[0]["scans"] == 30
    assert set(rows_of(stored / "batch.csv")[0]) <= set(rows_of(runs / "batch.csv")[0])
    for file in (stored / "walk/lidar-only").iterdir():
        assert checksum(runs / "walk/lidar-only" / file.name) == checksum(file)
