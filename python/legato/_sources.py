"""Recordings and simulations, as streams of measurements."""

import os
import threading
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from legato import _calls, _core
from legato._calls import Options, PathLike, Paths
from legato._packets import supply
from legato._raw import Source
from legato._types import (
    Imu,
    ImuSample,
    Problem,
    Scan,
    States,
    Trajectory,
    measurement_from,
    query_states,
    sensors_from,
)


class Measurements(Iterator[Scan | ImuSample]):
    def __init__(self, source: Any) -> None:
        self._source = source
        self._lock = threading.Lock()
        self.imus = [Imu(*fields) for fields in source.rig()]
        """As `Odometry` takes them."""
        self.sensors = sensors_from(source.sensors())
        """Likewise. Only the sensors in it add other measurements than a `Scan` or an `ImuSample`."""

    def __next__(self) -> Scan | ImuSample:
        with self._lock:
            measurement = measurement_from(self._source.next())
        if measurement is None:
            raise StopIteration
        return measurement


class Recording(Measurements):
    """Iterates once over a recording in any supported format: SI units, one clock, the order that `Odometry` expects.

    Args:
        recording: A path, or several if it is split, or a `Source`.
        options: The keys under `input` in `legato config`, as in `{"input.lidar": "/points"}`.
        config: A YAML file of such settings, which `options` override.
    """

    def __init__(
        self, recording: Paths | Source, options: Options | None = None, *, config: PathLike | None = None
    ) -> None:
        settings = _calls.settings(config, options)
        paths = supply(recording, settings)
        super().__init__(_calls.interruptible(lambda: _core.Recording(paths, settings)))
        self.notes: list[str] = self._source.notes()
        """What was inferred, one sentence each."""

    @property
    def warnings(self) -> list[Problem]:
        """The warnings so far."""
        with self._lock:
            return [Problem(*fields) for fields in self._source.warnings()]


class Simulation(Measurements):
    """Iterates once over simulated measurements.

    Args:
        options: Keys of `legato simulate --list`, as in `{"scene": "drive", "duration": 5, "imu.gap": [1, 2]}`.
    """

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(_core.Simulation(_calls.option_pairs({} if options is None else options)))
        self.span: tuple[int, int] = self._source.span()
        """The first and last stamps."""

    def state_at(self, stamps: ArrayLike) -> States:
        """The truth."""
        with self._lock:
            return query_states(self._source.state_at, stamps)

    def truth(self, rate: float = 200) -> Trajectory:
        """The true poses over the whole span, at `rate` Hz."""
        if not 1 <= rate <= 1e4:
            raise ValueError(f"rate is {rate}, but must be from 1 to 10000 Hz")
        states = self.state_at(np.arange(self.span[0], self.span[1] + 1, round(1e9 / rate)))
        return Trajectory(states.stamps, states.poses)

    def write(self, path: PathLike, compression: Literal["none", "lz4", "bz2", "zstd"] = "none") -> None:
        """Writes the whole recording as a ROS 1 `.bag` or a ROS 2 `.mcap` file."""
        _calls.interruptible(lambda: self._source.write(os.fspath(path), compression))
