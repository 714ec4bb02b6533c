import json
import math
import random

import pytest
import yaml
from conftest import ROOT

EUROC = ROOT.parent / "shared/data/euroc/truth.csv"


def singer(alpha, qc, count, dt, rng):
    """Positions, by Euler steps a twentieth as long as dt."""
    position = velocity = acceleration = 0.0
    step = dt / 20
    for _ in range(count):
        yield position
        for _ in range(20):
            acceleration += -alpha * acceleration * step + rng.gauss(0, math.sqrt(qc * step))
            velocity += acceleration * step
            position += velocity * step


def planar(count):
    """TUM lines at 50 Hz of a body that never turns or climbs, with 0.1 mm of noise."""
    rng = random.Random(1)
    path = zip(singer(2, 1, count, 0.02, rng), singer(6, 20, count, 0.02, rng), strict=True)
    return [
        f"{1.7e9 + 0.02 * k:.2f} {x + rng.gauss(0, 1e-4):.6f} {y + rng.gauss(0, 1e-4):.6f} 0 0 0 0 1\n"
        for k, (x, y) in enumerate(path)
    ]


def test_recovers_known_parameters_from_two_files(command, tmp_path):
    lines = planar(12000)
    (tmp_path / "a.tum").write_text("".join(lines[:5000]))
    (tmp_path / "b.tum").write_text("".join(lines[5000:]))
    done = command("train", tmp_path / "b.tum", tmp_path / "a.tum", "--json")
    found = json.loads(done.stdout)
    assert found["poses"] == 12000
    assert found["learnt"] == [True, True, False, False, False, False]
    assert found["prior"]["alpha"] == pytest.approx([2, 6, 2, 2, 2, 2], rel=0.2)
    assert found["prior"]["qc"] == pytest.approx([1, 20, 1, 1, 1, 1], rel=0.15)
    assert found["noise"][:2] == pytest.approx([1e-4, 1e-4], rel=0.1)
    assert "yaw is constant" in done.stderr


def test_run_accepts_what_it_prints(command, tmp_path):
    bag, truth, prior = tmp_path / "walk.bag", tmp_path / "truth.tum", tmp_path / "prior.yaml"
    command("simulate", "-o", bag, "--truth", truth, "--duration", 3, "--lidar", 32)
    prior.write_text(command("train", truth).stdout)
    command("run", bag, "-o", tmp_path / "out", "--config", prior)
    used = yaml.safe_load((tmp_path / "out/config.yaml").read_text())["prior"]
    for key, values in yaml.safe_load(prior.read_text())["prior"].items():
        assert list(map(float, used[key])) == list(map(float, values))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (planar(10), "too short"),
        ([f"{k} 1 2 3 0 0 0 1\n" for k in range(100)], "constant"),
        (planar(100)[50:] + planar(50), "out of order"),
        (["1 0 0 0 0 1 0 0 0 0 1 0\n"] * 100, "no times"),
    ],
)
def test_says_what_is_wrong(command, tmp_path, lines, cause):
    (tmp_path / "poses.txt").write_text("".join(lines))
    done = command("train", tmp_path / "poses.txt", status=2)
    assert "poses.txt" in done.stderr
    assert cause in done.stderr
    assert done.stdout == ""


@pytest.mark.skipif(not EUROC.exists(), reason="the EuRoC ground truth is absent")
def test_learns_every_axis_of_a_real_flight(command):
    found = json.loads(command("train", EUROC, "--json").stdout)
    assert all(found["learnt"])
    assert max(found["noise"]) < 1e-3
