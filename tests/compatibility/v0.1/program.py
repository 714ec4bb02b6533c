"""Uses every public name, keyword and attribute of the package. It writes to the working directory."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import legato
from legato import gp

WALK = {"duration": 3, "lidar": {"model": 32}, "lidar.density": 0.25}
NAMES = """Calibration ErrorStatistics Health Imu ImuSample InputError Job Odometry Problem Recording RelativeError
Result Scan ScanResult Simulation States Table Trajectory TrajectoryError __version__ batch evaluate gp read_trajectory
run"""
GP_NAMES = """AxisFit Chain Factor Gaussian Posterior Prior Samples Sensor Singer Transition marginalize preintegrate
preintegrate_inputs solve train_input_variance train_singer train_singer_from_poses train_singer_from_positions"""
TUPLES = {
    legato.Calibration: "imu_from_lidar imu_from_lidar_sigma imu_delay imu_delay_sigma gyro_noise accel_noise",
    legato.ErrorStatistics: "rmse mean median max",
    legato.Health: "status segment matched_points matched_fraction residual weak_direction imu_samples clipped_samples",
    legato.Problem: "code message when",
    legato.RelativeError: "distance pairs position rotation",
    legato.TrajectoryError: "position rotation relative length scale matched_poses",
    gp.AxisFit: "alpha qc noise moves",
    gp.Chain: "means covariances cross_covariances",
    gp.Factor: "begin end motion information information_vector",
    gp.Singer: "alpha qc",
    gp.Transition: "matrix offset covariance",
}
STATE_SHAPES = {
    "stamps": (),
    "poses": (4, 4),
    "velocities": (6,),
    "accelerations": (6,),
    "gyro_biases": (3,),
    "accel_biases": (3,),
    "pose_covariances": (6, 6),
    "velocity_covariances": (6, 6),
}
RECORDS = {
    legato.Imu: "imu_from_lidar delay mounting_known use_accelerometer",
    legato.ImuSample: "stamp angular_velocity specific_force imu",
    legato.Job: "recording options name",
    legato.Scan: "stamp points times intensities duration",
    legato.States: " ".join(STATE_SHAPES),
    legato.Trajectory: "stamps poses",
}
COLUMNS = "name setting status skipped scans duration distance ate odometry_ms_per_scan warnings error folder"


def raises(kind, call, *arguments):
    try:
        call(*arguments)
    except kind:
        return True
    return False


def assert_states(states, *rows):
    assert isinstance(states, legato.States) and isinstance(states, legato.Trajectory)
    for name, shape in (STATE_SHAPES | {"positions": (3,)}).items():
        assert np.shape(getattr(states, name)) == (*rows, *shape), name


def names_and_records():
    assert set(NAMES.split()) <= set(legato.__all__) and set(GP_NAMES.split()) <= set(gp.__all__)
    assert isinstance(legato.__version__, str) and issubclass(legato.InputError, ValueError)
    for kind, text in (TUPLES | RECORDS).items():
        fields = {name: i for i, name in enumerate(text.split())}
        for record in (kind(*fields.values()), kind(**fields)):
            assert {name: getattr(record, name) for name in fields} == fields, kind
            assert kind not in TUPLES or [*record][: len(fields)] == [*fields.values()], kind


def sources():
    simulation = legato.Simulation(options=WALK)
    first, last = simulation.span
    assert_states(simulation.state_at(stamps=[first, last]), 2)
    assert len(simulation.truth().stamps) > len(simulation.truth(rate=50).stamps)
    assert isinstance(next(legato.Simulation()), legato.Scan | legato.ImuSample)
    simulation.write("walk.bag")
    simulation.write(path=Path("walk.mcap"), compression="zstd")
    Path("settings.yaml").write_text("lidar:\n  min_range: 1\n")
    for recording in (
        legato.Recording("walk.bag"),
        legato.Recording(["walk.bag"], {"input.lidar": "/points"}),
        legato.Recording(recording=Path("walk.mcap"), options={"input.duration": None}, config="settings.yaml"),
    ):
        assert sum(isinstance(measurement, legato.Scan) for measurement in recording) == 30
        assert recording.notes and [type(imu) for imu in recording.imus] == [legato.Imu]
        assert all(isinstance(warning, legato.Problem) for warning in recording.warnings)
    assert raises(legato.InputError, legato.Recording, "absent.bag")


def streaming():
    assert legato.Odometry().window is None and legato.Odometry([legato.Imu()], {"estimator": "lo"}).window is None
    simulation = legato.Simulation(WALK)
    odometry = legato.Odometry(imus=simulation.imus, options={"estimator": "lio"}, config="settings.yaml")
    scans, results = [], []
    for given in simulation:
        if isinstance(given, legato.Scan):
            scans.append(given)
            odometry.add(legato.Scan(given.stamp, given.points, given.times))
        else:
            odometry.add(measurement=legato.ImuSample(given.stamp, given.angular_velocity, given.specific_force))
        results += odometry.take_results()
    first, last = odometry.window
    assert_states(odometry.state_at(stamps=[first, last]), 2)
    assert raises(legato.InputError, odometry.state_at, last + 10**12) and raises(TypeError, odometry.add, "text")
    odometry.finish()
    results += odometry.take_results()
    assert [result.index for result in results] == list(range(30))
    assert abs(odometry.gravity[2] + 9.81) < 1 and all(isinstance(w, legato.Problem) for w in odometry.warnings)
    (calibration,) = odometry.calibration
    assert calibration.imu_from_lidar.shape == (4, 4) and abs(calibration.imu_delay) < 1

    result = results[20]
    begin, end = result.span
    assert isinstance(result, legato.ScanResult) and begin <= result.state.stamps <= end
    assert result.health.status in ("good", "degenerate", "coasting", "lost")
    assert result.health.weak_direction.shape == (3,)
    assert_states(result.state)
    assert_states(result.state_at(stamps=[begin, end]), 2)
    assert result.correct_motion(scan=scans[20]).shape[1] == 4
    estimate = legato.Trajectory(*(np.array([getattr(r.state, name) for r in results]) for name in ("stamps", "poses")))
    assert legato.evaluate(simulation.truth(), estimate).position.rmse < 0.5


def runs():
    shares = []
    result = legato.run(
        recording="walk.bag",
        output="out",
        options={"output.rate": 20},
        config="settings.yaml",
        threads=1,
        progress=shares.append,
    )
    count = result.summary["poses"]
    assert count > 50 and shares[-1] == 1 and result.folder.samefile("out") and result.summary["complete"]
    assert_states(result.states, count)
    assert result.stamps.shape == result.health["status"].shape == (count,) and result.poses.shape == (count, 4, 4)
    assert result.map.shape == (result.summary["map_points"], 4)
    assert np.array_equal(legato.Result(folder="out").poses, legato.read_trajectory(path="out/trajectory.tum").poses)
    assert isinstance(legato.run(["walk.bag"], None, {"input": {"duration": 1}}), legato.Result)
    assert raises(legato.InputError, legato.run, "absent.bag")

    truth = legato.Simulation(WALK).truth()
    for alignment in ("rigid", "similarity"):
        error = legato.evaluate(truth=truth, estimate=result.states, alignment=alignment, max_gap=0.5, distances=[1])
        assert error.position.rmse < 0.5 and error.length > 2 and abs(error.scale - 1) < 0.5
        assert error.matched_poses > 50 and error.relative[0].distance == 1 and error.relative[0].position.median < 0.5
    assert legato.evaluate("out/trajectory.tum", Path("out/trajectory.tum"), alignment="none").rotation.max < 1e-6


class Client(ThreadPoolExecutor):
    """Stands in for Dask's."""

    def submit(self, function, *arguments, **scheduling):
        return super().submit(function, *arguments)

    def cancel(self, futures):
        for future in futures:
            future.cancel()


