"""Many recordings and settings, on local processes or a Dask cluster."""

import csv
import hashlib
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from legato import _calls, _core
from legato._calls import Options, PathLike, Paths
from legato._run import write_outputs

Row = dict[str, Any]
FIGURES = ("scans", "duration", "distance", "ate", "odometry_ms_per_scan")
COLUMNS = ("name", "setting", "status", "skipped", *FIGURES, "warnings", "error", "folder")
RECEIPT = "job.sha256"


class Flag(Protocol):
    """An `Event` of `threading` or of Dask."""

    def is_set(self) -> bool: ...


@dataclass(frozen=True)
class Job:
    """A recording with options of its own, such as its `output.truth`."""

    recording: Paths
    options: Options = field(default_factory=dict)
    name: str | None = None
    """The name of its output folder. By default, it is made from the recording's path."""


class Table(list[Row]):
    """A row for each run, which `pandas.DataFrame` takes as it is. `status` is "ok", "tracking-lost" or "failed"."""

    def __str__(self) -> str:
        def show(value: Any) -> str:
            return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

        names = [name for name in COLUMNS[:-1] if any(row[name] for row in self)]
        lines = [names, *([show(row[name]) for name in names] for row in self)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


@dataclass(frozen=True)
class Task:
    name: str
    setting: str
    folder: Path
    recording: list[str]
    options: dict[str, Any]
    config: str | None
    directory: str  # The base of relative paths in the options.

    def row(self, **values: Any) -> Row:
        known = {"name": self.name, "setting": self.setting, "skipped": False, "folder": str(self.folder)}
        return dict.fromkeys(COLUMNS) | known | values

    def fingerprint(self) -> str:
        """Changes with the settings, the version, and the size or time of any file that is read."""
        settings = _calls.settings(self.config, self.options).to_yaml()
        named = [self.options.get(key) for key in ("output.truth", "output.times", "input.calibration")]
        sensors = filter(None, (self.options.get(f"input.{key}") for key in ("wheels", "gnss", "control")))
        named += [table for table in sensors if Path(self.directory, table).is_file()]  # The others are topics.
        files = []
        for root in (Path(self.directory, path) for path in [*self.recording, *filter(None, named)]):
            inside = (path for path in sorted(root.rglob("*")) if not path.is_relative_to(self.folder))
            files += [(str(p), p.stat().st_size, p.stat().st_mtime_ns) for p in [root, *inside] if p.is_file()]
        return hashlib.sha256(json.dumps([_core.version, settings, files]).encode()).hexdigest()


def run_child() -> None:
    """The process of one task. It stops when its standard input closes, so it never outlives its parent."""
    recording, folder, config, options = json.loads(sys.stdin.readline())

    def interrupt_at_end() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=interrupt_at_end, daemon=True).start()
    try:
        if (place := write_outputs(recording, folder, _calls.settings(config, options), threads=1)) != Path(folder):
            sys.exit(f"the run gave no pose, so the earlier results are kept. Its own files are in {place}")
    except (_core.InputError, OSError) as error:
        sys.exit(str(error))


def run_process(task: Task, cancelled: Flag) -> str | None:
    """A process of its own keeps a crash from taking other tasks with it. Returns what went wrong."""
    command = [sys.executable, "-c", "from legato._batch import run_child; run_child()"]
    request = json.dumps([task.recording, str(task.folder), task.config, task.options]) + "\n"
    their_end, our_end = os.pipe()
    with open(our_end, "w") as lifeline:
        with open(their_end) as stdin:
            child = subprocess.Popen(command, stdin=stdin, stderr=subprocess.PIPE, cwd=task.directory)
        print(request, end="", file=lifeline, flush=True)
        while True:
            try:
                message = child.communicate(timeout=0.1)[1].decode(errors="replace").strip()
                break
            except subprocess.TimeoutExpired:
                if cancelled.is_set():
                    lifeline.close()
    if child.returncode == 0:
        return None
    return message.splitlines()[-1] if message else f"the run's process ended with the status {child.returncode}"


def run_task(task: Task, cancelled: Flag) -> Row:
    receipt, summary_file = task.folder / RECEIPT, task.folder / "summary.json"
    fingerprint = task.fingerprint()
    skipped = summary_file.exists() and receipt.exists() and receipt.read_text() == fingerprint
    if not skipped:
        receipt.unlink(missing_ok=True)
        if error := run_process(task, cancelled):
            return task.row(status="failed", error=error)
        receipt.write_text(fingerprint)
    summary = json.loads(summary_file.read_bytes())
    return task.row(
        status="tracking-lost" if summary["tracking_lost"] else "ok",
        skipped=skipped,
        warnings=" ".join(warning["code"] for warning in summary["warnings"]),
        **{name: summary[name] for name in FIGURES},
    )


