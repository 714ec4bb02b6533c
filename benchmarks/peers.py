"""RKO-LIO, SE3-LIO, KISS-ICP and KISS-SLAM from PyPI, with their defaults and one thread, timed without reading."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import legato

# SE3-LIO has no setting of its own for this. OpenMP reads it when a peer is first imported.
os.environ["OMP_NUM_THREADS"] = "1"


def with_imu_samples(recording: legato.Recording) -> Iterator[tuple[legato.Scan, list[legato.ImuSample]]]:
    """Each scan, with the first IMU's samples from the end of the last scan to its own."""
    waiting: list[legato.ImuSample] = []
    for measurement in recording:
        if isinstance(measurement, legato.Scan):
            count = sum(sample.stamp <= measurement.stamp + measurement.duration for sample in waiting)
            yield measurement, waiting[:count]
            waiting = waiting[count:]
        elif isinstance(measurement, legato.ImuSample) and measurement.imu == 0:
            waiting.append(measurement)


def run_rko_lio(path: Path) -> tuple[float, legato.Trajectory]:
    """Returns the milliseconds per scan, and the IMU's poses."""
    from rko_lio.config import LIOConfig
    from rko_lio.lio import LIO

    recording = legato.Recording(path)
    imu_from_lidar = np.asarray(recording.imus[0].imu_from_lidar)
    odometry = LIO(LIOConfig(max_num_threads=1))
    seconds, scans = 0.0, 0
    for scan, samples in with_imu_samples(recording):
        points = np.ascontiguousarray(scan.points, np.float64)
        stamps = scan.stamp + (scan.times.astype(np.float64) * 1e9).astype(np.int64)
        first, last = int(stamps.min()), int(stamps.max())
        start = time.perf_counter()
        for sample in samples:
            odometry.add_imu_measurement(sample.specific_force, sample.angular_velocity, sample.stamp)
        odometry.register_scan(points, stamps, imu_from_lidar, first, last)
        seconds += time.perf_counter() - start
        scans += 1
    pose_stamps, rows = odometry.poses_with_timestamps()
    return 1e3 * seconds / scans, legato.Trajectory(pose_stamps.astype(np.int64), as_matrices(np.asarray(rows)))


def run_se3_lio(path: Path) -> tuple[float, legato.Trajectory]:
    """Returns the milliseconds per scan, and the IMU's poses."""
    from se3_lio import SE3LIO, SE3LIOConfig

    recording = legato.Recording(path)
    odometry = SE3LIO(SE3LIOConfig(), lidar_extrinsic=np.asarray(recording.imus[0].imu_from_lidar))
    seconds, stamps, poses = 0.0, [], []
    for scan, samples in with_imu_samples(recording):
        points, times = np.ascontiguousarray(scan.points, np.float64), scan.times.astype(np.float64)
        rows = np.reshape([np.r_[1e-9 * s.stamp, s.specific_force, s.angular_velocity] for s in samples], (-1, 7))
        start = time.perf_counter()
        state, _ = odometry.register_frame(points, times, rows, 1e-9 * scan.stamp)
        seconds += time.perf_counter() - start
        stamps.append(scan.stamp + scan.duration)
        poses.append(np.array(state.pose))
    return 1e3 * seconds / len(stamps), legato.Trajectory(np.array(stamps), np.array(poses))


def as_matrices(rows: np.ndarray) -> np.ndarray:
    """From rows of x, y, z, qx, qy, qz, qw."""
    from scipy.spatial.transform import Rotation

    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3, 3] = rows[:, :3]
    poses[:, :3, :3] = Rotation.from_quat(rows[:, 3:]).as_matrix()
    return poses


def run_kiss_icp(path: Path) -> tuple[float, legato.Trajectory]:
    """Returns the milliseconds per scan, and the IMU's poses."""
    from kiss_icp.config import load_config
    from kiss_icp.kiss_icp import KissICP

    recording = legato.Recording(path)
    lidar_from_imu = np.linalg.inv(recording.imus[0].imu_from_lidar)
    config = load_config(None)
    config.registration.max_num_threads = 1
    odometry = KissICP(config)
    seconds, stamps, poses = 0.0, [], []
    for scan in recording:
        if not isinstance(scan, legato.Scan):
            continue
        points = np.ascontiguousarray(scan.points, np.float64)
        phases = scan.times.astype(np.float64) / scan.times.max()
        start = time.perf_counter()
        odometry.register_frame(points, phases)
        seconds += time.perf_counter() - start
        stamps.append(scan.stamp + scan.duration)  # It deskews a scan to its end.
        poses.append(odometry.last_pose @ lidar_from_imu)
    return 1e3 * seconds / len(stamps), legato.Trajectory(np.array(stamps), np.array(poses))


def run_kiss_slam(path: Path) -> tuple[float, legato.Trajectory]:
    """Returns the processor's milliseconds per scan, its last optimisation included, and the IMU's poses."""
    from kiss_slam.config import load_config
    from kiss_slam.slam import KissSLAM

    recording = legato.Recording(path)
    slam = KissSLAM(load_config(None))
    seconds, stamps = 0.0, []
    for scan in recording:
        if not isinstance(scan, legato.Scan):
            continue
        points, times = np.ascontiguousarray(scan.points, np.float64), scan.times.astype(np.float64)
        start = time.process_time()
        slam.process_scan(points, times)
        seconds += time.process_time() - start
        stamps.append(scan.stamp + scan.duration)
    start = time.process_time()
    # The graph holds only closed local maps, so close the last one and drop the empty one after it.
    slam.generate_new_node()
    slam.local_map_graph.erase_last_local_map()
    poses = np.array(slam.fine_grained_optimization()[0])[-len(stamps) :]
    seconds += time.process_time() - start
    lidar_from_imu = np.linalg.inv(recording.imus[0].imu_from_lidar)
    return 1e3 * seconds / len(stamps), legato.Trajectory(np.array(stamps), poses @ lidar_from_imu)


PEERS = {"rko-lio": run_rko_lio, "se3-lio": run_se3_lio, "kiss-icp": run_kiss_icp}
