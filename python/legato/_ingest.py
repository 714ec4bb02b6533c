"""A driver's messages in, clean measurements out."""

import threading
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from legato import _calls, _core
from legato._calls import Options, PathLike
from legato._raw import cloud_bytes
from legato._types import AnyMeasurement, Imu, Problem, Sensors, measurement_from, sensors_from


def optional_stamp(received: int | None) -> int | None:
    return None if received is None else _calls.stamp("received", received)


class Ingest:
    """Gives live data the units, point times, clock, order and warnings that `legato run` gives a file.

    Add each message as it comes, and pass what `take_measurements` returns to an `Odometry`. The first seconds are held
    back while the sensors are surveyed. The call that ends the survey raises InputError if the data cannot be used, and
    the survey then starts again.

    `received` is when a message arrived, in nanoseconds on any one clock. Without it, sensors on unrelated clocks
    cannot be synchronised. The methods may be called from any thread.

    Args:
        options: The keys under `input` in `legato config`.
        config: A YAML file of such settings, which `options` override.
        survey: How many seconds of messages to infer from.
        max_wait: How many seconds a measurement waits for the other sensors.
    """

    def __init__(
        self,
        options: Options | None = None,
        *,
        config: PathLike | None = None,
        survey: float | None = None,
        max_wait: float | None = None,
    ) -> None:
        self._ingest = _core.Ingest(_calls.settings(config, options), survey, max_wait)
        self._lock = threading.Lock()

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._lock:
            return getattr(self._ingest, method)(*arguments)

    def add_cloud(
        self, topic: str, stamp: int, points: NDArray[np.void], *, frame: str = "", received: int | None = None
    ) -> None:
        """`points` is a structured array of shape (N,) or (rows, columns), with the driver's own field names."""
        data, fields = cloud_bytes(points)
        self._call("add_cloud", topic, _calls.stamp("stamp", stamp), frame, data, fields, optional_stamp(received))

    def add_imu(
        self,
        topic: str,
        stamp: int,
        angular_velocity: ArrayLike,
        acceleration: ArrayLike,
        *,
        frame: str = "",
        received: int | None = None,
    ) -> None:
        """The readings may be in rad/s or deg/s, and in m/s², g or milli-g."""
        rate = _calls.array("angular_velocity", angular_velocity, 3).tolist()
        force = _calls.array("acceleration", acceleration, 3).tolist()
        self._call("add_imu", topic, _calls.stamp("stamp", stamp), frame, rate, force, optional_stamp(received))

    def add_transform(self, parent: str, child: str, parent_from_child: ArrayLike) -> None:
        """A static transform, (4, 4). Only those that come before the survey ends are used."""
        self._call("add_transform", parent, child, _calls.array("parent_from_child", parent_from_child, 4, 4)[None])

    def add_serialized(
        self,
        topic: str,
        message_type: str,
        data: bytes,
        serialization: Literal["ros1", "cdr"],
        *,
        received: int | None = None,
    ) -> None:
        """A serialised ROS message of any type, such as "sensor_msgs/msg/Imu". Types that are not read are ignored."""
        if serialization not in ("ros1", "cdr"):
            raise ValueError(f'serialization is {serialization!r}, but must be "ros1" or "cdr"')
        view = np.frombuffer(data, np.uint8)
        self._call("add_serialized", topic, message_type, view, serialization == "cdr", optional_stamp(received))

    def finish(self) -> None:
        """Ends the survey if it is still running, and releases all that is held back."""
        self._call("finish")

    def take_measurements(self) -> list[AnyMeasurement]:
        """Those that have become ready since the last call, in order."""
        with self._lock:
            return list(iter(lambda: measurement_from(self._ingest.next()), None))

    @property
    def ready(self) -> bool:
        """Whether the survey has ended. It always has before the first measurement."""
        return self._call("ready")

    @property
    def imus(self) -> list[Imu]:
        """As `Odometry` takes them. Raises InputError until it is ready."""
        return [Imu(*fields) for fields in self._call("rig")]

    @property
    def sensors(self) -> Sensors:
        """Likewise. Wheels, GNSS and control inputs come through `add_serialized`, if the options name them."""
        return sensors_from(self._call("sensors"))

    @property
    def notes(self) -> list[str]:
        """What was inferred, one sentence each."""
        return self._call("notes")

    @property
    def warnings(self) -> list[Problem]:
        """The warnings so far."""
        return [Problem(*fields) for fields in self._call("warnings")]