def batches():
    jobs = [legato.Job("walk.bag", {"output.report": False}, "named"), "absent.bag"]
    common = {"settings": {"short": {"input.duration": 1}}, "config": "settings.yaml"}
    table = legato.batch(recordings=jobs, output="runs", options={"output.rate": 20}, workers=1, **common)
    assert isinstance(table, legato.Table) and isinstance(table, list) and "named" in str(table)
    assert [row["status"] for row in table] == ["ok", "failed"] and set(COLUMNS.split()) <= set(table[0])
    assert Path(table[0]["folder"]).samefile("runs/named/short") and Path("runs/batch.csv").exists()
    with Client(1) as client:
        assert legato.batch(jobs[:1], "runs", {"output.rate": 20}, client=client, **common)[0]["skipped"]


def regression():
    assert gp.Prior.white_noise_on_jerk(qc=1).dimension == 3 and gp.Prior.white_noise_on_velocity(qc=1).dimension == 1
    assert gp.Prior.white_noise_on_acceleration(qc=[1, 2]).dimension == 4
    driven = gp.Prior.linear(A=0, L=1, Qc=3, B=2, u=gp.Samples([0], [1]))
    assert np.allclose([value.item() for value in driven.transition(begin=0, end=1)], [1, 2, 3])
    assert np.allclose(gp.Prior.linear(A=0, L=1, Qc=3).transition(0, 2).covariance, 6)

    prior, initial = gp.Prior.singer(alpha=1, qc=1), gp.Gaussian(mean=np.zeros(3), covariance=np.eye(3))
    truth = prior.sample(initial=initial, times=np.arange(21) / 10, seed=1, count=2)[1]
    readings = gp.Samples(times=truth.times, values=truth.values[:, 0])
    sensor = gp.Sensor(observation=prior.observation(derivative=0), covariance=1e-4, readings=readings)
    assert sensor.observation.shape == (1, 3) and sensor.covariance.shape == (1, 1) and len(sensor.readings.times) == 21
    assert initial.mean.shape == (3,) and initial.covariance.shape == (3, 3)
    posterior = gp.Posterior(prior=prior, start=0, initial=initial, sensors=[sensor])
    mean, covariance = gp.Posterior(prior, 0, initial, [sensor]).at(1)
    means, _ = posterior.at(times=[0, 1, 2])
    assert abs(mean[0] - truth.values[10, 0]) < 0.05
    assert np.allclose(posterior.cross_covariance(first=1, second=1), covariance)

    for form in ("query", "schur"):
        factors = gp.preintegrate(prior=prior, sensors=[sensor], endpoints=[0, 1, 2], form=form, threads=1)
        chain = gp.solve(factors=factors, initial=initial, sensors=[])
        assert np.allclose(chain.means.values, means, atol=1e-4) and chain.cross_covariances.shape == (2, 3, 3)
    whole = gp.marginalize(factors=gp.preintegrate(prior, [sensor], [0, 1, 2]))
    assert np.allclose(gp.solve([whole], initial).means.values[1], means[2], atol=1e-4)
    ones = gp.Samples(np.arange(20) / 10, np.ones(20))
    (factor,) = gp.preintegrate_inputs(accelerations=ones, covariance=1, endpoints=[0, 1])
    assert np.allclose(factor.motion.offset, [0.5, 1])
    assert gp.train_input_variance(trials=[(ones, gp.Samples([0, 1, 2], np.zeros((3, 2))))])[0] > 0


