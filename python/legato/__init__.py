"""Continuous-time lidar-inertial odometry.

Stamps are integer nanoseconds. Poses are 4×4 matrices. Everything else is in SI units.
"""

from legato import gp
from legato._batch import Job, Table, batch
from legato._core import InputError
from legato._core import version as __version__
from legato._evaluation import ErrorStatistics, RelativeError, TrajectoryError, evaluate, read_trajectory
from legato._ingest import Ingest
from legato._mapping import Localizer, PreintegratedFactor, Preintegration
from legato._odometry import Calibration, Health, Odometry, ScanResult
from legato._raw import RawCloud, RawImu, RawTransform, Source
from legato._run import Result, run
from legato._sources import Recording, Simulation
from legato._types import (
    ControlInput,
    GnssFix,
    Imu,
    ImuSample,
    OtherLidar,
    Problem,
    Scan,
    Sensors,
    States,
    Trajectory,
    WheelSample,
)

__all__ = [
    "Calibration",
    "ControlInput",
    "ErrorStatistics",
    "GnssFix",
    "Health",
    "Imu",
    "ImuSample",
    "Ingest",
    "InputError",
    "Job",
    "Localizer",
    "Odometry",
    "OtherLidar",
    "PreintegratedFactor",
    "Preintegration",
    "Problem",
    "RawCloud",
    "RawImu",
    "RawTransform",
    "Recording",
    "RelativeError",
    "Result",
    "Scan",
    "ScanResult",
    "Sensors",
    "Simulation",
    "Source",
    "States",
    "Table",
    "Trajectory",
    "TrajectoryError",
    "WheelSample",
    "__version__",
    "batch",
    "evaluate",
    "gp",
    "read_trajectory",
    "run",
]
