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


@pytest.fixture(scope="session")
def walk(command, tmp_path_factory):
    """A bag of 50 small scans, with walk.truth.tum beside it."""
    bag = tmp_path_factory.mktemp("walk") / "walk.bag"
    command("simulate", "-o", bag, "--duration", 5, "--lidar", 32, "--set", "lidar.density=0.5")
    return bag


@pytest.fixture(scope="session")
def long_walk(command, tmp_path_factory):
    """A bag of 600 scans, for runs that must still be going when something happens to them."""
    bag = tmp_path_factory.mktemp("long_walk") / "long.bag"
    command("simulate", "-o", bag, "--duration", 60, "--lidar", 16, "--set", "lidar.density=0.5")
    return bag
