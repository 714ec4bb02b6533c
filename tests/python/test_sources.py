"""Sources that Python supplies: a format of one's own, and raw packets."""

import json
import sqlite3
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from scipy.spatial import KDTree

import legato

SAMPLES = ROOT.parent / "shared/data/samples"
INSTALLED = Path(sys.executable).with_name("legato")
EPOCH = 1_700_000_000
SIMULATION = {"duration": 3, "lidar.model": 32, "lidar.density": 0.25}


def sample(name):
    if not (SAMPLES / name).exists():
        pytest.skip("the outside reference data is absent")
    return SAMPLES / name


def scans_of(recording):
    return [measurement for measurement in recording if isinstance(measurement, legato.Scan)]


def own_clouds():
    for scan in scans_of(legato.Simulation(SIMULATION)):
        points = np.zeros(len(scan.points), [("x", "f8"), ("y", "f8"), ("z", "f8"), ("t", "u4")])
        points["x"], points["y"], points["z"] = scan.points.T * 1000
        points["t"] = np.rint(scan.times * 1e6)
        yield legato.RawCloud(scan.stamp, points)


def own_samples():
    for sample in legato.Simulation(SIMULATION):
        if isinstance(sample, legato.ImuSample):
            yield legato.RawImu(sample.stamp, sample.angular_velocity, sample.specific_force / 9.80665)


def test_a_format_of_ones_own_goes_through_the_whole_pipeline():
    simulation = legato.Simulation(SIMULATION)
    extrinsic = legato.RawTransform("imu", "lidar", simulation.imus[0].imu_from_lidar)
    result = legato.run(legato.Source("own", {"lidar": own_clouds, "imu": own_samples, "tf": lambda: [extrinsic]}))
    assert sorted(warning["code"] for warning in result.summary["warnings"]) == ["imu-units", "scan-units"]
    assert result.summary["scans"] == 30
    assert legato.evaluate(simulation.truth(), result.states).position.rmse < 0.005


def test_an_error_in_a_source_is_named_and_keeps_the_outputs_so_far(tmp_path):
    def failing():
        yield from list(own_clouds())[:20]
        raise KeyError("page 21")

    with pytest.raises(legato.InputError, match="own: reading it raised KeyError: 'page 21'"):
        legato.run(legato.Source("own", {"lidar": failing}, span=(EPOCH * 10**9, (EPOCH + 3) * 10**9)), tmp_path)
    assert legato.Result(tmp_path).summary["scans"] >= 15
    with pytest.raises(TypeError, match="not a RawCloud"):
        legato.Recording(legato.Source("own", {"lidar": lambda: [1]}))


