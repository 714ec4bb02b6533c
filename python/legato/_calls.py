"""Checks and conversions on the way into the C++ library."""

import json
import operator
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from legato import _core

T = TypeVar("T")
Floats = NDArray[np.float64]
PathLike = str | os.PathLike[str]
Paths = PathLike | Sequence[PathLike]
Options = Mapping[str, Any]

LATEST_STAMP = 2**62  # The year 2116. The difference of two stamps must fit 64 bits.


def array(name: str, value: ArrayLike, *shape: int | None, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """`value` as a contiguous array. None in `shape` stands for any length."""
    given = np.asarray(value)
    if given.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {given.dtype}")
    if given.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, given.shape, strict=True)):
        wanted = str(shape).replace("None", "N")
        raise ValueError(f"{name} must have the shape {wanted}, not {given.shape}")
    return np.asarray(given, dtype, order="C")


def stamp(name: str, value: Any) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be integer nanoseconds, not {type(value).__name__}") from None
    if abs(whole) >= LATEST_STAMP:
        raise ValueError(f"{name} is {whole}, which is too large for nanoseconds")
    return whole


def stamps(value: ArrayLike) -> NDArray[np.int64]:
    given = np.atleast_1d(value)
    if given.size:
        stamp("stamps", given.min())
        stamp("stamps", given.max())
    return array("stamps", given, None, dtype=np.int64)


def paths(recording: Paths) -> list[str]:
    if isinstance(recording, str | os.PathLike):
        return [os.fspath(recording)]
    if not isinstance(recording, Sequence):
        raise TypeError(f"a recording is a path or a list of paths, not {type(recording).__name__}")
    return [os.fspath(path) for path in recording]


def plain(value: Any) -> Any:
    """For `json`, the values that it does not know."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"an option cannot be of the type {type(value).__name__}")


def flatten(options: Options, section: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    for key, value in options.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{section}{key}.")
        else:
            yield f"{section}{key}", value


def option_pairs(options: Options) -> list[tuple[bytes, bytes]]:
    """Dotted keys with their values in YAML, of which JSON is a subset."""
    pairs = []
    for key, value in flatten(options):
        automatic = value is None or (isinstance(value, str) and value == "auto")
        text = "auto" if automatic else json.dumps(value, ensure_ascii=False, default=plain)
        pairs.append((os.fsencode(key), os.fsencode(text)))
    return pairs


def settings(config: PathLike | None, options: Options | None) -> Any:
    """The defaults, overridden by the file and then by the options."""
    resolved = _core.Config()
    if config is not None:
        resolved.load(os.fspath(config))
    if options is not None:
        resolved.set(option_pairs(options))
    return resolved


def interruptible(
    call: Callable[[], T], poll: Callable[[], object] | None = None, stop: Callable[[], None] | None = None
) -> T:
    """Makes a long call on another thread, so that this one can respond to Ctrl-C.

    An interrupted call is told to `stop` and waited for. One that cannot be stopped ends in the background.
    """
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=work, daemon=True).start()
        while wait([future], timeout=0.1).not_done:
            if poll:
                poll()
    except BaseException:
        if stop:
            stop()
            wait([future])
        raise
    return future.result()
