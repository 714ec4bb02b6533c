"""map.las, as laspy reads it and pyproj places it."""

import json

import laspy
import numpy as np
import pyproj
import pytest


def read_ply(path):
    header, data = path.read_bytes().split(b"end_header\n", 1)
    rows = np.frombuffer(data, [("xyz", "<f8" if b"double" in header else "<f4", 3), ("intensity", "<f4")])
    return rows["xyz"].astype(float), rows["intensity"]


def test_it_holds_the_map(command, walk, tmp_path):
    command("run", walk, "-o", tmp_path, "--las", "--duration", 2)
    las, (points, intensity) = laspy.read(tmp_path / "map.las"), read_ply(tmp_path / "map.ply")
    header = las.header
    assert (str(header.version), header.point_format.id, header.parse_crs()) == ("1.4", 6, None)
    assert header.point_count == header.number_of_points_by_return[0] == len(points)
    assert np.abs(las.xyz - points).max() < 6e-5
    assert np.allclose([header.mins, header.maxs], [las.xyz.min(0), las.xyz.max(0)], rtol=0, atol=1e-9)
    assert 1 < intensity.max() <= 255 and np.abs(las.intensity - 256 * intensity).max() <= 0.51
    assert set(las.return_number) == set(las.number_of_returns) == {1}
    assert str(header.creation_date) == "2023-11-14"


@pytest.fixture(scope="module")
def drive(command, tmp_path_factory):
    bag = tmp_path_factory.mktemp("drive") / "drive.bag"
    scene = "--scene", "drive", "--duration", 4, "--lidar", 16, "--set", "lidar.density=0.5"
    command("simulate", "-o", bag, *scene, "--set", "gnss.present=true", "--set", "gnss.sigma=0.02")
    return bag


def assert_is_in_utm(folder, code):
    latitude, longitude, height = json.loads((folder / "summary.json").read_text())["gnss"]["origin"]
    las = laspy.read(folder / "map.las")
    crs = las.header.parse_crs()
    assert crs.to_epsg() == code
    earth = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +lat_0={latitude} +lon_0={longitude} +h_0={height}"
        " +step +inv +proj=cart +ellps=WGS84"
    )
    *place, heights = earth.transform(*read_ply(folder / "map.ply")[0].T)
    for system in (crs, code):
        grid = pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(*place)
        assert np.abs(las.xyz - np.column_stack([*grid, heights])).max() < 1e-4


def test_with_gnss_it_is_in_utm_and_exact_far_from_the_origin(command, drive, tmp_path):
    command("run", drive, "-o", tmp_path, "--las", "--gnss", "/fix")
    latitude, longitude, height = json.loads((tmp_path / "summary.json").read_text())["gnss"]["origin"]
    code = 32601 + int((longitude + 180) // 6)
    assert_is_in_utm(tmp_path, code)
    far = f"gnss.origin=[{latitude + 0.3}, {longitude}, {height}]"
    done = command("run", drive, "-o", tmp_path, "--las", "--pcd", "--gnss", "/fix", "--set", far)
    assert_is_in_utm(tmp_path, code)
    assert "warning [map-precision]: map.pcd" in done.stderr and "are 4 mm apart" in done.stderr
    assert b"SIZE 4 4 4 4\n" in (tmp_path / "map.pcd").read_bytes()[:200]


def test_south_of_the_equator(command, drive, tmp_path):
    """The same drive, with fixes that put it in Chile."""
    command("run", drive, "-o", tmp_path / "north", "--gnss", "/fix")
    track = np.loadtxt(tmp_path / "north/trajectory.tum")
    *place, _ = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +lat_0=-33.4 +lon_0=-70.6 +h_0=500"
        " +step +inv +proj=cart +ellps=WGS84"
    ).transform(*track[:, 1:4].T)
    rows = np.c_[track[:, 0], place[1], place[0], 500 + track[:, 3], np.full(len(track), 0.05)]
    np.savetxt(tmp_path / "fixes.csv", rows, "%.9f", ",", header="time,lat,lon,alt,sigma", comments="")
    command("run", drive, "-o", tmp_path / "south", "--las", "--gnss", tmp_path / "fixes.csv")
    assert_is_in_utm(tmp_path / "south", 32719)
