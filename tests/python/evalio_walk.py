"""A simulated data set for evalio."""

from enum import auto

import numpy as np
from evalio import datasets, types

import legato

SCANS = 30


def simulation():
    return legato.Simulation({"duration": SCANS / 10, "lidar.model": 32, "lidar.density": 0.25})


def converted(measurement):
    stamp = types.Stamp.from_nsec(measurement.stamp)
    if isinstance(measurement, legato.ImuSample):
        return types.ImuMeasurement(stamp, measurement.angular_velocity, measurement.specific_force)
    rows = zip(measurement.points.tolist(), measurement.times.tolist(), strict=True)
    points = [types.Point(x=x, y=y, z=z, t=types.Duration.from_sec(time)) for (x, y, z), time in rows]
    return types.LidarMeasurement(stamp, points)


class Simulated(datasets.Dataset):
    walk = auto()

    def data_iter(self):
        """evalio's own iterator, which puts a scan before the IMU samples that were taken during it."""
        everything = [converted(measurement) for measurement in simulation()]
        scans, samples = (
            [m for m in everything if isinstance(m, kind)] for kind in (types.LidarMeasurement, types.ImuMeasurement)
        )
        return datasets.RawDataIter(iter(scans), iter(samples), SCANS)

    def ground_truth_raw(self):
        truth = simulation().truth(100)
        stamps = [types.Stamp.from_nsec(stamp) for stamp in truth.stamps.tolist()]
        return types.Trajectory(stamps=stamps, poses=[types.SE3.from_mat(np.asfortranarray(p)) for p in truth.poses])

    def imu_T_lidar(self):
        return types.SE3.from_mat(np.asfortranarray(simulation().imus[0].imu_from_lidar))

    def imu_T_gt(self):
        return types.SE3.identity()

    def imu_params(self):
        return types.ImuParams.up()

    def lidar_params(self):
        return types.LidarParams(num_rows=32, num_columns=256, min_range=0.5, max_range=100)

    def files(self):
        return []

    def quick_len(self):
        return SCANS

    @staticmethod
    def url():
        return ""
