"""Raw packets of Ouster and Velodyne lidars, from captures and bags, decoded by ouster-sdk and velodyne-decoder."""

import contextlib
import importlib
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from legato import _calls, _core
from legato._calls import Paths
from legato._core import InputError
from legato._raw import Damage, Message, RawCloud, RawImu, RawTransform, Source, describe
from legato._view import CommandView

Topics = dict[str, Callable[[], Iterable[Message]]]
Packets = Callable[[], Iterable[Any]]
MAX_METADATA_BYTES = 1 << 26
OUSTER_POINT = np.dtype([("x", "f4"), ("y", "f4"), ("z", "f4"), ("intensity", "f4"), ("t", "u4")])


def decoder(module: str, extra: str, name: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{name}: it holds raw packets, and their decoder is missing ({error}). Install it with:\n"
            f"  pip install 'legato-lio[{extra}]'"
        ) from None


def bag_messages(files: Any, topic: int) -> Iterator[Any]:
    return iter(files.read(topic).next, None)


class Ouster:
    """One sensor. Its clouds are in the frame os_lidar, with the first return of each beam, as its ROS driver's are."""

    def __init__(self, name: Path, metadata: str, frame_prefix: str = "") -> None:
        self.core = decoder("ouster.sdk.core", "ouster", name)
        try:
            self.info = self.core.SensorInfo(metadata)
        except (RuntimeError, ValueError) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"{name}: the Ouster's metadata is not valid ({cause}). Give the sensor's own") from None
        self.format = self.core.PacketFormat(self.info)
        self.prefix = frame_prefix
        in_lidar_frame = self.core.SensorInfo(metadata)
        in_lidar_frame.lidar_to_sensor_transform = np.eye(4)
        self.to_points = self.core.XYZLutFloat(in_lidar_frame, use_extrinsics=False)

    def topics(self, namespace: str, lidar_packets: Packets, imu_packets: Packets) -> Topics:
        return {
            f"{namespace}/points": partial(self.clouds, lidar_packets),
            f"{namespace}/imu": partial(self.samples, imu_packets),
            f"{namespace}/extrinsics": self.transforms,
        }

    def transforms(self) -> Iterator[RawTransform]:
        for part, matrix in ("lidar", self.info.lidar_to_sensor_transform), ("imu", self.info.imu_to_sensor_transform):
            in_metres = np.array(matrix)
            in_metres[:3, 3] /= 1000
            yield RawTransform(f"{self.prefix}os_sensor", f"{self.prefix}os_{part}", in_metres)

    def clouds(self, packets: Packets) -> Iterator[Message]:
        batcher, frame = self.core.FrameBatcher(self.info), self.core.LidarFrame(self.info)
        for packet in packets():
            if isinstance(packet, Damage):
                yield packet
            elif isinstance(packet, self.core.LidarPacket) and batcher.batch(packet, frame):
                yield from self.cloud_of(frame)
                frame = self.core.LidarFrame(self.info)
        yield from self.cloud_of(frame)

    def cloud_of(self, frame: Any) -> Iterator[RawCloud]:
        valid = (frame.status & 1).astype(bool)
        if not valid.any():
            return
        times = frame.timestamp[valid].astype(np.int64)
        stamp = int(times.min())
        points = np.empty((frame.h, len(times)), OUSTER_POINT)
        points["x"], points["y"], points["z"] = np.moveaxis(self.to_points(frame.field("RANGE"))[:, valid], 2, 0)
        points["intensity"] = frame.field("SIGNAL" if frame.has_field("SIGNAL") else "REFLECTIVITY")[:, valid]
        points["t"] = np.minimum(times - stamp, np.iinfo(np.uint32).max)
        yield RawCloud(stamp, points, f"{self.prefix}os_lidar", int(frame.packet_timestamp.max()))

    def samples(self, packets: Packets) -> Iterator[Message]:
        for packet in packets():
            if isinstance(packet, Damage):
                yield packet
            elif isinstance(packet, self.core.ImuPacket):
                readings = zip(packet.timestamp(), packet.status(), packet.gyro(), packet.accel(), strict=True)
                for stamp, status, rate, force in readings:
                    if status & 1:
                        yield RawImu(int(stamp), rate, force, f"{self.prefix}os_imu", packet.host_timestamp)

    def from_bag(self, files: Any, topic: int | None, lidar: bool) -> Iterator[Any]:
        size = self.format.lidar_packet_size if lidar else self.format.imu_packet_size
        for received, _, [(_, data)] in bag_messages(files, topic) if topic is not None else ():
            if len(data) not in (size, size + 1):  # Early drivers sent one byte more.
                yield Damage(received, f"a packet has {len(data)} bytes, but the Ouster's metadata says {size}")
                continue
            packet = (self.core.LidarPacket if lidar else self.core.ImuPacket)(self.format)
            packet.buf[:] = np.frombuffer(data, np.uint8, size)
            packet.host_timestamp = received
            yield packet

    def from_captures(self, captures: list[Path]) -> Iterator[Any]:
        pcap = decoder("ouster.sdk.pcap", "ouster", captures[0])
        for path in captures:
            for _, packet in pcap.PcapPacketSource(os.fspath(path), sensor_info=[self.info]):
                yield packet


