"""A recording through odometry to an output folder, and that folder as arrays."""

import json
import operator
import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from legato import _calls, _core
from legato._calls import Floats, Options, PathLike, Paths
from legato._evaluation import read_trajectory
from legato._packets import supply
from legato._raw import Source
from legato._types import States, Trajectory
from legato._view import View

SUMMARY_VERSION = 1
HEALTH = np.dtype(
    [("status", "U16"), ("segment", int), ("matched_points", int), ("matched_fraction", float), ("residual", float)]
    + [(f"weak_{axis}", float) for axis in "xyz"]
    + [("imu_samples", int), ("clipped_samples", int)]
)


class Result:
    """An output folder, of `run` or of the command. The map is read when it is first asked for."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).absolute()
        self.summary: dict[str, Any] = json.loads((self.folder / "summary.json").read_bytes())
        """The content of summary.json."""
        if self.summary.get("format_version") != SUMMARY_VERSION:
            raise _core.InputError(f"{self.folder} was written in another format. Read it with a newer legato")
        poses = read_trajectory(self.folder / "trajectory.tum") if self.summary["poses"] else None
        self.states = self._read_states(poses or Trajectory(np.empty(0, np.int64), np.empty((0, 4, 4))))
        """The trajectory, with velocities, biases and covariances."""
        self.health: NDArray[np.void] = self._columns(list(HEALTH.names or ()), HEALTH, dimensions=1)
        """A row for each pose, with the columns of states.csv from `status` on."""

    def _columns(self, names: list[str], dtype: Any = float, dimensions: Literal[1, 2] = 2) -> NDArray[Any]:
        if not self.summary["poses"]:
            return np.empty((0, len(names))[:dimensions], dtype)
        with open(self.folder / "states.csv") as file:
            header = file.readline().rstrip().split(",")
            columns = [header.index(name) for name in names]
            return np.loadtxt(file, dtype, delimiter=",", usecols=columns, ndmin=dimensions)

    def _read_states(self, trajectory: Trajectory) -> States:
        names = [name + axis for name in ("v", "w", "a", "dw", "gyro_bias_", "accel_bias_") for axis in "xyz"]
        for name in ("pose_cov", "velocity_cov"):
            names += [f"{name}_{min(i, j)}{max(i, j)}" for i in range(6) for j in range(6)]
        *vectors, pose, velocity = np.split(self._columns(names), [6, 12, 15, 18, 54], axis=1)
        fields: list[Any] = [*vectors, pose.reshape(-1, 6, 6), velocity.reshape(-1, 6, 6)]
        return States(trajectory.stamps, trajectory.poses, *fields)

    @property
    def stamps(self) -> NDArray[np.int64]:
        """(N,), ns."""
        return self.states.stamps

    @property
    def poses(self) -> Floats:
        """(N, 4, 4)"""
        return self.states.poses

    @cached_property
    def map(self) -> Floats:
        """(M, 4): x, y, z and intensity."""
        if "map.ply" not in self.summary["files"]:
            raise _core.InputError(f"the run in {self.folder} wrote no map.ply. Set output.map_ply to true")
        with open(self.folder / "map.ply", "rb") as file:
            header = [line.split() for line in takewhile(lambda line: line != b"end_header\n", file)]
            kinds = {b"float": "<f4", b"double": "<f8"}
            fields = [(words[2].decode(), kinds[words[1]]) for words in header if words[0] == b"property"]
            points = np.fromfile(file, np.dtype(fields))
        return np.stack([points[name] for name, _ in fields], axis=1, dtype=float)

    def __repr__(self) -> str:
        codes = [warning["code"] for warning in self.summary["warnings"]]
        return f"<legato.Result: {len(self.stamps)} poses, {self.summary['distance']:.1f} m, warnings {codes}>"


def write_outputs(
    recording: Paths | Source,
    output: PathLike,
    settings: Any,
    threads: int,
    progress: Callable[[float], object] | None = None,
    view: View | None = None,
) -> Path:
    """Returns where the files are."""
    arguments = supply(recording, settings), os.fspath(output), settings, operator.index(threads)
    watch = _core.Watch()
    poll = None if progress is None else lambda: progress(watch.fraction())
    try:
        folder, raised = _calls.interruptible(lambda: _core.run(*arguments, watch, view), poll, watch.stop)
    finally:
        if view:
            view.close()
    for code, message, _ in raised:
        if code == "output-folder":  # The only one that summary.json lacks.
            warnings.warn(message, stacklevel=3)
    if progress is not None:
        progress(1.0)
    return Path(folder)


def run(
    recording: Paths | Source,
    output: PathLike | None = None,
    options: Options | None = None,
    *,
    config: PathLike | None = None,
    threads: int = 0,
    progress: Callable[[float], object] | None = None,
    view: Any = False,
) -> Result:
    """Does what `legato run` does. On Ctrl-C, the outputs so far are written before KeyboardInterrupt is raised.

    Args:
        recording: A path, or several if it is split, or a `Source`.
        output: The folder for the outputs. By default, a temporary one that lasts as long as the result.
        options: Keys of `legato config`, dotted or nested, as in `{"estimator": "lo", "output.rate": 100}`.
        config: A YAML file of such settings, which `options` override.
        threads: The maximum number to use; 0 is automatic. It never changes the result.
        progress: Called on this thread about ten times a second, with the fraction that has been read.
        view: True shows the run as it goes, in a Rerun window. A `rerun.RecordingStream` takes the same data instead.

    Raises:
        InputError: The recording, an option or the folder cannot be used. Lost tracking is not an error: see
            `summary["tracking_lost"]`.
        OSError: A write failed.
    """
    settings = _calls.settings(config, options)
    folder = tempfile.mkdtemp(prefix="legato-") if output is None else output
    try:
        shown = View(None if view is True else view) if view else None
        result = Result(write_outputs(recording, folder, settings, threads, progress, shown))
    except BaseException:
        if output is None:
            shutil.rmtree(folder)
        raise
    if output is None:
        weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
    return result