def capture(path, datagrams):
    """A pcap file of (seconds after EPOCH, port, payload)."""
    with open(path, "wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for time, port, payload in datagrams:
            udp = struct.pack(">4H", port, port, 8 + len(payload), 0) + payload
            ip = struct.pack(">BBHHHBBH8B", 0x45, 0, 20 + len(udp), 0, 0, 64, 17, 0, 127, 0, 0, 1, 127, 0, 0, 1)
            frame = bytes(12) + b"\x08\0" + ip + udp
            file.write(struct.pack("<4I", EPOCH + int(time), round(time % 1 * 1e6), len(frame), len(frame)) + frame)
    return path


def vlp16_packets():
    """Five turns at 10 Hz inside a sphere of 5 m, as (seconds, bytes)."""
    firing = 110.592e-6
    for packet in range(377):
        azimuths = [round((12 * packet + block) * firing * 360_000) % 36_000 for block in range(12)]
        blocks = b"".join(b"\xff\xee" + struct.pack("<H", a) + struct.pack("<HB", 2500, 9) * 32 for a in azimuths)
        yield 12 * packet * firing, blocks + struct.pack("<IBB", round(12 * packet * firing * 1e6), 0x37, 0x22)


def velodyne_bag(path):
    packets = [struct.pack("<iI", EPOCH, round(time * 1e9)) + data + bytes(2) for time, data in vlp16_packets()]
    with sqlite3.connect(path) as bag:
        bag.executescript("""CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format);
            CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);
            INSERT INTO topics VALUES(1, '/velodyne_packets', 'velodyne_msgs/msg/VelodyneScan', 'cdr');""")
        for turn in range(5):
            head = b"\0\1\0\0" + struct.pack("<iII4sI", EPOCH, 0, 4, b"vlp", 75)
            row = EPOCH * 10**9 + (turn + 1) * 10**8, head + b"".join(packets[75 * turn :][:75])
            bag.execute("INSERT INTO messages VALUES(NULL, 1, ?, ?)", row)
    return path


@pytest.mark.parametrize("kind", ["capture", "bag"])
def test_velodyne_packets(kind, command, tmp_path):
    datagrams = ((time, 2368, data) for time, data in vlp16_packets())
    path = capture(tmp_path / "a.pcap", datagrams) if kind == "capture" else velodyne_bag(tmp_path / "a.db3")
    scan = scans_of(legato.Recording(path))[1]
    assert np.linalg.norm(scan.points, axis=1) == pytest.approx(5, abs=0.02)
    assert (scan.stamp / 1e9 - EPOCH, scan.duration / 1e9) == pytest.approx((0.1, 0.1), abs=0.003)  # Two packets.
    turns = -np.arctan2(scan.points[:, 1], scan.points[:, 0]) / (2 * np.pi) - 10 * (
        scan.stamp / 1e9 - EPOCH + scan.times.astype(float)
    )
    assert np.abs((turns + 0.5) % 1 - 0.5).max() < 0.002

    facts = json.loads(subprocess.check_output([INSTALLED, "inspect", path, "--json"]))
    assert facts["lidar"]["topic"] == "/velodyne_points"
    assert "pip install '.[velodyne]'" in command("run", path, "-o", tmp_path / "out", status=2).stderr


def test_a_missing_decoder_is_named_with_its_remedy(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "velodyne_decoder", None)
    with pytest.raises(legato.InputError, match=r"pip install 'legato-lio\[velodyne\]'"):
        legato.run(velodyne_bag(tmp_path / "a.db3"))


def test_an_ousters_capture_with_its_imu(tmp_path):
    core = pytest.importorskip("ouster.sdk.core")
    info = core.SensorInfo.from_default(core.LidarMode._512x10)
    info.config.udp_port_lidar, info.config.udp_port_imu = 7502, 7503
    datagrams = []
    for turn in range(5):
        frame = core.LidarFrame(info)
        frame.frame_id, frame.status[:], frame.measurement_id[:] = turn, 1, np.arange(512)
        frame.timestamp[:] = 7 * 10**9 + turn * 10**8 + np.arange(512) * 10**8 // 512
        frame.packet_timestamp[:], frame.field("RANGE")[:] = 1, 5000
        packets = [
            p for p in core.frame_to_packets(frame, core.PacketFormat(info), 0, 0) if isinstance(p, core.LidarPacket)
        ]
        datagrams += [((turn + (i + 1) / 32) / 10, 7502, bytes(packet.buf)) for i, packet in enumerate(packets)]
    for tick in range(50):
        stamps = [7 * 10**9 + tick * 10**7] * 3
        datagrams.append((tick / 100, 7503, struct.pack("<3Q6f", *stamps, 0, 0, 1, 0, 0, 1)))  # In g and deg/s.
    path = capture(tmp_path / "a.pcap", sorted(datagrams))
    with pytest.raises(legato.InputError, match="a.json"):
        legato.Recording(path)
    path.with_suffix(".json").write_text(info.to_json_string())

    recording = legato.Recording(path)
    measurements = list(recording)
    assert [scan.stamp for scan in scans_of(measurements)] == [7 * 10**9 + turn * 10**8 for turn in range(5)]
    assert np.linalg.norm(scans_of(measurements)[0].points, axis=1) == pytest.approx(5, abs=0.02)
    assert measurements[0].specific_force == pytest.approx([0, 0, 9.80665])
    assert measurements[0].angular_velocity == pytest.approx([0, 0, np.radians(1)])
    assert recording.imus[0].imu_from_lidar @ [1, 0, 0, 1] == pytest.approx([-1.006253, 0.011775, 0.028535, 1])
    assert recording.warnings == []


@pytest.mark.parametrize(
    "name, scans",
    [
        ("packets/OS-0-32-U1_v2.2.0_1024x10.pcap", 1),
        ("packets/OS-1-128_v2.3.0_1024x10_lb_n3.pcap", 3),
        ("packets/OS-1-32-G_v2.1.1_1024x10.pcap", 1),
        ("packets/ouster-512x10-raw.bag", 1),
        ("packets/velodyne-vlp32", 5),
        ("ros2-raw-packets", 4),
    ],
)
def test_real_packets(name, scans, tmp_path):
    path = sample(name)
    pytest.importorskip("ouster.sdk.core" if path.is_file() else "velodyne_decoder")
    subprocess.run([INSTALLED, "run", path, "-o", tmp_path], check=True)
    assert legato.Result(tmp_path).summary["scans"] == scans


def test_a_vlp32c_agrees_with_another_driver():
    folder = sample("packets/velodyne-vlp32")
    data = next(folder.glob("*.pcd")).read_bytes().partition(b"DATA binary\n")[2]
    theirs = np.frombuffer(data, "<f4", 3 * 26216).reshape(-1, 3)
    distances = KDTree(next(legato.Recording(folder)).points).query(theirs)[0]
    # Only velodyne-decoder applies each beam's vertical offset, which is up to 2 cm and zero for the level beam.
    assert np.quantile(distances, 0.99) < 0.03
    assert np.median(distances[np.abs(theirs[:, 2]) < 1e-4]) < 0.003
