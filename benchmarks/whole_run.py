"""Measures the whole of `legato run`, with all default outputs: its time, or its memory on a long drive."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

PROGRAM = Path(__file__).resolve().parents[1] / "build/bin/legato"


def read_file(path: Path) -> None:
    buffer = bytearray(1 << 20)
    with open(path, "rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def execute(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")


def measure_time(program: Path, bag: Path, rounds: int, scratch: Path) -> None:
    """The programs take turns on two cores, with the file in the page cache."""
    rko_lio = shutil.which("rko_lio", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    if rko_lio is None:
        sys.exit("This needs RKO-LIO: pip install rko-lio rosbags")
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    folder, out = scratch / "bag", scratch / "out"  # RKO-LIO takes a folder.
    folder.mkdir()
    (folder / bag.name).symlink_to(bag.resolve())
    contestants: dict[str, Callable[[], None]] = {
        "legato run": lambda: execute(program, "run", bag, "-o", out, "--threads", "2"),
        "rko_lio": lambda: execute(rko_lio, folder, "--log_dir", out),
        "reading the file": lambda: read_file(bag),
    }
    read_file(bag)
    seconds: dict[str, list[float]] = {name: [] for name in contestants}
    processor = dict.fromkeys(contestants, 0.0)
    for _ in range(rounds):
        for name, contestant in contestants.items():
            start, used = time.perf_counter(), sum(os.times()[:4])
            contestant()
            seconds[name].append(time.perf_counter() - start)
            processor[name] += (sum(os.times()[:4]) - used) / rounds
            shutil.rmtree(out, ignore_errors=True)
    ours = statistics.median(seconds["legato run"])
    print(f"{bag}, {bag.stat().st_size / 1e6:.0f} MB, median of {rounds}")
    for name, times in seconds.items():
        median = statistics.median(times)
        wall = f"{median:6.2f} s ({min(times):.2f} to {max(times):.2f}), {median / ours:.2f} times legato's"
        print(f"{name:18}{wall}; {processor[name]:.2f} s of processor time")


def simulate_long_drive(program: Path, scratch: Path) -> Path:
    """About 20 km."""
    scene = "--scene drive --duration 1500 --lidar 32 --set lidar.density=0.25"
    execute(program, "simulate", "-o", scratch / "drive.bag", *scene.split())
    return scratch / "drive.bag"


def measure_memory(program: Path, bag: Path, scratch: Path) -> None:
    out = scratch / "out"
    process = subprocess.Popen([program, "run", bag, "-o", out, "--quiet"])
    resident = []
    while (ended := os.wait4(process.pid, os.WNOHANG))[0] == 0:
        resident.append(int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE"))
        time.sleep(0.05)
    if ended[1] != 0:
        sys.exit(f"legato run ended with the status {os.waitstatus_to_exitcode(ended[1])}")
    summary = json.loads((out / "summary.json").read_text())
    print(f"{summary['distance'] / 1e3:.1f} km, {summary['scans']} scans, {summary['map_points']} points in the map")
    print(f"Peak memory: {ended[2].ru_maxrss * 1024 / 1e6:.0f} MB")
    tenths = [resident[i * len(resident) // 10 : (i + 1) * len(resident) // 10] for i in range(10)]
    print("Most in each tenth of the run, MB:", *(f"{max(tenth, default=0) / 1e6:.0f}" for tenth in tenths))
    sizes = (f"{name} {(out / name).stat().st_size / 1e6:.1f} MB" for name in ("map.ply", "report.html"))
    print("On disk:", ", ".join(sizes))
