"""Continuous-time lidar-inertial odometry.

Stamps are integer nanoseconds. Poses are 4×4 matrices. Everything else is in SI units.
"""

from legato import gp
from legato._batch import Job, Table, batch
from legato._core import InputError
from legato._core import version as __version__
from legato._evaluation import ErrorStatistics, RelativeError, TrajectoryError, evaluate, read_trajectory
from legato._odometry import Calibration, Health, Odometry, ScanResult
from legato._run import Result, run
from legato._sources import Recording, Simulation
from legato._types import Imu, ImuSample, Problem, Scan, States, Trajectory

__all__ = [
    "Calibration",
    "ErrorStatistics",
    "Health",
    "Imu",
    "ImuSample",
    "InputError",
    "Job",
    "Odometry",
    "Problem",
    "Recording",
    "RelativeError",
    "Result",
    "Scan",
    "ScanResult",
    "Simulation",
    "States",
    "Table",
    "Trajectory",
    "TrajectoryError",
    "__version__",
    "batch",
    "evaluate",
    "gp",
    "read_trajectory",
    "run",
]