def training():
    (states,) = gp.Prior.singer(alpha=2, qc=1).sample(gp.Gaussian(np.zeros(3), np.eye(3)), np.arange(500) / 20, 1)
    poses = np.tile(np.eye(4), (500, 1, 1))
    poses[:, 0, 3] = states.values[:, 0]
    for fits in (
        gp.train_singer([states]),
        gp.train_singer(states=[states], noise=1e-10 * np.eye(3)),
        gp.train_singer_from_positions(positions=[gp.Samples(states.times, states.values[:, 0])]),
        gp.train_singer_from_poses(trajectories=[legato.Trajectory(np.arange(500) * 50_000_000, poses)]),
    ):
        assert fits[0].alpha >= 0 and 0.2 < fits[0].qc < 5


def evalio_plug_in():
    """evalio itself calls the other methods."""
    from legato.evalio import Legato

    assert Legato.name() == "legato" and Legato.version() == legato.__version__
    assert {"estimator", "prior.qc", "lidar.max_range"} <= set(Legato.default_params())
    assert Legato().set_params({"estimator": "lo", "prior.qc": "[10]", "unknown": 1}) == {"unknown": 1}


if __name__ == "__main__":
    for part in (names_and_records, sources, streaming, runs, batches, regression, training, evalio_plug_in):
        part()
    print("ok")
