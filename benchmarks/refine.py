"""Measures `legato run --refine` on one thread, in processor time: beside the odometry, KISS-SLAM and a longer run."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from peers import run_kiss_slam
from whole_run import PROGRAM, execute

import legato


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    scans: int
    kilometres: float


def measure(program: Path, recording: Path, out: Path, *flags: str) -> Cost:
    """Of the whole command, with all default outputs."""
    process = subprocess.Popen([program, "run", recording, "-o", out, "--threads", "1", "--quiet", *flags])
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"legato run ended with the status {os.waitstatus_to_exitcode(status)}")
    summary = json.loads((out / "summary.json").read_text())
    return Cost(
        usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, summary["scans"], summary["distance"] / 1e3
    )


def compare(program: Path, recording: Path, truth: Path, out: Path) -> None:
    rows = {}
    for name, flags in ("legato", []), ("legato --refine", ["--refine"]):
        cost = measure(program, recording, out, *flags)
        rows[name] = 1e3 * cost.seconds / cost.scans, legato.read_trajectory(out / "trajectory.tum")
    rows["KISS-SLAM"] = run_kiss_slam(recording)
    for name, (milliseconds, trajectory) in rows.items():
        ratio, error = milliseconds / rows["legato --refine"][0], legato.evaluate(truth, trajectory).position.rmse
        print(
            f"{name:16}{milliseconds:7.2f} ms per scan{ratio:7.2f} times --refine's{error:8.3f} m of error", flush=True
        )


def measure_scaling(program: Path, scratch: Path) -> None:
    costs = []
    for duration in 150, 1500:
        scene = f"--scene drive --duration {duration} --lidar 32 --set lidar.density=0.25"
        execute(program, "simulate", "-o", scratch / "drive.bag", *scene.split())
        costs.append(cost := measure(program, scratch / "drive.bag", scratch / "out", "--refine"))
        ratio = cost.seconds / costs[0].seconds
        print(f"{cost.kilometres:5.1f} km{cost.seconds:7.1f} s{ratio:6.1f} times{cost.megabytes:6.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=PROGRAM)
    parser.add_argument("--slam", nargs=2, type=Path, metavar=("RECORDING", "TRUTH"), help="beside KISS-SLAM")
    parser.add_argument("--scaling", action="store_true", help="on drives of 2 and 20 km; needs 8 GB in $TMPDIR")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="legato-") as folder:
        # This goes first, because a child's peak memory starts from its parent's.
        if arguments.scaling:
            measure_scaling(arguments.program, Path(folder))
        if arguments.slam:
            recording, truth = arguments.slam
            compare(arguments.program, recording, truth, Path(folder) / "out")


if __name__ == "__main__":
    main()
