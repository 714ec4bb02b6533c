"""Localising in a saved map, and preintegration on SE(3)."""

import os
import threading
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from legato import _calls, _core
from legato._calls import Floats, PathLike
from legato._odometry import ScanResult
from legato._types import ImuSample, Scan, States, query_states


class Localizer:
    """Finds an `Odometry` in a saved map with no first guess, and then follows it there.

    Args:
        saved_map: The output folder of a run with `mapping.refine`.
    """

    def __init__(self, saved_map: PathLike) -> None:
        self._localizer = _core.Localizer(os.fspath(saved_map))
        self._lock = threading.Lock()

    def add(self, scan: Scan, result: ScanResult) -> None:
        """Takes each result with its scan, in order."""
        if not isinstance(scan, Scan) or not isinstance(result, ScanResult):
            raise TypeError("add takes a legato.Scan and its legato.ScanResult")
        with self._lock:
            self._localizer.add(*scan._packed(), result._result)

    @property
    def phase(self) -> Literal["searching", "ambiguous", "tracking", "outside"]:
        """While it is "ambiguous", places that look alike fit. While it is "outside", the odometry carries the pose."""
        with self._lock:
            return self._localizer.phase()

    @property
    def map_from_world(self) -> Floats | None:
        """(4, 4): the odometry's world in the map's frame. None until it is found."""
        with self._lock:
            return self._localizer.map_from_world()


def single_state(name: str, state: States) -> Any:
    if not isinstance(state, States) or np.ndim(state.stamps) != 0:
        raise TypeError(f"{name} must be a legato.States for a single stamp")
    fields = {"velocities": 6, "accelerations": 6, "gyro_biases": 3, "accel_biases": 3}
    rates = [_calls.array(f"{name}.{field}", getattr(state, field), size) for field, size in fields.items()]
    pose = _calls.array(f"{name}.poses", state.poses, 4, 4)
    return _core.State(_calls.stamp(f"{name}.stamps", state.stamps), pose[None], np.concatenate(rates))


def six(name: str, value: ArrayLike) -> Floats:
    return _calls.array(name, np.repeat(value, 6) if np.ndim(value) == 0 else value, 6)


class PreintegratedFactor:
    """One factor on two states, the biases and gravity's direction. It holds wherever they are moved together."""

    def __init__(self, factor: Any, begin: int, end: int) -> None:
        self._factor = factor
        self.first = query_states(factor.ends, begin)
        """The first state that it was linearised at."""
        self.second = query_states(factor.ends, end)
        """The prediction from there."""

    def linearize(self, first: States, second: States, gravity: ArrayLike) -> tuple[Floats, Floats]:
        """The whitened error (R,) and its Jacobian (R, 45). The cost is half of the error's squared norm.

        The columns are 18 for each state (δ in pose · exp(δ), velocity, acceleration), then 3 each for gravity, the
        accelerometer's bias and the gyro's. The biases are those of `first`.
        """
        states = single_state("first", first), single_state("second", second)
        return self._factor.linearize(*states, _calls.array("gravity", gravity, 3))


class Preintegration:
    """Gathers any mix of measurements between two stamps, in any order.

    Args:
        first: A guess of the state and the biases at the start. It gives the linearisation point, and no information.
        end: The last stamp, ns.
        gravity: (3,), in the world frame of `first`, m/s².
        options: `knot_spacing` (s), the Singer prior's `alpha` and `qc` (one value or six), and `gyro_noise` and
            `accel_noise` (per sample).
    """

    def __init__(self, first: States, end: int, gravity: ArrayLike, **options: ArrayLike) -> None:
        settings = _core.PreintegrationOptions()
        for key, value in options.items():
            if key.startswith("_") or not hasattr(settings, key):
                raise TypeError(f"{key} is not an option of Preintegration")
            setattr(settings, key, six(key, value) if key in ("alpha", "qc") else float(_calls.array(key, value)))
        start, self._end = single_state("first", first), _calls.stamp("end", end)
        self._interval = _core.Preintegration(start, self._end, _calls.array("gravity", gravity, 3), settings)
        self._begin = int(first.stamps)
        self._lock = threading.Lock()

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._lock:
            return getattr(self._interval, method)(*arguments)

    def add_imu(self, sample: ImuSample) -> None:
        """From an IMU at the body's origin, on its axes. An axis that is NaN is left out."""
        rate = _calls.array("angular_velocity", sample.angular_velocity, 3).tolist()
        force = _calls.array("specific_force", sample.specific_force, 3).tolist()
        self._call("add_imu", _calls.stamp("stamp", sample.stamp), rate, force)

    def add_velocity(self, stamp: int, velocity: ArrayLike, sigma: ArrayLike) -> None:
        """The body's velocity (ν, ω). An axis with an infinite sigma is left out."""
        values = _calls.array("velocity", velocity, 6), six("sigma", sigma)
        self._call("add_velocity", _calls.stamp("stamp", stamp), *values)

    def add_relative_pose(self, stamp: int, first_from_body: ArrayLike, sigma: ArrayLike) -> None:
        """The body's pose in its frame at the start, with the sigmas of δ in that pose · exp(δ)."""
        values = _calls.array("first_from_body", first_from_body, 4, 4)[None], six("sigma", sigma)
        self._call("add_relative_pose", _calls.stamp("stamp", stamp), *values)

    def factor(self) -> PreintegratedFactor:
        """Raises InputError if no plausible motion fits the measurements."""
        return PreintegratedFactor(self._call("factor"), self._begin, self._end)
