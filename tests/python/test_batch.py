import csv
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client, LocalCluster

import legato


@pytest.fixture
def broken(tmp_path):
    (tmp_path / "=broken.bag").write_text("Not a recording.")
    return tmp_path / "=broken.bag"


@pytest.fixture
def client():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        with Client(cluster) as connected:
            yield connected


def running_task(folder):
    """The process of this test's task, once it has begun to write."""
    for _ in range(6000):
        for process in psutil.Process().children(recursive=True):
            try:
                if folder.exists() and "run_child" in " ".join(process.cmdline()):
                    return process
            except psutil.Error:
                pass
        time.sleep(0.01)
    raise TimeoutError


def test_settings_are_compared_and_done_runs_skipped(walk, broken, tmp_path):
    copy = shutil.copy(walk, tmp_path)
    jobs = [legato.Job(copy, {"output.truth": walk.with_suffix(".truth.tum")}), broken]
    settings = {"default": {}, "short": {"input.duration": 2}}

    def outcome():
        table = legato.batch(jobs, tmp_path / "out", settings=settings)
        assert [row["status"] for row in table] == ["ok", "ok", "failed", "failed"]
        return table, [row["skipped"] for row in table[:2]]

    table, skipped = outcome()
    assert skipped == [False, False] and table[0]["scans"] == 50 > table[1]["scans"] and table[0]["ate"] < 0.02
    assert "=broken.bag" in table[2]["error"] and len(str(table).splitlines()) == 5
    assert len(legato.Result(tmp_path / "out/walk/default").poses) == 50
    with open(tmp_path / "out/batch.csv") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["walk", "walk", "'=broken", "'=broken"]

    assert outcome()[1] == [True, True]
    settings["short"] = {"input.duration": 1}
    assert outcome()[1] == [True, False]
    os.utime(copy, (0, 0))
    assert outcome()[1] == [False, False]


def test_recordings_of_one_name_get_their_own_folders(tmp_path):
    table = legato.batch([tmp_path / "a/data.bag", tmp_path / "b/data.bag", tmp_path / "b/other.bag"], tmp_path)
    assert [row["name"] for row in table] == ["a_data", "b_data", "other"]
    with pytest.raises(ValueError, match="both named"):
        legato.batch(["data.bag", "data.bag"], tmp_path)


def test_a_wrong_option_is_found_before_any_run(walk, tmp_path):
    with pytest.raises(legato.InputError, match="Did you mean"):
        legato.batch([walk], tmp_path / "out", settings={"good": {}, "bad": {"estimater": "lo"}})
    assert not (tmp_path / "out").exists()


def test_a_killed_process_fails_only_its_own_run(walk, long_walk, tmp_path):
    with ThreadPoolExecutor() as pool:
        table = pool.submit(legato.batch, [long_walk, walk], tmp_path, workers=1)
        running_task(tmp_path / "long").kill()
    assert [row["status"] for row in table.result()] == ["failed", "ok"]


def test_on_dask_with_a_broken_recording_and_a_dying_worker(client, walk, long_walk, broken, tmp_path):
    with ThreadPoolExecutor() as pool:
        table = pool.submit(legato.batch, [long_walk, broken, walk], tmp_path, client=client)
        running_task(tmp_path / "long").parent().kill()
    assert [(row["status"], row["scans"]) for row in table.result()] == [("ok", 600), ("failed", None), ("ok", 50)]
    assert legato.Result(tmp_path / "long").summary["complete"]


def test_an_interrupt_stops_a_run_that_is_under_way_on_dask(client, long_walk, tmp_path, monkeypatch):
    running = []

    def interrupted(tasks, futures):
        running.append(running_task(tmp_path / "long"))
        raise KeyboardInterrupt

    monkeypatch.setattr("legato._batch.gather", interrupted)
    with pytest.raises(KeyboardInterrupt):
        legato.batch([long_walk], tmp_path, {"lidar.matched_points": 100_000}, client=client)
    running[0].wait(600)
    assert not (tmp_path / "long/summary.json").exists() or not legato.Result(tmp_path / "long").summary["complete"]
