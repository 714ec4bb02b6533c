"""Measures legato's speed beside its peers, with accuracy next to time. The programs take turns, one thread each."""

import argparse
import json
import multiprocessing
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from peers import PEERS
from real_data import RECORDINGS
from whole_run import PROGRAM, execute, measure_memory, measure_time, simulate_long_drive

import legato

MOST_PEER_ERROR = 1.0  # m. A peer that is further off has not done the same job.


def run_legato(program: Path, recording: Path, out: Path, *flags: str) -> dict[str, Any]:
    execute(program, "run", recording, "-o", out, "--threads", "1", *flags)
    summary: dict[str, Any] = json.loads((out / "summary.json").read_text())
    return summary


def run_peer(name: str, recording: Path, truth: Path) -> tuple[float, float]:
    """Returns the milliseconds per scan, and the error."""
    milliseconds, trajectory = PEERS[name](recording)
    return milliseconds, legato.evaluate(truth, trajectory).position.rmse


def median_of(summaries: list[dict[str, Any]], key: str) -> float:
    return statistics.median(summary[key] for summary in summaries)


def print_tail(summaries: list[dict[str, Any]]) -> None:
    timings = [summary["odometry_ms_after_start_up"] for summary in summaries]
    tail = statistics.median(timing["slowest_percent_mean"] / timing["mean"] for timing in timings)
    slowest = median_of(summaries, "odometry_ms_slowest_scan")
    print(f"  legato's slowest 1 %: {tail:.1f} times the mean; its slowest scan: {slowest:.1f} ms", flush=True)


def compare(program: Path, recording: Path, truth: Path, peers: list[str], rounds: int, scratch: Path) -> None:
    summaries = []
    times: dict[str, list[float]] = {name: [] for name in ("legato", *peers)}
    errors = {}
    for turn in range(rounds):
        summaries.append(run_legato(program, recording, scratch / "out"))
        times["legato"].append(summaries[-1]["odometry_ms_per_scan"])
        errors["legato"] = legato.evaluate(truth, scratch / "out/trajectory.tum").position.rmse
        for name in peers:
            # A peer that is far behind a sound one cannot decide the result, and may take minutes a round.
            sound = [times[peer][0] for peer in peers if turn > 0 and errors[peer] <= MOST_PEER_ERROR]
            if sound and times[name][0] > 2 * min(sound):
                continue
            # In a process of its own, since a peer can keep gigabytes and would slow those after it.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                milliseconds, errors[name] = pool.submit(run_peer, name, recording, truth).result()
            times[name].append(milliseconds)
    print(recording)
    medians = {name: statistics.median(values) for name, values in times.items()}
    for name, median in medians.items():
        ratio, runs = median / medians["legato"], len(times[name])
        print(f"  {name:10}{median:7.2f} ms per scan{ratio:7.1f} times legato's{errors[name]:9.4f} m off; {runs} runs")
    if sound_peers := [name for name in peers if errors[name] <= MOST_PEER_ERROR]:
        rival = min(sound_peers, key=medians.__getitem__)
        ratio = medians[rival] / medians["legato"]
        print(f"  The fastest peer within {MOST_PEER_ERROR:g} m is {rival}: {ratio:.1f} times legato's time")
    print_tail(summaries)


def measure_real(program: Path, data: Path, rounds: int, scratch: Path) -> None:
    drive, walk = RECORDINGS["kitti-0005"], RECORDINGS["avia-hku"]
    compare(program, data / drive.path, data / drive.truth, list(PEERS), rounds, scratch)
    summaries: dict[str, list[dict[str, Any]]] = {"lio": [], "lo": []}
    for _ in range(rounds):
        for estimator, runs in summaries.items():
            flags = *walk.flags, "--estimator", estimator, "--truth", str(data / walk.truth)
            runs.append(run_legato(program, data / walk.path, scratch / "out", *flags))
    print(data / walk.path)
    for estimator, runs in summaries.items():
        median = median_of(runs, "odometry_ms_per_scan")
        ratio = median / median_of(summaries["lio"], "odometry_ms_per_scan")
        print(
            f"  {estimator:10}{median:7.2f} ms per scan{ratio:7.1f} times lio's{runs[0]['ate']:9.4f} m off", flush=True
        )


