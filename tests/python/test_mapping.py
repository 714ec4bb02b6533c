"""`--refine` and `--in-map` as a user meets them, and the package's classes for both."""

import dataclasses
import json
import shutil
import struct
import zlib

import numpy as np
import pytest

import legato

SENSOR = ["--set", "lidar.density=0.5", "--set", "lidar.elevation_error=0.03", "--set", "imu.scale_error=0.005"]


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def codes_of(folder):
    return {warning["code"] for warning in summary_of(folder)["warnings"]}


def error_in_map(place, estimate, truth):
    """The RMSE in the map's frame, which is aligned by the map's own run."""
    mapped, true = (legato.read_trajectory(place / name) for name in ("map/trajectory.tum", "loop.truth.tum"))

    def at(trajectory, stamps):
        return np.column_stack([np.interp(stamps, trajectory.stamps, axis) for axis in trajectory.positions.T])

    a, b = mapped.positions, at(true, mapped.stamps)
    u, _, vt = np.linalg.svd((a - a.mean(0)).T @ (b - b.mean(0)))
    rotation = u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt
    moved = (estimate.positions - a.mean(0)) @ rotation + b.mean(0)
    return np.sqrt(((moved - at(legato.read_trajectory(truth), estimate.stamps)) ** 2).sum(1).mean())


@pytest.fixture(scope="module")
def place(command, tmp_path_factory):
    """A walk round a loop with a poor lidar, its saved map, and a short walk there with another lidar."""
    folder = tmp_path_factory.mktemp("place")
    poor = ["--set", "lidar.elevation_error=0.15", "--set", "lidar.range_error=0.02", "--set", "lidar.max_range=25"]
    command("simulate", "-o", folder / "loop.bag", "--duration", 130, "--lidar", 16, *SENSOR, *poor)
    command("simulate", "-o", folder / "visit.bag", "--duration", 16, "--lidar", "livox", *SENSOR)
    command("run", folder / "loop.bag", "-o", folder / "map", "--refine")
    return folder


def test_refining_closes_the_loop_and_keeps_the_odometry(command, place, tmp_path):
    command("run", place / "loop.bag", "-o", tmp_path)
    assert (place / "map/odometry.tum").read_bytes() == (tmp_path / "trajectory.tum").read_bytes()
    truth = legato.read_trajectory(place / "loop.truth.tum")
    before, after = (
        legato.evaluate(truth, legato.read_trajectory(place / "map" / name)).position.rmse
        for name in ("odometry.tum", "trajectory.tum")
    )
    assert after < 0.8 * before
    refinement = summary_of(place / "map")["refinement"]
    assert refinement["loops"] and refinement["parts"] == 1
    assert len(legato.Result(place / "map").map) == summary_of(place / "map")["map_points"]


def test_refining_straightens_a_road(command, tmp_path):
    drive = ["--scene", "drive", "--duration", 40, "--lidar", 16, *SENSOR, "--set", "lidar.elevation_error=0.05"]
    command("simulate", "-o", tmp_path / "drive.bag", *drive)
    command("run", tmp_path / "drive.bag", "-o", tmp_path / "out", "--refine")
    before, after = (
        legato.evaluate(tmp_path / "drive.truth.tum", tmp_path / "out" / name).position.rmse
        for name in ("odometry.tum", "trajectory.tum")
    )
    assert after < 0.5 * before
    assert summary_of(tmp_path / "out")["refinement"]["loops"] == []


def test_refining_gives_the_same_bytes_on_one_thread(command, place, tmp_path):
    command("run", place / "loop.bag", "-o", tmp_path, "--refine", "--threads", 1)
    for name in ("trajectory.tum", "keyframes.bin", "map.ply"):
        assert (tmp_path / name).read_bytes() == (place / "map" / name).read_bytes()


@pytest.mark.parametrize("flags", [["--estimator", "lo"], ["--estimator", "imu-input"], ["--duration", 0.3]])
def test_any_run_can_be_refined(command, walk, tmp_path, flags):
    command("run", walk, "-o", tmp_path, "--refine", *flags)
    before, after = (legato.read_trajectory(tmp_path / name).positions for name in ("odometry.tum", "trajectory.tum"))
    assert np.abs(after - before).max() < 0.1


def test_refining_with_gnss_stays_in_the_earth_frame(command, tmp_path):
    drive = ["--scene", "drive", "--duration", 15, "--lidar", 16, "--set", "gnss.present=true"]
    command("simulate", "-o", tmp_path / "drive.bag", *drive, "--set", "gnss.sigma=0.02", *SENSOR)
    gnss = ["--gnss", "/fix", "--set", "gnss.origin=[43.78,-79.47,160]"]
    command("run", tmp_path / "drive.bag", "-o", tmp_path / "out", "--refine", *gnss)
    paths = (legato.read_trajectory(tmp_path / name) for name in ("drive.truth.tum", "out/trajectory.tum"))
    assert legato.evaluate(*paths, alignment="none").position.rmse < 0.06


