"""Runs real recordings in many slightly perturbed variants (`--forms`), since one run may be right by luck.

Each variant starts later, has its readings rounded and its gyro scaled, and lacks some scans. Exits 1 if any run loses
tracking, reports an extrinsic error or an IMU fault, or is more than 1.5 times its recording's limit from the truth.
"""

import argparse
import json
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

PROGRAM = Path(__file__).resolve().parent.parent / "build/bin/legato"
MARGIN = 1.5


@dataclass(frozen=True)
class Recording:
    path: str
    truth: str
    limit: float  # m
    flags: tuple[str, ...] = ()


DESKEWED = ("--set", "input.deskewed=true")
KITTI_EXTRINSIC = "[0.810544,-0.307054,0.802724,-0.007412,0.001015,0.000385,0.999972]"
RECORDINGS = {
    "kitti-0005": Recording("kitti/2011_09_26/2011_09_26_drive_0005_sync", "kitti/truth_0005.tum", 0.25),
    "kitti-01": Recording(
        "kitti-01/recording",
        "kitti-01/truth.tum",
        0.08,
        (*DESKEWED, "--frame", "lidar", "--set", f"input.imu_from_lidar={KITTI_EXTRINSIC}"),
    ),
    "avia-hku": Recording(
        "avia-hku/recording",
        "avia-hku/reference.tum",
        0.04,
        (*DESKEWED, "--set", "input.imu_from_lidar=[0,0,0,0,0,0,1]"),
    ),
}


@dataclass(frozen=True)
class Change:
    start: float  # a fraction of the recording
    digits: int  # significant, in each reading
    gyro_scale: float
    dropped: float  # a fraction of the scans
    seed: int

    @staticmethod
    def sample(seed: int) -> "Change":
        rng = random.Random(seed)
        return Change(rng.uniform(0, 0.15), rng.randint(3, 7), rng.uniform(0.98, 1.02), rng.uniform(0, 0.08), seed)

    def kept(self, scans: int) -> list[int]:
        rng = random.Random(self.seed)
        return [i for i in range(round(self.start * scans), scans) if rng.random() >= self.dropped]

    def readings(self, values: list[str], gyro: range, accelerometer: range) -> list[str]:
        scales = dict.fromkeys(accelerometer, 1.0) | dict.fromkeys(gyro, self.gyro_scale)
        return [
            f"{float(value) * scales[i]:.{self.digits}g}" if i in scales else value for i, value in enumerate(values)
        ]


def change_folder(source: Path, target: Path, change: Change) -> Path:
    """For a folder of scans with an imu.csv of time, angular velocity and acceleration."""
    (target / "lidar").mkdir(parents=True)
    scans = sorted((source / "lidar").iterdir())
    for index in change.kept(len(scans)):
        (target / "lidar" / scans[index].name).symlink_to(scans[index])
    header, *rows = (source / "imu.csv").read_text().splitlines()
    rows = [",".join(change.readings(row.split(","), range(1, 4), range(4, 7))) for row in rows]
    (target / "imu.csv").write_text("\n".join([header, *rows, ""]))
    return target


def change_kitti(source: Path, target: Path, change: Change) -> Path:
    drive = target / source.name
    for part in ("oxts", "velodyne_points"):
        (drive / part / "data").mkdir(parents=True)
    for calibration in source.parent.glob("calib_*.txt"):
        shutil.copyfile(calibration, target / calibration.name)
    shutil.copyfile(source / "oxts/timestamps.txt", drive / "oxts/timestamps.txt")
    for sample in (source / "oxts/data").iterdir():
        values = change.readings(sample.read_text().split(), range(17, 23), range(11, 17))
        (drive / "oxts/data" / sample.name).write_text(" ".join(values) + "\n")
    scans = sorted((source / "velodyne_points/data").iterdir())
    kept = change.kept(len(scans))
    for number, index in enumerate(kept):
        (drive / f"velodyne_points/data/{number:010}.bin").symlink_to(scans[index])
    for stamps in (source / "velodyne_points").glob("timestamps*.txt"):
        lines = stamps.read_text().splitlines()
        (drive / "velodyne_points" / stamps.name).write_text("".join(lines[index] + "\n" for index in kept))
    return drive


def run(program: Path, data: Path, recording: Recording, change: Change, estimator: str) -> tuple[float, str]:
    """Returns the error in metres, and what is wrong with the run, if anything."""
    source = data / recording.path
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch) / "in", Path(scratch) / "out"
        changed = (change_kitti if (source / "oxts").exists() else change_folder)(source, folder, change)
        command: list[str | Path] = [program, "run", changed, "-o", out, "--truth", data / recording.truth]
        command += [
            "--estimator",
            estimator,
            "--threads",
            "1",
            "--set",
            "output.report=false",
            "--set",
            "output.map_ply=false",
        ]
        done = subprocess.run([*command, *recording.flags], capture_output=True, text=True)
        if done.returncode not in (0, 3):
            sys.exit(done.stderr)
        summary = json.loads((out / "summary.json").read_text())
    faults = sorted({warning["code"] for warning in summary["warnings"]} & {"tracking-lost", "extrinsic", "imu-fault"})
    return summary["ate"], ", ".join(faults + ["too far"] * (summary["ate"] > MARGIN * recording.limit))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds kitti, kitti-01 and avia-hku")
    parser.add_argument("--program", type=Path, default=PROGRAM)
    parser.add_argument("--estimator", default="lio")
    parser.add_argument("--forms", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="seed of the first variant")
    parser.add_argument("--only", choices=RECORDINGS, action="append")
    args = parser.parse_args()
    changes = [Change.sample(args.seed + form) for form in range(args.forms)]
    failed = 0
    with ThreadPoolExecutor(2) as pool:
        for name in args.only or RECORDINGS:
            recording = RECORDINGS[name]
            jobs = [
                pool.submit(run, args.program, args.data.resolve(), recording, change, args.estimator)
                for change in changes
            ]
            results = [job.result() for job in jobs]
            errors = [error for error, _ in results]
            print(f"{name}: median {statistics.median(errors):.3f} m, worst {max(errors):.3f} m", end="")
            print(f" (allowed {MARGIN * recording.limit:.3f} m)", flush=True)
            for change, (error, fault) in zip(changes, results, strict=True):
                if fault:
                    failed += 1
                    print(f"  {error:.3f} m, {fault}: {change}")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