def measure_relocalising(program: Path, rounds: int, scratch: Path) -> None:
    scene = "--lidar 32 --duration 60 --lidar-gap 20 3 --imu-gap 20 3"
    execute(program, "simulate", "-o", scratch / "outage.bag", *scene.split())
    print("A simulated walk that relocalises after 3 s without any sensor")
    print_tail([run_legato(program, scratch / "outage.bag", scratch / "out") for _ in range(rounds)])


def measure_scaling(program: Path, rounds: int, scratch: Path) -> None:
    """On a simulated walk with 16 beams."""
    cases = {"20 s": (20, 0.5), "10 times the points": (20, 5), "10 times as long": (200, 0.5)}
    times: dict[str, list[float]] = {name: [] for name in cases}
    bags = {name: scratch / f"{i}.bag" for i, name in enumerate(cases)}
    for name, (duration, density) in cases.items():
        flags = "--lidar", "16", "--duration", str(duration), "--set", f"lidar.density={density}"
        execute(program, "simulate", "-o", bags[name], *flags)
    for _ in range(rounds):
        for name, bag in bags.items():
            times[name].append(run_legato(program, bag, scratch / "out")["odometry_ms_per_scan"])
    for name, values in times.items():
        median = statistics.median(values)
        print(f"{name:20}{median:6.2f} ms per scan{median / statistics.median(times['20 s']):6.2f} times", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=PROGRAM)
    parser.add_argument("--rounds", type=int, default=3)
    pair: dict[str, Any] = {"nargs": 2, "type": Path, "action": "append", "metavar": ("RECORDING", "TRUTH")}
    parser.add_argument("--peers", default=[], help="odometry alone, beside RKO-LIO and SE3-LIO", **pair)
    parser.add_argument("--rko", default=[], help="the same, beside RKO-LIO", **pair)
    parser.add_argument("--both", default=[], help="the same, beside RKO-LIO and KISS-ICP", **pair)
    parser.add_argument("--real", type=Path, metavar="DATA", help="KITTI beside every peer; lo and lio on avia-hku")
    parser.add_argument("--relocalise", action="store_true", help="the slowest scans around an outage")
    parser.add_argument("--whole", type=Path, metavar="BAG", help="the whole command, beside RKO-LIO's")
    parser.add_argument("--scaling", action="store_true", help="with ten times the points, and the duration")
    parser.add_argument("--memory-of", type=Path, metavar="RECORDING", help="the memory of a run")
    parser.add_argument("--memory", action="store_true", help="the same on a simulated 20 km; needs 8 GB in $TMPDIR")
    arguments = parser.parse_args()
    program, rounds = arguments.program, arguments.rounds
    with tempfile.TemporaryDirectory(prefix="legato-") as folder:
        scratch = Path(folder)
        for pairs, peers in (
            (arguments.peers, ["rko-lio", "se3-lio"]),
            (arguments.rko, ["rko-lio"]),
            (arguments.both, ["rko-lio", "kiss-icp"]),
        ):
            for recording, truth in pairs:
                compare(program, recording, truth, peers, rounds, scratch)
        if arguments.real:
            measure_real(program, arguments.real, rounds, scratch)
        if arguments.relocalise:
            measure_relocalising(program, rounds, scratch)
        if arguments.whole:
            measure_time(program, arguments.whole, rounds, scratch)
        if arguments.scaling:
            measure_scaling(program, rounds, scratch)
        if arguments.memory_of:
            measure_memory(program, arguments.memory_of, scratch)
        if arguments.memory:
            measure_memory(program, simulate_long_drive(program, scratch), scratch)


if __name__ == "__main__":
    main()
