"""Gaussian processes from linear stochastic differential equations: regression, preintegration and training.

Times here are seconds, from any near origin. Arrays have one row per time.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from legato import _core
from legato._calls import Floats, array, interruptible
from legato._types import Trajectory

__all__ = [
    "AxisFit",
    "Chain",
    "Factor",
    "Gaussian",
    "Posterior",
    "Prior",
    "Samples",
    "Sensor",
    "Singer",
    "Transition",
    "marginalize",
    "preintegrate",
    "preintegrate_inputs",
    "solve",
    "train_input_variance",
    "train_singer",
    "train_singer_from_poses",
    "train_singer_from_positions",
]

T = TypeVar("T")


def _numbers(name: str, value: ArrayLike) -> list[float]:
    return array(name, np.atleast_1d(value), None).tolist()


def _matrix(name: str, value: ArrayLike) -> Floats:
    return array(name, np.atleast_2d(value), None, None)


def _one(kind: type[T], value: T) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"a {kind.__name__} is wanted, not {type(value).__name__}")
    return value


def _all(kind: type[T], values: Sequence[T]) -> list[T]:
    if isinstance(values, kind):
        return [values]
    return [_one(kind, value) for value in values]


@dataclass(init=False, eq=False)
class Gaussian:
    """A state's mean (n,) and covariance (n, n)."""

    mean: Floats
    covariance: Floats

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self.mean = array("mean", mean, None)
        self.covariance = array("covariance", covariance, len(self.mean), len(self.mean))


@dataclass(init=False, eq=False)
class Samples:
    """Values (N, n) at times (N,). Single numbers may be given as (N,)."""

    times: Floats
    values: Floats

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        self.times = array("times", times, None)
        rows = np.reshape(values, (-1, 1)) if np.ndim(values) == 1 else values
        self.values = array("values", rows, len(self.times), None)


@dataclass(init=False, eq=False)
class Sensor:
    """Readings y = observation · x(t) + noise, where one reading's noise has `covariance`."""

    observation: Floats
    covariance: Floats
    readings: Samples

    def __init__(self, observation: ArrayLike, covariance: ArrayLike, readings: Samples) -> None:
        self.observation = _matrix("observation", observation)
        self.covariance = _matrix("covariance", covariance)
        self.readings = _one(Samples, readings)


class Transition(NamedTuple):
    """x(later) = matrix · x(earlier) + offset + noise"""

    matrix: Floats
    offset: Floats
    covariance: Floats


class Singer(NamedTuple):
    """ȧ = −alpha · a + w on one axis, where the white noise w has the power spectral density qc."""

    alpha: float
    qc: float


class Prior:
    """Made by one of the static methods. The named priors take one entry for each axis.

    Their state is the positions of all axes, then the velocities, then the accelerations, as far as they have them.
    """

    def __init__(self, prior: Any) -> None:
        self._prior = prior
        self.dimension: int = prior.dimension()
        """The length of the state."""

    @staticmethod
    def singer(*, alpha: ArrayLike, qc: ArrayLike) -> "Prior":
        """The acceleration decays at the rate alpha. A single alpha or qc holds for all axes."""
        axes = np.column_stack(np.broadcast_arrays(_numbers("alpha", alpha), _numbers("qc", qc)))
        return Prior(_core.Prior.singer(axes.tolist()))

    @staticmethod
    def white_noise_on_jerk(qc: ArrayLike) -> "Prior":
        """Positions, velocities and accelerations."""
        return Prior(_core.Prior.white_noise_on_jerk(_numbers("qc", qc)))

    @staticmethod
    def white_noise_on_acceleration(qc: ArrayLike) -> "Prior":
        """Positions and velocities."""
        return Prior(_core.Prior.white_noise_on_acceleration(_numbers("qc", qc)))

    @staticmethod
    def white_noise_on_velocity(qc: ArrayLike) -> "Prior":
        """Positions only."""
        return Prior(_core.Prior.white_noise_on_velocity(_numbers("qc", qc)))

    @staticmethod
    def linear(*, A: ArrayLike, L: ArrayLike, Qc: ArrayLike, B: ArrayLike = (), u: Samples | None = None) -> "Prior":
        """ẋ = A x + B u(t) + L w(t). Each input holds until the next, and u is zero before the first."""
        b = _matrix("B", B) if np.size(B) else np.empty((0, 0))
        inputs = Samples([], np.empty((0, 0))) if u is None else _one(Samples, u)
        return Prior(_core.Prior.linear(_matrix("A", A), b, _matrix("L", L), _matrix("Qc", Qc), inputs))

    def observation(self, derivative: int) -> Floats:
        """For a named prior, the observation matrix of the positions (0), velocities (1) or accelerations (2)."""
        return self._prior.observation(operator.index(derivative))

    def transition(self, begin: float, end: float) -> Transition:
        """From one time to a later one."""
        return Transition(*self._prior.transition(float(begin), float(end)))

    def sample(self, initial: Gaussian, times: ArrayLike, seed: int, count: int = 1) -> list[Samples]:
        """Samples trajectories at increasing times, from `initial` at the first of them."""
        arguments = _one(Gaussian, initial), _numbers("times", times), operator.index(seed), operator.index(count)
        if seed < 0:
            raise ValueError(f"seed is {seed}, but must not be negative")
        return [Samples(*fields) for fields in interruptible(lambda: self._prior.sample(*arguments))]


