"""A recording in a format of one's own, as topics of raw messages."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from legato import _calls, _core

FIELD_TYPES = {np.dtype(name): number for number, name in enumerate("i1 u1 i2 u2 i4 u4 f4 f8 i8 u8".split(), 1)}
"""Numbered as in sensor_msgs/PointField."""


@dataclass(frozen=True)
class RawCloud:
    """`points` is a structured array of shape (N,) or (rows, columns), with the driver's own field names."""

    stamp: int
    points: NDArray[np.void]
    frame: str = "lidar"
    received: int | None = None


@dataclass(frozen=True)
class RawImu:
    """The readings may be in rad/s or deg/s, and in m/s², g or milli-g."""

    stamp: int
    angular_velocity: ArrayLike
    acceleration: ArrayLike
    frame: str = "imu"
    received: int | None = None


@dataclass(frozen=True)
class RawTransform:
    """A static transform, (4, 4)."""

    parent: str
    child: str
    parent_from_child: ArrayLike


@dataclass(frozen=True)
class Damage:
    """Something that could not be read, for the warning `truncated`."""

    received: int
    cause: str


Message = RawCloud | RawImu | RawTransform | Damage
KINDS = {RawCloud: ("clouds", 0), RawImu: ("IMU samples", 1), RawTransform: ("transforms", 2)}
"""The type that is shown for each, and its number in the library's `Content`."""


@dataclass(frozen=True)
class Source:
    """A recording that Python reads. `run` and `Recording` take it in place of a path, and treat it as they do a bag.

    Args:
        name: For messages and the outputs.
        topics: For each topic, a function that gives its messages in order, all of one class. It is called several
            times, on any thread, and starts from the beginning each time.
        span: When the first and the last message were received, or else stamped, in ns. If it is not given, every
            topic is read once more to find it.
    """

    name: str
    topics: Mapping[str, Callable[[], Iterable[Message]]]
    span: tuple[int, int] | None = None


def cloud_bytes(points: NDArray[np.void]) -> tuple[NDArray[np.uint8], list[tuple[str, int, int]]]:
    """The bytes of each point of each row, and the name, offset and type of each field."""
    if not isinstance(points, np.ndarray) or points.dtype.names is None or points.dtype.hasobject:
        raise TypeError("points must be a structured NumPy array, with fields such as x, y, z and t")
    if points.ndim not in (1, 2):
        raise ValueError(f"points must have the shape (N,) or (rows, columns), not {points.shape}")
    rows = np.ascontiguousarray(np.atleast_2d(points), points.dtype.newbyteorder("="))
    layout: Any = rows.dtype.fields
    fields = [(name, at, FIELD_TYPES[kind]) for name, (kind, at, *_) in layout.items() if kind in FIELD_TYPES]
    return rows.view(np.uint8).reshape(*rows.shape, rows.itemsize), fields


def received_at(message: RawCloud | RawImu) -> int:
    stamp = _calls.stamp("stamp", message.stamp)
    return stamp if message.received is None else _calls.stamp("received", message.received)


def for_library(topic: str, kind: type, read: Callable[[], Iterable[Message]]) -> Iterator[tuple[Any, ...]]:
    for message in read():
        if isinstance(message, Damage):
            yield "damage", message.received, message.cause
        elif type(message) is not kind:
            raise TypeError(f"{topic} gave a {type(message).__name__} after a {kind.__name__}")
        elif isinstance(message, RawTransform):
            matrix = _calls.array("parent_from_child", message.parent_from_child, 4, 4)
            yield "transform", 0, message.parent, message.child, matrix[None]
        elif isinstance(message, RawCloud):
            yield "cloud", received_at(message), int(message.stamp), message.frame, *cloud_bytes(message.points)
        else:
            rate = _calls.array("angular_velocity", message.angular_velocity, 3).tolist()
            force = _calls.array("acceleration", message.acceleration, 3).tolist()
            yield "imu", received_at(message), int(message.stamp), message.frame, rate, force


def describe(source: Source, format: str = "Python source") -> tuple[Any, ...]:
    """What the library needs: the name, the format, whether there are receive times, the span, and the topics."""
    topics, has_receive_times, times = [], True, list(source.span or ())
    for name, read in source.topics.items():
        messages = (message for message in read() if not isinstance(message, Damage))
        if (first := next(messages, None)) is None:
            continue
        if type(first) not in KINDS:
            raise TypeError(f"{name} gave a {type(first).__name__}, not a RawCloud, a RawImu or a RawTransform")
        topics.append((name, *KINDS[type(first)], partial(for_library, name, type(first), read)))
        if isinstance(first, RawCloud | RawImu):
            has_receive_times &= first.received is not None
            if source.span is None:
                own = [received_at(first), *(received_at(m) for m in messages if isinstance(m, RawCloud | RawImu))]
                times += [min(own), max(own)]
    if not topics:
        raise _core.InputError(f"{source.name}: it holds no readable messages. Check that it is the right file")
    return source.name, format, has_receive_times, min(times, default=0), max(times, default=0), topics
