"""Trajectory files and errors."""

import os
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from legato import _calls, _core
from legato._calls import PathLike
from legato._types import Trajectory

ALIGNMENTS = ("rigid", "similarity", "none")


class ErrorStatistics(NamedTuple):
    """Statistics of errors in m or rad."""

    rmse: float
    mean: float
    median: float
    max: float


class RelativeError(NamedTuple):
    """The relative pose error (RPE) over segments of the true path that are `distance` long."""

    distance: float
    pairs: int
    position: ErrorStatistics
    rotation: ErrorStatistics


class TrajectoryError(NamedTuple):
    """`position` and `rotation` are the absolute errors after alignment; `length` is that of the true path."""

    position: ErrorStatistics
    rotation: ErrorStatistics
    relative: list[RelativeError]
    length: float
    scale: float
    matched_poses: int


def read_trajectory(path: PathLike) -> Trajectory:
    """Reads any format that `legato eval` does. KITTI's has no times, so its poses are stamped 0 s, 1 s, and so on."""
    return Trajectory(*_calls.interruptible(lambda: _core.read_trajectory(os.fspath(path))))


def evaluate(
    truth: Trajectory | PathLike,
    estimate: Trajectory | PathLike,
    *,
    alignment: Literal["rigid", "similarity", "none"] = "rigid",
    max_gap: float = 0.5,
    distances: Sequence[float] = (),
) -> TrajectoryError:
    """Compares each pose of the estimate with the truth, interpolated at its time.

    Args:
        max_gap: The truth is not interpolated between poses more than this many seconds apart.
        distances: Path lengths for the relative error, m. By default, those of 1, 10, 100 and 1,000 that fit.
    """
    if alignment not in ALIGNMENTS:
        raise ValueError(f"alignment is {alignment!r}, but must be one of {ALIGNMENTS}")
    arguments: list[Any] = []
    for given in (truth, estimate):
        arguments += (given if isinstance(given, Trajectory) else read_trajectory(given))._arrays()
    arguments += [ALIGNMENTS.index(alignment), float(max_gap), _calls.array("distances", distances, None).tolist()]
    position, rotation, relative, *rest = _calls.interruptible(lambda: _core.evaluate(*arguments))
    stretches = [RelativeError(d, n, ErrorStatistics(*p), ErrorStatistics(*r)) for d, n, p, r in relative]
    return TrajectoryError(ErrorStatistics(*position), ErrorStatistics(*rotation), stretches, *rest)
