import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from evalio import stats, types
from evalio_walk import SCANS, Simulated
from legato.evalio import Legato

CONFIG = """
datasets: [simulated/walk]
pipelines:
  - legato
  - {pipeline: legato, name: lidar_only, estimator: lo, prior.alpha: "[1, 1, 1, 2, 2, 2]", lidar.max_range: 50.0}
"""


def test_the_evalio_command_runs_the_plug_in(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG)
    program = Path(sys.executable).with_name("evalio")
    arguments = ["-D", tmp_path, "-M", "legato.evalio", "-M", "evalio_walk", "run", "-c", "config.yaml"]
    modules = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    subprocess.run([program, *arguments], cwd=tmp_path, env=os.environ | {"PYTHONPATH": modules}, check=True)

    truth, default, lidar_only = (
        types.Trajectory.from_file(tmp_path / f"evalio_results/config/simulated/walk/{name}.csv")
        for name in ("gt", "legato", "lidar_only")
    )
    for estimate in (default, lidar_only):
        assert estimate.metadata.status == types.ExperimentStatus.Complete
        assert len(estimate) == SCANS - 4  # docs/python.md states this limit.
        assert stats.ate(estimate, truth).mean().trans < 0.1
    assert default.poses[-1] != lidar_only.poses[-1]


def test_a_mirrored_imu_without_gravity_as_boreas_has():
    walk, pipeline, poses = Simulated.walk, Legato(), []
    pipeline.save = lambda stamp, pose: poses.append((stamp, pose))
    pipeline.set_imu_params(types.ImuParams(gravity=np.zeros(3)))
    pipeline.set_imu_T_lidar(walk.imu_T_lidar())
    pipeline.initialize()
    for given in walk.data_iter():
        if isinstance(given, types.ImuMeasurement):
            pipeline.add_imu(types.ImuMeasurement(given.stamp, given.gyro * [1, 1, -1], np.zeros(3)))
        else:
            pipeline.add_lidar(given)
    estimate = types.Trajectory(stamps=[stamp for stamp, _ in poses], poses=[pose for _, pose in poses])
    assert stats.ate(estimate, walk.ground_truth_raw()).mean().trans < 0.1
