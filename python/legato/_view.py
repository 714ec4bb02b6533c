"""A run as it goes, in Rerun."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from legato import _core
from legato._calls import Floats

# As in the report: good, degenerate, coasting and lost; and low to high.
HEALTH_COLOURS = [(255, 255, 255), (255, 154, 31), (230, 92, 255), (255, 45, 45)]
HEIGHT_RAMP = np.array([[58, 76, 170], [40, 140, 200], [50, 190, 165], [160, 215, 90], [250, 230, 110]])
MAP_POINTS_PER_SCAN = 400
SCANS_PER_PIECE = 20  # The viewer slows down with the number of entities.
START_SECONDS = 60


def import_rerun() -> Any:
    try:
        import rerun
    except ImportError:
        raise _core.InputError("the live view needs Rerun. Install it with: pip install 'legato-lio[view]'") from None
    return rerun


def start_window() -> int:
    """Starts a viewer that outlives the run, and returns its port. Rerun's own `spawn` would listen to the network."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise _core.InputError("the live view needs a display, and there is none. Run without it, and open report.html")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
    command = [sys.executable, "-m", "rerun", "--bind", "127.0.0.1", "--port", str(port)]
    command += ["--expect-data-soon", "--hide-welcome-screen"]
    with tempfile.TemporaryFile("w+") as log:
        viewer = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)
        deadline = time.monotonic() + START_SECONDS
        while viewer.poll() is None and time.monotonic() < deadline:
            time.sleep(0.1)
            with socket.socket() as client:
                if client.connect_ex(("127.0.0.1", port)) == 0:
                    return port
        viewer.kill()
        log.seek(0)
        raise _core.InputError(f"Rerun's viewer did not start. Run without the live view.\n{log.read()[-500:]}")


class View:
    """Logs each scan to a `rerun.RecordingStream`, or to a new window."""

    def __init__(self, stream: Any = None) -> None:
        self.rerun = import_rerun()
        if stream is None:
            port = start_window()
            stream = self.rerun.RecordingStream("legato")
            stream.connect_grpc(f"rerun+http://127.0.0.1:{port}/proxy")
        self.stream = stream
        self.stream.log("world", self.rerun.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)
        self.failed = False
        self.last_index = -1
        self.passes = 0
        self.start: int | None = None
        self.begin_pass()

    def begin_pass(self) -> None:
        self.passes += 1
        self.pieces = 0
        self.last: tuple[int, Floats] | None = None
        self.heights: Floats | None = None
        self.cloud: list[NDArray[np.float32]] = []
        self.steps: list[Floats] = []
        self.colours: list[tuple[int, int, int]] = []

    def coloured(self, points: NDArray[np.float32]) -> Any:
        if self.heights is None and len(points):
            low, high = np.quantile(points[:, 2], [0.02, 0.98])
            self.heights = np.linspace(low, max(high, low + 3), len(HEIGHT_RAMP))
        if self.heights is None:
            return self.rerun.Points3D(points)
        colours = np.column_stack([np.interp(points[:, 2], self.heights, channel) for channel in HEIGHT_RAMP.T])
        return self.rerun.Points3D(points, colors=colours.astype(np.uint8))

    def __call__(self, *scan: Any) -> None:
        """A fault in the view must not cost the run."""
        if self.failed:
            return
        try:
            self.show(*scan)
        except Exception as error:
            self.failed = True
            print(f"warning: the live view stopped, and the run goes on: {error}", file=sys.stderr)

    def show(
        self,
        index: int,
        stamp: int,
        pose: Floats,
        health: tuple[int, int, float],
        speed: float,
        rows: NDArray[np.float32],
    ) -> None:
        """`rows` are a sample of the deskewed scan, in the body frame."""
        rerun, log = self.rerun, self.stream.log
        status, segment, matched_fraction = health
        self.start = stamp if self.start is None else self.start
        if index == 0 and self.last_index >= 0:
            self.begin_pass()
        self.last_index = index
        # Each pass has a timeline of its own, so that the two maps are never shown together.
        self.stream.reset_time()
        self.stream.set_time("time" if self.passes == 1 else "second pass", duration=(stamp - self.start) / 1e9)

        position = pose[:3, 3]
        points = (rows[:, :3] @ pose[:3, :3].T + position).astype(np.float32)
        log("world/body", rerun.Transform3D(translation=position, mat3x3=pose[:3, :3]))
        log("world/body/axes", rerun.Arrows3D(vectors=np.eye(3), colors=255 * np.eye(3, dtype=np.uint8)))
        log("world/scan", rerun.Points3D(points, colors=HEALTH_COLOURS[status]))
        log("speed", rerun.Scalars(speed))
        log("matched_fraction", rerun.Scalars(matched_fraction))

        self.steps.append(np.array([self.last[1] if self.last and self.last[0] == segment else position, position]))
        self.colours.append(HEALTH_COLOURS[status])
        self.last = segment, position
        log(f"world/path/{self.pieces}", rerun.LineStrips3D(self.steps, colors=self.colours))
        if status < 2:
            stride = len(points) // MAP_POINTS_PER_SCAN + 1
            self.cloud.append(points[index % stride :: stride])
        if len(self.steps) == SCANS_PER_PIECE:
            self.end_piece()

    def end_piece(self) -> None:
        if self.cloud:
            self.stream.log(f"world/map/{self.pieces}", self.coloured(np.concatenate(self.cloud)))
        self.pieces += 1
        self.cloud, self.steps, self.colours = [], [], []

    def close(self) -> None:
        if self.failed:
            return
        self.end_piece()
        with contextlib.suppress(RuntimeError):  # The window was closed.
            self.stream.flush(timeout_sec=10)


class CommandView:
    """Opens the view when the command meets --view."""

    view: View | None = None

    def __call__(self) -> View | str:
        try:
            self.view = View()
        except _core.InputError as error:
            return str(error)
        return self.view

    def close(self) -> None:
        if self.view:
            self.view.close()