class Posterior:
    """The trajectory given all readings. `initial` is the state at `start`, which no reading may precede."""

    def __init__(self, prior: Prior, start: float, initial: Gaussian, sensors: Sequence[Sensor]) -> None:
        arguments = _one(Prior, prior)._prior, float(start), _one(Gaussian, initial), _all(Sensor, sensors)
        self._posterior = interruptible(lambda: _core.regress(*arguments))
        self._dimension = prior.dimension

    def at(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """The means (N, n) and covariances (N, n, n); for a single time, without the first axis."""
        if np.ndim(times) == 0:
            means, covariances = self._posterior.at(_numbers("times", times), self._dimension)
            return means[0], covariances[0]
        return interruptible(lambda: self._posterior.at(_numbers("times", times), self._dimension))

    def cross_covariance(self, first: float, second: float) -> Floats:
        """E[δx(first) δx(second)ᵀ]"""
        return self._posterior.cross_covariance(float(first), float(second))


class Factor(NamedTuple):
    """A joint factor on the states x₀ and x₁ at the ends of a window.

    Its cost is that of `motion`, plus ½ x₀ᵀ information x₀ − information_vectorᵀ x₀.
    """

    begin: float
    end: float
    motion: Transition
    information: Floats
    information_vector: Floats


def _factor(begin: float, end: float, motion: tuple[Floats, ...], information: Floats, vector: Floats) -> Factor:
    return Factor(begin, end, Transition(*motion), information, vector)


def _factors(factors: Sequence[Factor]) -> list[Factor]:
    return [
        Factor(
            float(f.begin),
            float(f.end),
            Transition(
                _matrix("matrix", f.motion.matrix),
                array("offset", f.motion.offset, None),
                _matrix("covariance", f.motion.covariance),
            ),
            _matrix("information", f.information),
            array("information_vector", f.information_vector, None),
        )
        for f in _all(Factor, factors)
    ]


def preintegrate(
    prior: Prior,
    sensors: Sequence[Sensor],
    endpoints: ArrayLike,
    *,
    form: Literal["query", "schur"] = "query",
    threads: int = 0,
) -> list[Factor]:
    """One factor for each window between the increasing endpoints, holding the prior and every reading in it."""
    if form not in ("query", "schur"):
        raise ValueError(f"form is {form!r}, but must be 'query' or 'schur'")
    arguments = _one(Prior, prior)._prior, _all(Sensor, sensors), _numbers("endpoints", endpoints)
    factors = interruptible(lambda: _core.preintegrate(*arguments, form == "schur", operator.index(threads)))
    return [_factor(*fields) for fields in factors]


def preintegrate_inputs(accelerations: Samples, covariance: ArrayLike, endpoints: ArrayLike) -> list[Factor]:
    """Classic preintegration: accelerations, each with `covariance`, drive the positions and velocities as inputs."""
    arguments = _one(Samples, accelerations), _matrix("covariance", covariance), _numbers("endpoints", endpoints)
    return [_factor(*fields) for fields in interruptible(lambda: _core.preintegrate_inputs(*arguments))]


def marginalize(factors: Sequence[Factor]) -> Factor:
    """Joins consecutive factors into one."""
    return _factor(*interruptible(lambda: _core.marginalize(_factors(factors))))


class Chain(NamedTuple):
    """The posterior at the endpoints of a chain of factors. A cross-covariance is of a state with the next."""

    means: Samples
    covariances: Floats
    cross_covariances: Floats


def solve(factors: Sequence[Factor], initial: Gaussian, sensors: Sequence[Sensor] = ()) -> Chain:
    """`initial` is the state at the first endpoint. `sensors` may add readings that lie exactly on endpoints."""
    arguments = _factors(factors), _one(Gaussian, initial), _all(Sensor, sensors)
    means, covariances, cross_covariances = interruptible(lambda: _core.solve(*arguments))
    return Chain(Samples(*means), np.array(covariances), np.array(cross_covariances))


class AxisFit(NamedTuple):
    """`noise` is a position's standard deviation. Nothing is learnt of an axis that never `moves`."""

    alpha: float
    qc: float
    noise: float
    moves: bool


def train_singer(states: Sequence[Samples], noise: ArrayLike | None = None) -> list[Singer]:
    """Each axis's parameters, from trajectories of full states. `noise` is their (3, 3) covariance on one axis."""
    arguments = _all(Samples, states), np.empty((0, 0)) if noise is None else array("noise", noise, 3, 3)
    return [Singer(*axis) for axis in interruptible(lambda: _core.train_singer(*arguments))]


def train_singer_from_positions(positions: Sequence[Samples]) -> list[AxisFit]:
    """The same from positions alone, with white noise of unknown size."""
    checked = _all(Samples, positions)
    return [AxisFit(*axis) for axis in interruptible(lambda: _core.train_singer_from_positions(checked))]


def train_singer_from_poses(trajectories: Sequence[Trajectory]) -> list[AxisFit]:
    """The odometry's prior, as `legato train` finds it: along the body's x, y and z, then about them."""
    arrays = [trajectory._arrays() for trajectory in _all(Trajectory, trajectories)]
    return [AxisFit(*axis) for axis in interruptible(lambda: _core.train_singer_from_poses(arrays))]


def train_input_variance(trials: Sequence[tuple[Samples, Samples]]) -> list[float]:
    """For `preintegrate_inputs`, from pairs of accelerations and the true states at the windows' endpoints."""
    pairs = [(_one(Samples, accelerations), _one(Samples, states)) for accelerations, states in trials]
    return interruptible(lambda: _core.train_input_variance(pairs))
