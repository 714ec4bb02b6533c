"""Measures legato's speed beside its peers, with accuracy next to time. The programs take turns, one thread each."""

import argparse
import json
import statistics
import tempfile
from pathlib import Path
from typing import Any

from peers import PEERS
from whole_run import PROGRAM, execute, measure_memory, measure_time

import legato


def run_legato(program: Path, recording: Path, out: Path) -> dict[str, Any]:
    execute(program, "run", recording, "-o", out, "--threads", "1")
    summary: dict[str, Any] = json.loads((out / "summary.json").read_text())
    return summary


def compare(program: Path, recording: Path, truth: Path, peers: list[str], rounds: int, scratch: Path) -> None:
    times: dict[str, list[float]] = {name: [] for name in ("legato", *peers)}
    errors, tails = {}, []
    for _ in range(rounds):
        summary = run_legato(program, recording, scratch / "out")
        times["legato"].append(summary["odometry_ms_per_scan"])
        steady = summary["odometry_ms_after_start_up"]
        tails.append(steady["slowest_percent_mean"] / steady["mean"])
        errors["legato"] = legato.evaluate(truth, scratch / "out/trajectory.tum").position.rmse
        for name in peers:
            milliseconds, trajectory = PEERS[name](recording)
            times[name].append(milliseconds)
            errors[name] = legato.evaluate(truth, trajectory).position.rmse
    print(f"{recording}, median of {rounds}")
    for name, values in times.items():
        median = statistics.median(values)
        ratio = median / statistics.median(times["legato"])
        print(f"{name:10}{median:8.2f} ms per scan{ratio:7.1f} times legato's{1e3 * errors[name]:9.1f} mm of error")
    print(f"legato's slowest 1 % after initialisation: {statistics.median(tails):.1f} times the mean", flush=True)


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
    parser.add_argument("--rko", default=[], help="odometry alone, beside RKO-LIO", **pair)
    parser.add_argument("--both", default=[], help="the same, beside KISS-ICP too", **pair)
    parser.add_argument("--whole", type=Path, metavar="BAG", help="the whole command, beside RKO-LIO's")
    parser.add_argument("--scaling", action="store_true", help="with ten times the points, and the duration")
    parser.add_argument("--memory", action="store_true", help="on a simulated drive of 20 km; needs 15 GB in $TMPDIR")
    arguments = parser.parse_args()
    program, rounds = arguments.program, arguments.rounds
    with tempfile.TemporaryDirectory(prefix="legato-") as folder:
        scratch = Path(folder)
        for pairs, peers in (arguments.rko, ["rko-lio"]), (arguments.both, list(PEERS)):
            for recording, truth in pairs:
                compare(program, recording, truth, peers, rounds, scratch)
        if arguments.whole:
            measure_time(program, arguments.whole, rounds, scratch)
        if arguments.scaling:
            measure_scaling(program, rounds, scratch)
        if arguments.memory:
            measure_memory(program, 1500, scratch)


if __name__ == "__main__":
    main()