def read_metadata(paths: list[Path]) -> str:
    """The JSON file among the paths, or else the one beside the recording that is named as it is."""
    found = [path for path in paths if path.suffix == ".json"]
    if not found:
        beside = list(paths[0].parent.glob("*.json"))
        named = [path for path in beside if paths[0].stem.startswith(path.stem) or path.stem.startswith(paths[0].stem)]
        exact = [path for path in named if path.stem == paths[0].stem]
        found = exact or named or beside
    if len(found) != 1:
        raise InputError(
            f"{paths[0]}: an Ouster's packets cannot be decoded without its metadata, and {len(found)} JSON files "
            f"may be that. Put the sensor's own beside it as {paths[0].stem}.json. If the lidar is neither an Ouster "
            "nor a Velodyne, replay the packets through its driver and record the point clouds"
        )
    if found[0].stat().st_size > MAX_METADATA_BYTES:
        raise InputError(f"{found[0]}: it is larger than the limit of 64 MiB. Is it the Ouster's metadata?")
    return found[0].read_text("utf-8-sig", "replace")


def ouster_bag_topics(paths: list[Path], files: Any) -> Topics:
    indices = {(name, kind): index for index, (name, kind) in enumerate(files.topics())}
    units = [
        name.removesuffix("/lidar_packets") for name, kind in indices if kind == "ouster" and "imu_packets" not in name
    ]
    topics: Topics = {}
    for unit in units:
        lidar = indices.get((f"{unit}/lidar_packets", "ouster"), indices.get((unit, "ouster")))
        imu, text = indices.get((f"{unit}/imu_packets", "ouster")), indices.get((f"{unit}/metadata", "text"))
        recorded = None if text is None else next(bag_messages(files, text), None)
        prefix = f"{unit.lstrip('/')}/" if len(units) > 1 else ""
        sensor = Ouster(paths[0], recorded[1] if recorded else read_metadata(paths), prefix)
        topics |= sensor.topics(
            unit, partial(sensor.from_bag, files, lidar, True), partial(sensor.from_bag, files, imu, False)
        )
    return topics


def velodyne_bag_clouds(library: Any, files: Any, topic: int) -> Iterator[Message]:
    scans = library.ScanDecoder(velodyne_config(library))
    for received, frame, packets in bag_messages(files, topic):
        if not packets:
            continue
        try:
            given = library.PacketVector([library.VelodynePacket(stamp / 1e9, list(data)) for stamp, data in packets])
            yield RawCloud(packets[0][0], scans.decode(given, True)[1], frame, received)
        except (RuntimeError, ValueError) as error:
            yield Damage(received, f"a scan's packets cannot be decoded ({error})")


def velodyne_capture_clouds(library: Any, captures: list[Path]) -> Iterator[Message]:
    """Stamped by the capturing computer's clock, as the ROS driver does by default."""
    for path in captures:
        for stamp, points in library.read_pcap(os.fspath(path), velodyne_config(library), as_pcl_structs=True):
            start = round(stamp.host * 1e9)
            yield RawCloud(start, points, "velodyne", start + round(1e9 * float(points["time"].max(initial=0))))


def velodyne_config(library: Any) -> Any:
    return library.Config(max_range=1000, timestamp_first_packet=True)


def span_of(times: Iterable[int], name: Path) -> tuple[int, int]:
    remaining = iter(times)
    first = last = next(remaining, None)
    if first is None or last is None:
        raise InputError(f"{name}: none of its packets fit the lidar. Check that the metadata is of this capture")
    for time in remaining:
        last = max(last, time)
    return first, last


def natural_key(path: Path) -> list[tuple[int, str]]:
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", str(path))]


def describe_packets(paths: list[Path], files: Any) -> tuple[Any, ...]:
    """`files` are those of the paths that the library reads itself, or None."""
    captures = sorted((path for path in paths if _core.capture_decoder(path)), key=natural_key)
    name = os.fsencode(paths[0]).decode(errors="replace")
    if not captures:
        topics = ouster_bag_topics(paths, files)
        for index, (topic, kind) in enumerate(files.topics()):
            if kind == "velodyne":
                library = decoder("velodyne_decoder", "velodyne", paths[0])
                topics[f"{topic.removesuffix('_packets')}_points"] = partial(velodyne_bag_clouds, library, files, index)
        return describe(Source(name, topics, files.span()), f"{files.format()}, raw packets")
    if _core.capture_decoder(captures[0]) == "velodyne":
        library = decoder("velodyne_decoder", "velodyne", captures[0])
        times = (round(time * 1e9) for path in captures for time, _ in library.util.iter_pcap(os.fspath(path)))
        topics = {"/velodyne_points": partial(velodyne_capture_clouds, library, captures)}
        return describe(Source(name, topics, span_of(times, captures[0])), "Velodyne capture")
    decoder("ouster.sdk.core", "ouster", captures[0])
    sensor = Ouster(captures[0], read_metadata(captures + paths))
    packets = partial(sensor.from_captures, captures)
    span = span_of((packet.host_timestamp for packet in packets()), captures[0])
    return describe(Source(name, sensor.topics("/ouster", packets, packets), span), "Ouster capture")


def supply(recording: Paths | Source, settings: Any) -> list[str]:
    """Lets the library read a `Source`, or raw packets, with these settings. Returns the paths to give it."""
    if isinstance(recording, Source):
        description = describe(recording)
        _core.supply(settings, lambda *_: description, True)
        return [recording.name]
    _core.supply(settings, describe_packets, False)
    return _calls.paths(recording)


def main() -> None:
    """The `legato` command, with the decoders and the view. That command hands over to this when it needs either."""
    with contextlib.closing(CommandView()) as view:
        _core.set_command_view(view)
        sys.exit(_core.run_command([os.fsencode(argument) for argument in sys.argv], describe_packets))
