"""The tests run once for each ROS, under the Python that has its client library. `run` beside this file starts them."""

import os
import subprocess
from pathlib import Path

import pytest

BUILD = Path(__file__).parents[2] / "build"
ROS = int(os.environ["ROS_VERSION"])

if ROS == 1:
    import client1 as client
else:
    import client2 as client


def legato(*words):
    subprocess.run([BUILD / "bin/legato", *map(str, words)], check=True, stdout=subprocess.DEVNULL)


@pytest.fixture(scope="session")
def simulate(tmp_path_factory):
    def write(*words):
        path = tmp_path_factory.mktemp("recording") / f"walk.{client.SUFFIX}"
        legato("simulate", "-o", path, *words)
        return path

    return write


@pytest.fixture(scope="session", autouse=True)
def network(tmp_path_factory):
    with client.network(tmp_path_factory.mktemp("ros")):
        yield
