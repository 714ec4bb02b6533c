"""No command costs its user a file."""

import json
import os
import shutil
import signal
import subprocess
import time

import pytest
from conftest import PROGRAM

STUDY = "study", "room", "--sequences", 1, "--duration", 1, "--estimator", "lio"


def content(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_holds_one_run(folder, *others):
    assert sorted(os.listdir(folder)) == sorted([*summary_of(folder)["files"], *others])


@pytest.fixture(scope="module")
def finished(command, walk, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    command("run", walk, "-o", folder, "--duration", 2, "--scans", "--kitti", "--refine")
    return folder


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def start_writing_scans(bag, folder):
    process = subprocess.Popen([PROGRAM, "run", bag, "-o", folder, "--scans"], stderr=subprocess.PIPE, text=True)
    while not any(folder.glob(".legato-*/scans/*.pcd")):
        assert process.poll() is None
        time.sleep(0.01)
    return process


def test_each_run_gets_a_fresh_folder_by_default(command, walk, tmp_path):
    for name in ("legato-walk", "legato-walk-2"):
        assert f"Wrote to {name}:" in command("run", walk, "--duration", 1, cwd=tmp_path).stderr
        assert_holds_one_run(tmp_path / name)
    command("run", "missing.bag", status=2, cwd=tmp_path)
    assert len(os.listdir(tmp_path)) == 2


def test_a_run_replaces_all_of_an_earlier_one_and_nothing_else(command, walk, out):
    (out / "notes.txt").write_text("mine")
    command("run", walk, "-o", out, "--duration", 1, "--scans")
    assert_holds_one_run(out, "notes.txt")
    assert not (out / "keyframes.bin").exists()
    assert len(os.listdir(out / "scans")) == summary_of(out)["scans"]


def test_edited_and_foreign_files_are_moved_aside(command, walk, out):
    for name in ("config.yaml", "map.pcd", "scans/notes.txt"):
        (out / name).write_text("mine")
    done = command("run", walk, "-o", out, "--duration", 1, "--pcd")
    assert "warning [output-folder]" in done.stderr and str(out / "earlier-1") in done.stderr
    assert_holds_one_run(out, "earlier-1")
    assert sorted(os.listdir(out / "earlier-1")) == ["config.yaml", "map.pcd", "scans"]
    assert [content(out / "earlier-1")[name] for name in ("config.yaml", "map.pcd", "scans/notes.txt")] == [b"mine"] * 3


def test_a_summary_cannot_name_files_elsewhere(command, walk, out):
    (out.parent / "mine").touch()
    (out / "summary.json").write_text(json.dumps(summary_of(out) | {"files": ["../mine", str(out.parent / "mine")]}))
    command("run", walk, "-o", out, "--duration", 1)
    assert (out.parent / "mine").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        "BAG --truth out/trajectory.tum",
        "BAG --truth out/odometry.tum",
        "BAG --times link",
        "BAG --set input.wheels=out/states.csv",
        "BAG --in-map out/.",
        "out/scans",
        "out",
    ],
)
def test_an_input_among_the_results_is_refused(command, walk, out, arguments):
    before = content(out)
    (out.parent / "link").symlink_to(out / "trajectory.tum")
    words = [walk if word == "BAG" else word for word in arguments.split()]
    message = command("run", *words, "-o", "out", status=2, cwd=out.parent).stderr
    assert "Give -o another folder" in message and content(out) == before


def test_no_map_goes_among_the_scans_that_are_read(command, out):
    before = content(out)
    assert "holds scans of the recording" in command("run", out / "scans", "-o", out / "scans", status=2).stderr
    assert content(out) == before


@pytest.mark.parametrize("name", ["config", "calibration"])
def test_the_users_own_settings_stay(command, walk, tmp_path, name):
    (tmp_path / f"{name}.yaml").write_text(text := "lidar: {min_range: 0.8}  # The mast is in view.\n")
    for _ in range(2):
        command("run", walk, "-o", tmp_path, "--config", tmp_path / f"{name}.yaml", "--duration", 1)
        assert (tmp_path / f"{name}.yaml").read_text() == text
        assert f"{name}.out.yaml" in summary_of(tmp_path)["files"]
        assert_holds_one_run(tmp_path, f"{name}.yaml")


def test_a_run_repeated_in_place_keeps_the_settings_that_it_read(command, walk, out):
    before = (out / "config.yaml").read_bytes()
    command("run", walk, "-o", out, "--config", out / "config.yaml")
    assert_holds_one_run(out)
    command("run", walk, "-o", out, "--config", out / "config.yaml", "--duration", 1)
    assert content(out / "earlier-1") == {"config.yaml": before}


def test_a_run_without_poses_leaves_a_finished_one(command, walk, out, tmp_path):
    before = content(out)
    (tmp_path / "times").write_text("1.0\n2.0\n")
    done = command("run", walk, "-o", out, "--times", tmp_path / "times", "--duration", 1)
    assert f"Wrote to {out / 'unfinished-1'}" in done.stderr and summary_of(out / "unfinished-1")["poses"] == 0
    assert before.items() <= content(out).items()


def test_an_interrupted_run_leaves_a_finished_one(long_walk, out):
    before = content(out)
    process = start_writing_scans(long_walk, out)
    process.send_signal(signal.SIGINT)
    assert "is kept" in process.communicate(timeout=60)[1]
    assert before.items() <= content(out).items()
    assert_holds_one_run(out, "unfinished-1")
    assert_holds_one_run(out / "unfinished-1")


def test_leftovers_are_cleared_only_once_their_run_is_dead(command, walk, long_walk, tmp_path):
    with start_writing_scans(long_walk, tmp_path) as process:
        try:
            process.send_signal(signal.SIGSTOP)
            command("run", walk, "-o", tmp_path, "--duration", 1)
            assert any(tmp_path.glob(".legato-*/scans/*.pcd"))
        finally:
            process.kill()
    (tmp_path / f".legato-{process.pid}-7.partial").touch()
    command("run", walk, "-o", tmp_path, "--duration", 1)
    assert_holds_one_run(tmp_path)


def test_runs_and_studies_keep_out_of_each_other(command, walk, out, tmp_path):
    before = content(out)
    for study in (STUDY, ("study", "1d")):
        assert "holds the results of a run" in command(*study, "-o", out, status=2).stderr
    assert content(out) == before
    command(*STUDY, cwd=tmp_path)
    study = tmp_path / "legato-study-room"
    assert "holds the results of a study" in command("run", walk, "-o", study, status=2).stderr
    command("study", "1d", "-o", study)
    assert sorted(os.listdir(study)) == ["report.html", "results.json"]


def test_other_commands_keep_their_inputs_and_a_run(command, walk, out, tmp_path):
    before = content(out)
    (tmp_path / "scene.yaml").write_text("duration: 1\n")
    simulate = "simulate", "-o", "a.bag", "--config", "scene.yaml", "--truth"
    assert "is an input" in command(*simulate, "scene.yaml", status=2, cwd=tmp_path).stderr
    assert "is a result" in command(*simulate, out / "trajectory.tum", status=2, cwd=tmp_path).stderr
    truth = walk.with_suffix(".truth.tum")
    assert "is a result" in command("eval", truth, out, "-o", out / "report.html", status=2).stderr
    assert content(out) == before and (tmp_path / "scene.yaml").read_text() == "duration: 1\n"
