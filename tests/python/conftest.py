import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("LEGATO", ROOT / "build/bin/legato"))


@pytest.fixture(scope="session")
def command():
    """Runs the built program, checks its exit status and returns the finished process."""

    def run(*arguments, status=0, **options):
        done = subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)
        assert done.returncode == status, done.stderr
        return done

    return run
