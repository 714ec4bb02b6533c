"""The live view, read back from the file that its stream saves. No viewer is started."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rerun
from rerun.experimental import RrdReader
from scipy.spatial.transform import Rotation

import legato


def logged(file, entity, component):
    chunks = [chunk for chunk in RrdReader(file).stream() if str(chunk.entity_path).startswith(entity)]
    batches = [chunk.to_record_batch() for chunk in chunks]
    return [row for batch in batches if component in batch.schema.names for row in batch[component].to_pylist()]


def test_it_shows_each_pose_and_the_map(walk, tmp_path):
    stream = rerun.RecordingStream("test")
    stream.save(tmp_path / "run.rrd")
    result = legato.run(walk, view=stream)
    stream.disconnect()
    assert np.array_equal(result.poses, legato.run(walk).poses)
    positions = np.array(logged(tmp_path / "run.rrd", "/world/body", "Transform3D:translation"))[:, 0]
    levelling = Rotation.align_vectors(result.states.positions, positions)[0]
    assert np.allclose(levelling.apply(positions), result.states.positions, rtol=0, atol=1e-5)
    cloud = levelling.apply(np.concatenate(logged(tmp_path / "run.rrd", "/world/map", "Points3D:positions")))
    assert 10_000 < len(cloud) <= 400 * 50
    assert np.median([np.linalg.norm(result.map[:, :3] - point, axis=1).min() for point in cloud[::500]]) < 0.2


def test_a_view_that_fails_does_not_cost_the_run(walk, capsys):
    class Closed:
        def log(self, *_, **__):
            pass

    assert len(legato.run(walk, view=Closed()).stamps) == 50
    assert capsys.readouterr().err.count("the live view stopped") == 1


def test_the_command_needs_the_package_and_a_display(command, walk, tmp_path):
    assert "legato-lio[view]" in command("run", walk, "--view", status=2, cwd=tmp_path).stderr
    headless = {key: value for key, value in os.environ.items() if not key.endswith("DISPLAY")}
    installed = [Path(sys.executable).with_name("legato"), "run", walk, "--view"]
    done = subprocess.run(installed, env=headless, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "needs a display" in done.stderr and os.listdir(tmp_path) == []


def test_a_result_is_its_own_run_when_it_is_put_aside(walk, tmp_path):
    legato.run(walk, tmp_path, {"input.duration": 1})
    (tmp_path / "times").write_text("1.0\n2.0\n")
    with pytest.warns(UserWarning, match="unfinished-1"):
        result = legato.run(walk, tmp_path, {"input.duration": 1, "output.times": tmp_path / "times"})
    assert len(result.stamps) == 0 and result.folder == tmp_path / "unfinished-1"
