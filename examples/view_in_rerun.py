"""Streams a recording through the odometry to the Rerun viewer. Needs `pip install rerun-sdk`."""

import argparse

import numpy as np
import rerun as rr

import legato

POINTS_SHOWN = 2000  # Of each scan.


def show(result: legato.ScanResult, scan: legato.Scan) -> None:
    pose = result.state.poses
    points = result.correct_motion(scan)[:, :3]
    sampled = points[np.random.default_rng(result.index).permutation(len(points))[:POINTS_SHOWN]]
    path = result.state_at(np.linspace(0, result.span[1] - result.span[0], 10, dtype=np.int64) + result.span[0])

    rr.set_time("time", timestamp=np.datetime64(int(result.state.stamps), "ns"))
    rr.log("world/body", rr.Transform3D(translation=pose[:3, 3], mat3x3=pose[:3, :3]))
    rr.log("world/body/scan", rr.Points3D(points, colors=[255, 255, 255]))
    rr.log(f"world/map/{result.index}", rr.Points3D(sampled @ pose[:3, :3].T + pose[:3, 3], colors=[80, 140, 200]))
    rr.log(f"world/path/{result.index}", rr.LineStrips3D([path.positions], colors=[255, 140, 0]))
    rr.log("speed", rr.Scalars(float(np.linalg.norm(result.state.velocities[:3]))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="+")
    parser.add_argument("--save", metavar="FILE.rrd", help="write a file for the viewer instead of starting it")
    arguments = parser.parse_args()

    recording = legato.Recording(arguments.recording)
    rr.init("legato", spawn=not arguments.save)
    if arguments.save:
        rr.save(arguments.save)
    rr.log("world", rr.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)

    odometry = legato.Odometry(recording.imus)
    scans: dict[int, legato.Scan] = {}  # By index, until their results come.
    count = 0
    for measurement in recording:
        odometry.add(measurement)
        if isinstance(measurement, legato.Scan):
            scans[count] = measurement
            count += 1
            for result in odometry.take_results():
                show(result, scans.pop(result.index))
    odometry.finish()
    for result in odometry.take_results():
        show(result, scans.pop(result.index))
    print(f"Streamed {count} scans")


if __name__ == "__main__":
    main()
