"""legato as a pipeline of evalio: `evalio -M legato.evalio run -d DATASET -p legato`."""

import json
from collections import deque
from collections.abc import Mapping

import numpy as np
from evalio.pipelines import Pipeline
from evalio.types import SE3, ImuMeasurement, ImuParams, LidarMeasurement, LidarParams, Point, Stamp

import legato
from legato import _core

Param = bool | int | float | str


def parse(text: str) -> Param:
    """evalio has no lists and keeps each parameter's type, so those that default to "auto" take text: "[1, 2]"."""
    try:
        return json.loads(text)
    except ValueError:
        return text


class Legato(Pipeline):
    """The parameters are the odometry's keys in `legato config`. The ranges default to the data set's."""

    def __init__(self) -> None:
        super().__init__()
        self._sensor: dict[str, Param] = {}
        self._options: dict[str, Param] = {}
        self._imu_from_lidar = np.eye(4)
        self._feels_gravity = True
        self._waiting: deque[tuple[int, legato.Scan]] = deque()  # Scans that wait for IMU samples up to their end.
        self._stamps: deque[tuple[int, int]] = deque()  # Index and stamp of each scan that has no result yet.
        self._scans = 0

    @staticmethod
    def name() -> str:
        return "legato"

    @staticmethod
    def url() -> str:
        return ""

    @staticmethod
    def version() -> str:
        return legato.__version__

    @staticmethod
    def default_params() -> dict[str, Param]:
        return {
            key: float(text) if is_real else parse(text) for key, (text, is_real) in _core.Odometry.defaults().items()
        }

    def set_params(self, params: Mapping[str, Param]) -> dict[str, Param]:
        defaults = self.default_params()
        for key, value in params.items():
            if key in defaults and value != defaults[key]:
                self._options[key] = parse(value) if isinstance(value, str) else value
        return {key: value for key, value in params.items() if key not in defaults}

    def set_imu_params(self, params: ImuParams) -> None:
        """The noise is estimated from the samples. A gravity of zero says that it has been taken out of them."""
        self._feels_gravity = bool(np.any(params.gravity))

    def set_lidar_params(self, params: LidarParams) -> None:
        self._sensor = {"lidar.min_range": params.min_range, "lidar.max_range": params.max_range}

    def set_imu_T_lidar(self, T: SE3) -> None:
        self._imu_from_lidar = T.to_mat()

    def initialize(self) -> None:
        imu = legato.Imu(self._imu_from_lidar, use_accelerometer=self._feels_gravity)
        self._odometry = legato.Odometry([imu], self._sensor | self._options)

    def map(self) -> dict[str, list[Point]]:
        """The map holds planes, not points."""
        return {}

    def add_imu(self, mm: ImuMeasurement) -> None:
        stamp = mm.stamp.to_nsec()
        self._odometry.add(legato.ImuSample(stamp, mm.gyro, mm.accel))
        while self._waiting and self._waiting[0][0] <= stamp:
            self._add_oldest_scan()

    def add_lidar(self, mm: LidarMeasurement) -> None:
        points = np.array(mm.to_vec_positions()).reshape(-1, 3)
        scan = legato.Scan(mm.stamp.to_nsec(), points, np.array(mm.to_vec_stamps()))
        self._waiting.append((scan.stamp + round(1e9 * scan.times.max(initial=0)), scan))
        if len(self._waiting) > 2:  # The IMU is silent.
            self._add_oldest_scan()

    def _add_oldest_scan(self) -> None:
        _, scan = self._waiting.popleft()
        self._odometry.add(scan)
        self._stamps.append((self._scans, scan.stamp))
        self._scans += 1
        for result in self._odometry.take_results():
            index, stamp = self._stamps.popleft()
            while index < result.index:
                index, stamp = self._stamps.popleft()
            self.save(Stamp.from_nsec(stamp), SE3.from_mat(np.asfortranarray(result.state_at(stamp).poses)))
