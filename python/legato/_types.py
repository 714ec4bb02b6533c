"""The measurements and states that the modules share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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

    def _packed(self) -> tuple[int, int, NDArray[np.float32]]:
        points = _calls.array("points", self.points, None, 3, dtype=np.float32)
        packed = np.zeros((len(points), 5), np.float32)
        packed[:, :3] = points
        packed[:, 3] = _calls.array("times", self.times, len(points), dtype=np.float32)
        if self.intensities is not None:
            packed[:, 4] = _calls.array("intensities", self.intensities, len(points), dtype=np.float32)
        if np.any(np.abs(packed[:, 3]) > 60):
            raise ValueError(f"times reach {np.nanmax(np.abs(packed[:, 3])):g}, but must be seconds after the stamp")
        return _calls.stamp("stamp", self.stamp), _calls.stamp("duration", self.duration), packed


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
class Imu:
    """What is known of an IMU beforehand. The first IMU's frame is the body frame."""

    imu_from_lidar: Floats = field(default_factory=lambda: np.eye(4))
    """(4, 4)"""
    delay: float = 0.0
    """Seconds by which its stamps are late on the lidar's clock."""
    mounting_known: bool = True
    """If not, `imu_from_lidar` is only a guess and is found from the motion."""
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
    """(N, 6): the derivative of the velocity. Add ω × ν for the acceleration in space."""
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
    """Something that was wrong and was worked around."""

    code: str
    message: str
    when: list[tuple[int, int]]
    """First and last stamps. Empty if it concerns the whole recording."""