def test_an_interrupted_refinement_leaves_the_odometry(command, place, tmp_path):
    def stop(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        legato.run(place / "loop.bag", tmp_path, {"mapping.refine": True}, threads=1, progress=stop)
    assert "not-refined" in codes_of(tmp_path) and not summary_of(tmp_path)["complete"]
    assert len(legato.Result(tmp_path).stamps) > 400
    assert not (tmp_path / "keyframes.bin").exists()


@pytest.mark.parametrize("flags", [[], ["--single-pass"], ["--refine"]])
def test_another_lidar_is_found_and_all_its_poses_are_in_the_map(command, place, tmp_path, flags):
    before = {file: file.read_bytes() for file in (place / "map").iterdir()}
    command("run", place / "visit.bag", "-o", tmp_path, "--in-map", place / "map", "--start", 8, *flags)
    assert summary_of(tmp_path)["localisation"]["found_after"] < 3
    estimate = legato.read_trajectory(tmp_path / "trajectory.tum")
    assert len(estimate.stamps) >= 78
    assert error_in_map(place, estimate, place / "visit.truth.tum") < 0.03
    assert {file: file.read_bytes() for file in (place / "map").iterdir()} == before


def test_a_streaming_program_is_found(place):
    recording = legato.Recording(place / "visit.bag", {"input.start": 8})
    odometry, localizer = legato.Odometry(recording.imus), legato.Localizer(place / "map")
    assert (localizer.phase, localizer.map_from_world) == ("searching", None)
    scans, stamps, poses = [], [], []
    for measurement in recording:
        odometry.add(measurement)
        if isinstance(measurement, legato.Scan):
            scans.append(measurement)
        for result in odometry.take_results():
            localizer.add(scans[result.index], result)
            if localizer.map_from_world is not None:
                stamps.append(result.state.stamps)
                poses.append(localizer.map_from_world @ result.state.poses)
    assert localizer.phase == "tracking" and len(poses) > 50
    assert error_in_map(place, legato.Trajectory(np.array(stamps), np.array(poses)), place / "visit.truth.tum") < 0.03


def test_somewhere_else_exits_with_3(command, place, tmp_path):
    command("simulate", "-o", tmp_path / "other.bag", "--duration", 6, "--lidar", 16, "--seed", 2, *SENSOR)
    done = command("run", tmp_path / "other.bag", "-o", tmp_path / "out", "--in-map", place / "map", status=3)
    assert "not found in the map" in done.stderr
    assert summary_of(tmp_path / "out")["localisation"]["found_after"] is None


def resealed(data):
    return data[:-4] + struct.pack("<I", zlib.crc32(data[:-4]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "does not begin"),
        (lambda data: data[:10], "past the end"),
        (lambda data: data[:5000], "checksum"),
        (lambda data: data[:8] + struct.pack("<I", 2) + data[12:], "format version 2"),
        (lambda data: resealed(data[:24] + struct.pack("<d", np.nan) + data[32:]), "impossible pose"),
        (lambda data: resealed(data[:80] + b"\xff" * 4 + data[84:]), "past the end"),
        (lambda data: resealed(data[:84] + struct.pack("<f", np.inf) + data[88:]), "impossible place"),
        (lambda data: resealed(data[:16]), "no surfaces"),
    ],
)
def test_a_damaged_map_is_named(command, place, walk, tmp_path, damage, message):
    (tmp_path / "keyframes.bin").write_bytes(damage((place / "map/keyframes.bin").read_bytes()))
    done = command("run", walk, "-o", tmp_path / "out", "--in-map", tmp_path, status=2)
    assert message in done.stderr and "keyframes.bin" in done.stderr


def test_a_map_must_be_refined_and_is_no_output_folder(command, place, walk, tmp_path):
    assert "--refine" in command("run", walk, "-o", tmp_path / "out", "--in-map", tmp_path, status=2).stderr
    shutil.copytree(place / "map", tmp_path / "map")
    command("run", walk, "-o", tmp_path / "map/../map", "--in-map", tmp_path / "map", status=2)
    assert (tmp_path / "map/trajectory.tum").read_bytes() == (place / "map/trajectory.tum").read_bytes()


def test_preintegration_predicts_and_measures_a_simulated_second():
    walk = legato.Simulation({"duration": 3, "lidar.model": 16, "lidar.density": 0.05})
    begin, gravity = walk.span[0] + 10**9, [0, 0, -9.81]
    first, second = walk.state_at(begin), walk.state_at(begin + 10**9)
    interval = legato.Preintegration(first, begin + 10**9, gravity, knot_spacing=0.005, qc=1000)
    for sample in walk:
        if isinstance(sample, legato.ImuSample) and begin <= sample.stamp < begin + 10**9:
            interval.add_imu(sample)
    interval.add_velocity(begin, first.velocities, [0.01] * 3 + [np.inf] * 3)
    interval.add_relative_pose(begin + 10**9, np.linalg.inv(first.poses) @ second.poses, 1.0)
    factor = interval.factor()
    assert factor.second.stamps == second.stamps
    assert np.abs(factor.second.poses - second.poses).max() < 0.02
    error, jacobian = factor.linearize(first, second, gravity)
    assert jacobian.shape == (len(error), 45) and np.mean(error**2) < 3
    biased = dataclasses.replace(first, accel_biases=first.accel_biases + [0.1, 0, 0])
    assert np.allclose(factor.linearize(biased, second, gravity)[0], error + 0.1 * jacobian[:, 39])
    with pytest.raises(legato.InputError, match="interval"):
        interval.add_velocity(begin - 1, first.velocities, 1)
    with pytest.raises(TypeError, match="knots"):
        legato.Preintegration(first, begin + 1000, gravity, knots=3)
