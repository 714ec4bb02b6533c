"""Streaming odometry."""

import json
import operator
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from legato import _calls, _core
from legato._calls import Floats, Options, PathLike
from legato._types import (
    AnyMeasurement,
    ControlInput,
    GnssFix,
    Imu,
    ImuSample,
    Problem,
    Scan,
    Sensors,
    States,
    WheelSample,
    query_states,
)


class Health(NamedTuple):
    """How well a scan constrained the pose. The fields are those of states.csv."""

    status: str
    segment: int
    matched_points: int
    matched_fraction: float
    residual: float
    weak_direction: Floats
    imu_samples: int
    clipped_samples: int


class Calibration(NamedTuple):
    """An IMU's calibration as estimated so far. The fields are those of summary.json."""

    imu_from_lidar: Floats
    imu_from_lidar_sigma: Floats
    imu_delay: float
    imu_delay_sigma: float
    gyro_noise: float
    accel_noise: float


class ScanResult:
    """The final estimate for one scan."""

    def __init__(self, result: Any) -> None:
        self._result = result
        self.index: int = result.index
        """Counts the scans that were added."""
        self.lidar: int = result.lidar
        self.redundant: bool = result.redundant
        """Another lidar's result gives the pose at about this time. The other results make the trajectory."""
        self.earth_from_world: Floats | None = result.earth_from_world()
        """With GNSS, once the heading is known: (4, 4), from the fixes up to this scan."""
        self.health = Health(*result.health())
        self.weak_axis: Floats = result.weak_axis()
        """In the world. Zero unless the scene leaves a rotation unconstrained."""
        self.state = query_states(result.state, result.stamp())
        """At the middle of the scan."""
        self.span: tuple[int, int] = result.span()
        """The stamps of this scan and of any time since the one before."""

    def state_at(self, stamps: ArrayLike) -> States:
        """The continuous trajectory. Outside `span` it predicts."""
        return query_states(self._result.state_at, stamps)

    def correct_motion(self, scan: Scan) -> NDArray[np.float32]:
        """The deskewed scan, in the body frame of `state`: rows of x, y, z and intensity."""
        return self._result.correct_motion(*scan._packed())[:, [0, 1, 2, 4]]


class Odometry:
    """Takes scans and IMU samples as they come. Its methods may be called from any thread.

    Args:
        imus: The IMUs fixed to the lidar. With none, the lidar alone is used.
        options: Keys of `legato config`, dotted or nested. Those under `input` and `output` have no effect here.
        config: A YAML file of such settings, which `options` override.
        sensors: Further lidars, wheels, GNSS and control inputs.
    """

    def __init__(
        self,
        imus: Sequence[Imu] = (),
        options: Options | None = None,
        *,
        config: PathLike | None = None,
        sensors: Sensors | None = None,
    ) -> None:
        if not isinstance(imus, Sequence) or not all(isinstance(imu, Imu) for imu in imus):
            raise TypeError("imus must be a list of legato.Imu")
        extrinsics = np.array([_calls.array("imu_from_lidar", imu.imu_from_lidar, 4, 4) for imu in imus])
        rest = [(float(imu.delay), bool(imu.mounting_known), bool(imu.use_accelerometer)) for imu in imus]
        if not isinstance(sensors, Sensors | None):
            raise TypeError("sensors must be a legato.Sensors")
        others = (sensors or Sensors())._packed()
        self._odometry = _core.Odometry(_calls.settings(config, options), extrinsics.reshape(-1, 4, 4), rest, *others)
        self._lock = threading.Lock()

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._lock:
            return getattr(self._odometry, method)(*arguments)

    def add(self, measurement: AnyMeasurement) -> None:
        """Add the samples up to a scan's end before that scan. A GNSS fix may come up to 2 s late."""
        if isinstance(measurement, Scan):
            self._call("add_scan", *measurement._packed(), operator.index(measurement.lidar))
        elif isinstance(measurement, ImuSample):
            self._call(
                "add_imu",
                _calls.stamp("stamp", measurement.stamp),
                _calls.array("angular_velocity", measurement.angular_velocity, 3).tolist(),
                _calls.array("specific_force", measurement.specific_force, 3).tolist(),
                operator.index(measurement.imu),
            )
        elif isinstance(measurement, WheelSample):
            rate = np.nan if measurement.yaw_rate is None else measurement.yaw_rate
            values = _calls.array("a wheel sample", [measurement.speed, rate, measurement.sideways], 3).tolist()
            self._call("add_wheels", _calls.stamp("stamp", measurement.stamp), *values)
        elif isinstance(measurement, GnssFix):
            place = _calls.array("a fix", [measurement.latitude, measurement.longitude, measurement.height], 3).tolist()
            sigma = _calls.array("sigma", measurement.sigma, 3).tolist()
            self._call("add_fix", _calls.stamp("stamp", measurement.stamp), place, sigma)
        elif isinstance(measurement, ControlInput):
            if measurement.kind not in ("wrench", "twist"):
                raise ValueError(f'kind is {measurement.kind!r}, but must be "wrench" or "twist"')
            self._call(
                "add_control",
                _calls.stamp("stamp", measurement.stamp),
                measurement.kind == "wrench",
                _calls.array("linear", measurement.linear, 3).tolist(),
                _calls.array("angular", measurement.angular, 3).tolist(),
            )
        else:
            raise TypeError(
                f"a measurement is a legato.Scan, legato.ImuSample or the like, not {type(measurement).__name__}"
            )

    def finish(self) -> None:
        """Makes every scan final. Nothing can be added afterwards."""
        self._call("finish")

    def take_results(self) -> list[ScanResult]:
        """The scans that have left the window since the last call, in order."""
        return [ScanResult(result) for result in self._call("take_results")]

    def state_at(self, stamps: ArrayLike) -> States:
        """The current estimate in the window, or a prediction up to 1 s past it. Raises InputError elsewhere."""
        return query_states(lambda checked: self._call("state_at", checked), stamps)

    @property
    def window(self) -> tuple[int, int] | None:
        """The first and last stamps that are being estimated. None before the first scan."""
        return self._call("window")

    @property
    def gravity(self) -> Floats:
        """In the world frame, m/s²."""
        return self._call("gravity")

    @property
    def calibration(self) -> list[Calibration]:
        """One for each IMU."""
        return [Calibration(*fields) for fields in self._call("calibration")]

    @property
    def sensors(self) -> dict[str, Any]:
        """What has been learnt so far, as in summary.json: `other_lidars`, `wheels`, `gnss` and `control`."""
        return json.loads(self._call("sensors"))

    def earth_from_world(self, stamps: ArrayLike) -> Floats | None:
        """(N, 4, 4): the world's pose in the frame east, north, up, smoothed over all GNSS fixes so far.

        None until the heading is known, and with the option `single_pass`.
        """
        return self._call("earth_from_world", _calls.stamps(stamps))

    @property
    def warnings(self) -> list[Problem]:
        """The warnings so far."""
        return [Problem(*fields) for fields in self._call("warnings")]
