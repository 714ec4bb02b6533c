"""The Python package."""

import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT

import legato
from legato import gp

SMALL = {"duration": 3, "lidar": {"model": 32, "density": 0.5}}


def stream(source, odometry):
    for measurement in source:
        odometry.add(measurement)
    odometry.finish()
    return odometry.take_results()


def test_python_and_its_command_give_the_same_bytes(walk, tmp_path):
    program = Path(sys.executable).with_name("legato")
    subprocess.run([program, "run", walk, "-o", tmp_path / "a", "--rate", "25", "--set", "prior.alpha=2"], check=True)
    legato.run(walk, tmp_path / "b", {"output": {"rate": 25}, "prior.alpha": np.array([2.0])})
    for name in ["trajectory.tum", "states.csv", "map.ply", "config.yaml"]:
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_a_result_has_arrays(walk):
    shares = []
    result = legato.run(walk, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1
    assert result.stamps.dtype == np.int64 and result.poses.shape == (50, 4, 4)
    assert result.map.shape == (result.summary["map_points"], 4)
    assert set(result.health["status"]) == {"good"} and np.all(result.health["matched_points"][5:] > 100)
    assert np.all(np.linalg.eigvalsh(result.states.velocity_covariances) > 0)
    truth = legato.Simulation({"duration": 5}).state_at(result.stamps)
    assert np.abs(result.states.velocities - truth.velocities).mean() < 0.02
    assert legato.evaluate(walk.with_suffix(".truth.tum"), result.states).position.rmse < 0.02

    folder = result.folder
    del result
    gc.collect()
    assert not folder.exists()


def test_a_run_with_no_pose_gives_empty_arrays(walk, tmp_path):
    (tmp_path / "times").write_text("5.0\n")
    result = legato.run(walk, options={"output.times": tmp_path / "times", "input.duration": 1})
    assert result.states.pose_covariances.shape == (0, 6, 6) and len(result.health) == 0


def test_streaming_is_the_same_estimator(walk):
    recording = legato.Recording(walk)
    results = stream(recording, legato.Odometry(recording.imus))
    streamed = legato.Trajectory(
        np.array([r.state.stamps for r in results]), np.array([r.state.poses for r in results])
    )
    assert legato.evaluate(legato.run(walk).states, streamed).position.max < 1e-5
    assert recording.notes and recording.warnings == []


def test_states_at_arrays_of_stamps():
    simulation = legato.Simulation(SMALL)
    odometry = legato.Odometry(simulation.imus)
    assert odometry.window is None
    for measurement in simulation:
        odometry.add(measurement)
    stamps = np.arange(*odometry.window, 10_000_000)
    states = odometry.state_at(stamps)
    assert np.abs(states.velocities - simulation.state_at(stamps).velocities).mean() < 0.03
    assert np.array_equal(odometry.state_at(stamps[3]).poses, states.poses[3])
    assert odometry.gravity[2] == pytest.approx(-9.81, abs=0.1)
    assert np.allclose(odometry.calibration[0].imu_from_lidar, simulation.imus[0].imu_from_lidar, atol=0.02)
    with pytest.raises(legato.InputError):
        odometry.state_at(stamps + 10**10)


def test_a_simulation_is_read_back_from_its_file(tmp_path):
    simulation = legato.Simulation(SMALL | {"duration": 1})
    simulation.write(tmp_path / "walk.mcap", "zstd")
    written, read = (
        [m for m in s if isinstance(m, legato.Scan)] for s in (simulation, legato.Recording(tmp_path / "walk.mcap"))
    )
    assert len(read) == 10 and np.array_equal(read[4].points, written[4].points)


POINTS = np.ones((4, 3))
EYE = np.eye(3)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: legato.run("missing.bag"), legato.InputError, "missing.bag"),
        (lambda: legato.run(os.fsdecode(b"caf\xe9.bag")), legato.InputError, "caf"),
        (lambda: legato.run(3), TypeError, "a path"),
        (lambda: legato.run("a", options={"lidar.minrange": 1}), ValueError, "Did you mean lidar.min_range"),
        (lambda: legato.run("a", options={"lidar.min_range": float("nan")}), ValueError, "a plain number"),
        (lambda: legato.run("a", options={"lidar.min_range": object()}), TypeError, "type object"),
        (lambda: legato.Odometry([np.eye(4)]), TypeError, "legato.Imu"),
        (lambda: legato.Odometry([legato.Imu(2 * np.eye(4))]), ValueError, "not a rigid transform"),
        (lambda: legato.Odometry().add(POINTS), TypeError, "legato.Scan"),
        (lambda: legato.Odometry().add(legato.Scan(1.5, POINTS, np.zeros(4))), TypeError, "integer nanoseconds"),
        (lambda: legato.Odometry().add(legato.Scan(0, POINTS.T, np.zeros(4))), ValueError, r"shape \(N, 3\)"),
        (lambda: legato.Odometry().add(legato.Scan(0, POINTS, np.zeros(5))), ValueError, r"shape \(4,\)"),
        (lambda: legato.Odometry().add(legato.Scan(0, POINTS, np.full(4, 1e8))), ValueError, "seconds after"),
        (lambda: legato.Odometry().add(legato.ImuSample(0, [0, 0, 0], [0, 0, 9.8])), ValueError, "IMU"),
        (lambda: legato.Odometry().state_at([0.5]), TypeError, "integer nanoseconds"),
        (lambda: legato.Odometry().state_at(2**64 - 1), ValueError, "too large"),
        (lambda: legato.Simulation({"scene": "moon"}), ValueError, "walk"),
        (lambda: legato.evaluate(legato.Trajectory([1, 2], np.zeros((3, 4, 4))), "a"), ValueError, "shape"),
        (lambda: gp.Prior.singer(alpha=-1, qc=1), ValueError, "alpha"),
        (lambda: gp.Posterior(gp.Prior.white_noise_on_velocity(1), 0, gp.Gaussian([0] * 3, EYE), []), ValueError, "3"),
        (lambda: gp.marginalize([gp.Factor(0, 1, gp.Transition(EYE, [0], EYE), EYE, [0])]), ValueError, "."),
        (lambda: gp.train_singer([POINTS]), TypeError, "Samples"),
    ],
)
def test_a_wrong_argument_raises_an_ordinary_exception(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_full_disk_raises_oserror(walk, tmp_path):
    (tmp_path / "map.ply").symlink_to("/dev/full")
    with pytest.raises(OSError, match="No space left"):
        legato.run(walk, tmp_path)


def test_ctrl_c_keeps_the_outputs_so_far(long_walk, tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job starts with it ignored.

    def interrupt(share):  # It can run only while the odometry does not hold the GIL.
        if share > 0.01:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        legato.run(long_walk, tmp_path, progress=interrupt)
    result = legato.Result(tmp_path)
    assert not result.summary["complete"] and 0 < len(result.poses) < 600


def test_regression_and_preintegration_agree_with_dense_algebra():
    prior, initial = gp.Prior.singer(alpha=2, qc=3), gp.Gaussian([0, 1, 0], EYE)
    times, values = np.array([0.2, 0.7, 1.0]), np.array([0.1, 0.9, 0.8])
    sensor = gp.Sensor(prior.observation(0), 0.01, gp.Samples(times, values))

    def covariance(later, earlier):
        first = prior.transition(0, earlier)
        return prior.transition(earlier, later).matrix @ (first.matrix @ first.matrix.T + first.covariance)

    gram = np.array([[covariance(max(a, b), min(a, b))[0, 0] for a in times] for b in times]) + 0.01 * EYE
    cross = np.array([covariance(1, time)[:, 0] for time in times]).T
    expected = np.array([1, 1, 0]) + cross @ np.linalg.solve(gram, values - times)

    means, covariances = gp.Posterior(prior, 0, initial, [sensor]).at([0.5, 1])
    assert np.allclose(means[1], expected)
    for form in ("query", "schur"):
        factors = gp.preintegrate(prior, [sensor], [0, 0.5, 1], form=form)
        chain = gp.solve(factors, initial)
        assert np.allclose(chain.means.values[1:], means) and np.allclose(chain.covariances[1:], covariances)
        assert np.allclose(gp.solve([gp.marginalize(factors)], initial).means.values[1], expected)


def test_a_linear_prior_with_inputs_is_classic_preintegration():
    inputs = gp.Samples([0, 0.5], [2, -1])
    prior = gp.Prior.linear(A=[[0, 1], [0, 0]], B=[[0], [1]], L=[[0], [1]], Qc=1, u=inputs)
    assert np.allclose(prior.transition(0, 1).offset, [0.625, 0.5])
    assert np.allclose(gp.preintegrate_inputs(inputs, 0.1, [0, 1])[0].motion.offset, [0.625, 0.5])


def test_training_finds_the_parameters():
    prior = gp.Prior.singer(alpha=[2, 10], qc=3)
    sampled = prior.sample(gp.Gaussian(np.zeros(6), np.eye(6)), np.arange(2000) / 50, seed=1, count=3)
    assert np.allclose(gp.train_singer(sampled), [(2, 3), (10, 3)], rtol=0.2)
    fits = gp.train_singer_from_positions([gp.Samples(d.times, d.values[:, 0]) for d in sampled])
    assert fits[0].qc == pytest.approx(3, rel=0.2)
    assert all(axis.moves for axis in gp.train_singer_from_poses([legato.Simulation({"duration": 5}).truth(50)]))


def test_the_rerun_example(walk, tmp_path):
    arguments = [ROOT / "examples/view_in_rerun.py", walk, "--save", tmp_path / "walk.rrd"]
    assert subprocess.check_output([sys.executable, *arguments], text=True) == "Streamed 50 scans\n"
    assert (tmp_path / "walk.rrd").stat().st_size > 50 * 2000 * 12