def names_of(jobs: list[Job]) -> list[str]:
    """Each recording's name, with as many of the folders above it as tell the recordings apart."""
    paths = [Path(os.path.abspath(_calls.paths(job.recording)[0])) for job in jobs]
    parts = [(path if path.is_dir() else path.with_suffix("")).parts[1:] for path in paths]
    names = [job.name or own[-1] for job, own in zip(jobs, parts, strict=True)]
    for depth in range(2, max(map(len, parts), default=0) + 1):
        counts = Counter(names)
        for i, job in enumerate(jobs):
            if counts[names[i]] > 1 and not job.name:
                names[i] = "_".join(parts[i][-depth:])
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two recordings are both named {repeated[0]!r}. Give each a legato.Job with its own name")
    return names


def plan(
    jobs: list[Job], output: Path, options: Options, settings: Mapping[str, Options], config: PathLike | None
) -> list[Task]:
    names = names_of(jobs)
    for name in [*names, *settings]:
        if "/" in name or name in ("", ".", ".."):
            raise ValueError(f"{name!r} cannot be the name of a folder")
    file = None if config is None else os.path.abspath(config)
    tasks = []
    for name, job in zip(names, jobs, strict=True):
        for setting, varied in (settings or {"": {}}).items():
            merged = dict(pair for layer in (options, job.options, varied) for pair in _calls.flatten(layer))
            _calls.settings(config, merged)  # A wrong option is found before anything runs.
            plain = json.loads(json.dumps(merged, default=_calls.plain))
            paths = [os.path.abspath(path) for path in _calls.paths(job.recording)]
            tasks.append(Task(name, setting, output / name / setting, paths, plain, file, os.getcwd()))
    return tasks


def gather(tasks: list[Task], futures: list[Any]) -> Table:
    table = Table()
    for task, future in zip(tasks, futures, strict=True):
        try:
            table.append(future.result())
        except Exception as error:
            table.append(task.row(status="failed", error=f"{type(error).__name__}: {error}"))
    return table


def write_table(table: Table, path: Path) -> None:
    def as_text(cell: Any) -> Any:
        """A spreadsheet would run a cell that begins like a formula."""
        return "'" + cell if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    partial = path.with_name(f".legato-{os.getpid()}-table.partial")
    with open(partial, "w", newline="", encoding="utf-8", errors="replace") as file:
        csv.writer(file).writerows([COLUMNS, *([as_text(row[name]) for name in COLUMNS] for row in table)])
    partial.replace(path)


def batch(
    recordings: Iterable[Paths | Job] | PathLike,
    output: PathLike,
    options: Options | None = None,
    *,
    settings: Mapping[str, Options] | None = None,
    config: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Table:
    """Runs each recording with each setting, into `output/NAME/SETTING`, and writes the table to `output/batch.csv`.

    A run that was finished with the same files and options is skipped. One that fails gets a row that says why.

    Args:
        options: For every run, as in `legato.run`. They override the file `config`.
        settings: Sets of options to compare, by name. They override all others.
        workers: How many local processes run at once. By default, one per core.
        client: A `dask.distributed.Client` to use instead. Its workers need legato and must see the same paths.
    """
    given = [recordings] if isinstance(recordings, str | os.PathLike) else recordings
    jobs = [job if isinstance(job, Job) else Job(job) for job in given]
    folder = Path(os.path.abspath(output))
    tasks = plan(jobs, folder, options or {}, settings or {}, config)
    folder.mkdir(parents=True, exist_ok=True)
    if client is not None:
        # Cancelling a future does not stop a task that has begun.
        stop: Any = importlib.import_module("distributed").Event(client=client)
        futures = [client.submit(run_task, task, stop, pure=False) for task in tasks]
        try:
            table = gather(tasks, futures)
        except BaseException:
            stop.set()
            raise
        finally:
            client.cancel(futures)
    else:
        cancelled = threading.Event()
        pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)) if workers is None else workers)
        try:
            table = gather(tasks, [pool.submit(run_task, task, cancelled) for task in tasks])
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
    write_table(table, folder / "batch.csv")
    return table
