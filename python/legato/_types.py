"""The measurements and states that the modules share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from legato import _calls
from legato._calls import Floats


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep of the lidar. Each point is in the lidar's frame at the moment it was measured."""

    stamp: int
    """When the sweep began, ns."""
    points: NDArray[np.floating[Any]]
    """(N, 3), m."""
    times: NDArray[np.floating[Any]]
    """(N,), s after `stamp`."""
    intensities: NDArray[np.floating[Any]] | None = None
    duration: int = 0
    """Up to the last point, ns. If zero, it is found from `times`."""
    lidar: int = 0
    """0 is the primary lidar, and i is `Sensors.other_lidars[i - 1]`."""
    reference: int = 0
    """Used only if the scan turns out to be deskewed already: how long after `stamp` it was deskewed to, ns."""

    def _packed(self) -> tuple[int, int, NDArray[np.float32], int]:
        points = _calls.array("points", self.points, None, 3, dtype=np.float32)
        packed = np.zeros((len(points), 5), np.float32)
        packed[:, :3] = points
        packed[:, 3] = _calls.array("times", self.times, len(points), dtype=np.float32)
        if self.intensities is not None:
            packed[:, 4] = _calls.array("intensities", self.intensities, len(points), dtype=np.float32)
        if np.any(np.abs(packed[:, 3]) > 60):
            raise ValueError(f"times reach {np.nanmax(np.abs(packed[:, 3])):g}, but must be seconds after the stamp")
        stamp, duration = _calls.stamp("stamp", self.stamp), _calls.stamp("duration", self.duration)
        return stamp, duration, packed, _calls.stamp("reference", self.reference)


@dataclass(frozen=True, eq=False)
class ImuSample:
    """One reading of an IMU, in its own frame."""

    stamp: int
    """ns"""
    angular_velocity: ArrayLike
    """(3,), rad/s."""
    specific_force: ArrayLike
    """(3,), m/s². It points up at rest."""
    imu: int = 0
    """Index into the list of IMUs."""


@dataclass(frozen=True, eq=False)
class WheelSample:
    """The velocity that the wheels measure, in the vehicle's frame: x is forward and z is up."""

    stamp: int
    speed: float
    """Forward, m/s."""
    yaw_rate: float | None = None
    """rad/s"""
    sideways: float = 0.0
    """To the left, m/s. Zero unless the wheels can drive that way."""


@dataclass(frozen=True, eq=False)
class GnssFix:
    """The position of a GNSS antenna on the WGS 84 ellipsoid, in degrees and metres."""

    stamp: int
    latitude: float
    longitude: float
    height: float
    """NaN if it is unknown."""
    sigma: ArrayLike = (0.0, 0.0, 0.0)
    """The stated standard deviations east, north and up, m. Zero if unknown."""


@dataclass(frozen=True, eq=False)
class ControlInput:
    """A command to the vehicle, in its own frame. It holds until the next one."""

    stamp: int
    kind: Literal["wrench", "twist"]
    linear: ArrayLike
    """(3,): force in N, without gravity, or velocity in m/s."""
    angular: ArrayLike
    """(3,): torque about the centre of mass in N m, or angular velocity in rad/s."""


AnyMeasurement = Scan | ImuSample | WheelSample | GnssFix | ControlInput


def measurement_from(fields: Any) -> Any:
    """From the tuple that the C++ library gives. None stays None."""
    match fields:
        case "scan", stamp, duration, points, lidar, reference:
            return Scan(stamp, points[:, :3], points[:, 3], points[:, 4], duration, lidar, reference)
        case "imu", stamp, rate, force, imu:
            return ImuSample(stamp, np.array(rate), np.array(force), imu)
        case "wheels", *values:
            return WheelSample(*values)
        case "fix", *values:
            return GnssFix(*values)
        case kind, stamp, linear, angular:
            return ControlInput(stamp, kind, np.array(linear), np.array(angular))
    return None


