"""One recording, written again by other people's libraries, must give the same trajectory."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

SHARED = Path(os.environ.get("LEGATO_SHARED", Path(__file__).resolve().parents[3] / "shared"))
ROS2 = get_typestore(Stores.ROS2_HUMBLE)


def trajectory(command, recording, folder):
    command("run", recording, "-o", folder, "--set", "output.report=false")
    assert json.loads((folder / "summary.json").read_text())["warnings"] == []
    return (folder / "trajectory.tum").read_text()


@pytest.fixture(scope="module")
def original(command, tmp_path_factory):
    """The types and messages of a short simulated bag, and its trajectory."""
    folder = tmp_path_factory.mktemp("original")
    command("simulate", "-o", folder / "walk.bag", "--duration", 1.2)
    ros1 = get_typestore(Stores.ROS1_NOETIC)
    with rosbag1.Reader(folder / "walk.bag") as reader:
        messages = [(c.topic, c.msgtype, time, bytes(data)) for c, time, data in reader.messages()]
        for connection in reader.connections:
            if connection.msgtype not in ros1.types:
                ros1.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
    expected = trajectory(command, folder / "walk.bag", folder / "out")
    assert len(expected.splitlines()) >= 10
    return ros1, messages, expected


def write_with_rosbags(writer, store, messages):
    connections = {}
    with writer:
        for topic, kind, time, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, data)


def as_cdr(messages):
    return [(topic, kind, time, bytes(ROS2.ros1_to_cdr(data, kind))) for topic, kind, time, data in messages]


@pytest.mark.parametrize("compression", [None, "LZ4", "BZ2"])
def test_ros1_bag(command, original, tmp_path, compression):
    ros1, messages, expected = original
    writer = rosbag1.Writer(tmp_path / "copy.bag")
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    write_with_rosbags(writer, ros1, messages)
    assert trajectory(command, tmp_path / "copy.bag", tmp_path / "out") == expected


@pytest.mark.parametrize(
    "storage, mode",
    [(storage, mode) for storage in ("SQLITE3", "MCAP") for mode in ("NONE", "FILE", "MESSAGE")]
    + [("MCAP", "STORAGE")],
)
def test_ros2_bag(command, original, tmp_path, storage, mode):
    _, messages, expected = original
    writer = rosbag2.Writer(tmp_path / "copy", version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    write_with_rosbags(writer, ROS2, as_cdr(messages))
    assert trajectory(command, tmp_path / "copy", tmp_path / "out") == expected


def test_messages_still_in_a_write_ahead_log_are_read(command, original, tmp_path):
    _, messages, expected = original
    write_with_rosbags(rosbag2.Writer(tmp_path / "open", version=9), ROS2, as_cdr(messages))
    with closing(sqlite3.connect(tmp_path / "open/open.db3", isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 50").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 50; PRAGMA journal_mode = WAL")
        database.executescript("PRAGMA wal_autocheckpoint = 0; PRAGMA synchronous = OFF")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        shutil.copytree(tmp_path / "open", tmp_path / "crashed", ignore=shutil.ignore_patterns("*.yaml", "*-shm"))
    assert trajectory(command, tmp_path / "crashed", tmp_path / "out") == expected


def write_mcap(path, messages, encoding, **options):
    channels = {}
    with path.open("wb") as stream:
        writer = McapWriter(stream, **options)
        writer.start()
        for topic, kind, time, data in messages:
            if topic not in channels:
                name, language = (kind, "ros2msg") if encoding == "cdr" else (kind.replace("/msg/", "/"), "ros1msg")
                channels[topic] = writer.register_channel(topic, encoding, writer.register_schema(name, language, b""))
            writer.add_message(channels[topic], time, data, time)
        writer.finish()


@pytest.mark.parametrize("encoding", ["ros1", "cdr"])
@pytest.mark.parametrize(
    "options",
    [
        *({"compression": compression} for compression in CompressionType),
        {"use_chunking": False, "enable_data_crcs": True},
        {"repeat_channels": False, "repeat_schemas": False, "use_statistics": False},
    ],
    ids=lambda options: str(next(iter(options.items()))),
)
def test_bare_mcap(command, original, tmp_path, encoding, options):
    _, messages, expected = original
    write_mcap(tmp_path / "copy.mcap", as_cdr(messages) if encoding == "cdr" else messages, encoding, **options)
    assert trajectory(command, tmp_path / "copy.mcap", tmp_path / "out") == expected


def test_the_crc_of_messages_outside_chunks_is_checked(command, original, tmp_path):
    path = tmp_path / "copy.mcap"
    write_mcap(path, original[1], "ros1", use_chunking=False, enable_data_crcs=True)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert "CRC does not match" in command("inspect", path).stdout


def test_inspect_keeps_odd_names_as_text(command, original, tmp_path):
    name = '/po"<b>\x1b[2Jints'
    messages = [(name if "PointCloud2" in kind else topic, kind, *rest) for topic, kind, *rest in original[1]]
    write_mcap(tmp_path / "copy.mcap", messages, "ros1")
    facts = json.loads(command("inspect", tmp_path / "copy.mcap", "--json").stdout)
    assert facts["lidar"]["topic"] == name
    assert facts["lidar"]["point_time_field"] == "time"
    assert facts["imus"][0]["gyro_unit"] == "rad/s"
    assert [topic["rate"] for topic in facts["topics"] if topic["use"] == "lidar"] == [pytest.approx(10, rel=0.01)]
    screen = command("inspect", tmp_path / "copy.mcap").stdout
    assert "\x1b" not in screen
    assert len(screen.splitlines()) <= 24


@pytest.mark.parametrize(
    "name, status, words",
    [
        ("luminar-lz4.bag", 0, "[no-imu]"),
        ("ouster-two-clocks.mcap", 0, "[clock-mismatch]"),
        ("no-lidar-bz2.bag", 2, "/turtle1/pose  (turtlesim/Pose, 1344 messages)"),
        ("ros2-containers/db3", 2, "/AAA  (std_msgs/String, 804 messages)"),
        ("ros2-containers/db3_zstd", 2, "/rosout  (rcl_interfaces/Log, 6 messages)"),
        ("ros2-containers/mcap", 2, "/fluid_pressure"),
        ("ros2-containers/mcap_zstd", 2, "/rosout  (rcl_interfaces/Log, 6 messages)"),
        ("ros2-imu-milli-g", 2, "no point clouds"),
        ("ros2-raw-packets", 2, "raw packets"),
        ("vlp16.pcd", 2, "single scan"),
    ],
)
def test_real_samples_run_or_say_why_not(command, tmp_path, name, status, words):
    sample = SHARED / "data/samples" / name
    if not sample.exists():
        pytest.skip("the outside reference data is absent")
    assert words in command("run", sample, "-o", tmp_path / "out", status=status).stderr