@dataclass(frozen=True, eq=False)
class OtherLidar:
    """A lidar beside the primary one."""

    lidar_from_other: Floats
    """(4, 4): its pose in the primary lidar's frame."""
    delay: float = 0.0
    """Seconds by which its stamps are late on the primary lidar's clock."""


@dataclass(frozen=True, eq=False)
class Sensors:
    """The sensors beside the primary lidar and the IMUs, with their places in that lidar's frame. None is absent."""

    other_lidars: Sequence[OtherLidar] = ()
    lidar_from_wheels: Floats | None = None
    """(4, 4)"""
    antenna: Floats | None = None
    """(3,), of the GNSS receiver."""
    lidar_from_vehicle: Floats | None = None
    """(4, 4): the frame of the control inputs, at the centre of mass."""

    def _packed(self) -> tuple[Any, ...]:
        def poses(name: str, given: Sequence[Floats | None]) -> Floats:
            return np.array([_calls.array(name, pose, 4, 4) for pose in given if pose is not None]).reshape(-1, 4, 4)

        return (
            poses("lidar_from_other", [lidar.lidar_from_other for lidar in self.other_lidars]),
            [float(lidar.delay) for lidar in self.other_lidars],
            poses("lidar_from_wheels", [self.lidar_from_wheels]),
            [] if self.antenna is None else _calls.array("antenna", self.antenna, 3).tolist(),
            poses("lidar_from_vehicle", [self.lidar_from_vehicle]),
        )


def sensors_from(fields: Any) -> Sensors:
    lidars, *others = fields
    return Sensors([OtherLidar(*lidar) for lidar in lidars], *others)


@dataclass(frozen=True, eq=False)
class Imu:
    """What is known of an IMU beforehand. The first IMU's frame is the body frame."""

    imu_from_lidar: Floats = field(default_factory=lambda: np.eye(4))
    """(4, 4)"""
    delay: float = 0.0
    """Seconds by which its stamps are late on the lidar's clock."""
    mounting_known: bool = True
    """Whether the extrinsic is known. If not, `imu_from_lidar` is only a guess and is estimated from the motion."""
    use_accelerometer: bool = True


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Poses of the body in the world, in order of time."""

    stamps: NDArray[np.int64]
    """(N,), ns."""
    poses: Floats
    """(N, 4, 4)"""

    @property
    def positions(self) -> Floats:
        """(N, 3), m."""
        return self.poses[..., :3, 3]

    def _arrays(self) -> tuple[NDArray[np.int64], Floats]:
        stamps = _calls.stamps(self.stamps)
        if np.any(np.diff(stamps) < 0):
            raise ValueError("the stamps of a trajectory must be in order")
        return stamps, _calls.array("poses", self.poses, len(stamps), 4, 4)


@dataclass(frozen=True, eq=False)
class States(Trajectory):
    """The body's state, with a row for each stamp; for a single stamp, without that axis.

    Six-vectors are (linear, angular), in the body frame.
    """

    velocities: Floats
    """(N, 6): (ν, ω)."""
    accelerations: Floats
    """(N, 6): the derivative of the velocity. Add ω × ν for the inertial acceleration."""
    gyro_biases: Floats
    """(N, 3)"""
    accel_biases: Floats
    """(N, 3)"""
    pose_covariances: Floats
    """(N, 6, 6): of δ in pose · exp(δ), relative to the local map."""
    velocity_covariances: Floats
    """(N, 6, 6)"""


def query_states(query: Callable[[NDArray[np.int64]], list[Floats]], stamps: ArrayLike) -> States:
    checked = _calls.stamps(stamps)
    fields: list[Any] = [checked.copy(), *query(checked)]
    return States(*([values[0] for values in fields] if np.ndim(stamps) == 0 else fields))


class Problem(NamedTuple):
    """A warning: a fault that was worked around."""

    code: str
    message: str
    when: list[tuple[int, int]]
    """First and last stamps. Empty if it concerns the whole recording."""
