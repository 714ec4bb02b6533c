"""The report of a real run, in headless Chromium."""

import json

import numpy as np
import pytest
from browser import CHROMIUM, Browser
from rosbags.rosbag1 import Reader, Writer

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

MARKUP = '/"></script><img/src=x/onerror=document.title=1><marquee>'

# A checksum of the 3D view, and the count and bounds of the pixels of each thing in it. Only the map is blue.
PICTURE = """(() => {
  const view = document.querySelector(".scene canvas");
  const context = new OffscreenCanvas(view.width, view.height).getContext("2d");
  context.drawImage(view, 0, 0);
  const { data } = context.getImageData(0, 0, view.width, view.height);
  const names = { 0xffffff: "good", 0xe65cff: "coasting", 0x39ff14: "truth", 0xff8fb3: "before", 0x00f0ff: "loops",
                  0xffd400: "place" };
  const found = { sum: 0, width: view.width, height: view.height };
  for (let i = 0; i < data.length; i += 4) {
    const [r, g, b, x, y] = [data[i], data[i + 1], data[i + 2], (i / 4) % view.width, Math.floor(i / 4 / view.width)];
    found.sum = (31 * found.sum + g) | 0;
    const name = names[(r << 16) | (g << 8) | b] ?? (r > 30 && b > r + 60 ? "map" : null);
    if (!name) continue;
    const t = (found[name] ??= { count: 0, left: x, right: x, top: y });
    Object.assign(t, { count: t.count + 1, left: Math.min(t.left, x), right: Math.max(t.right, x), bottom: y });
  }
  return found;
})()"""
PIXELS_PER_METRE = """(scale => parseFloat(scale.lastChild.style.width) / parseFloat(scale.textContent))(
  document.querySelector(".scale"))"""
TIME_RANGES = """[...document.querySelectorAll(".lines canvas")]
  .map((canvas) => Chart.getChart(canvas).scales.x).map((x) => x.max - x.min)"""


def add_markup_to_topics(source, target):
    with Reader(source) as reader, Writer(target) as writer:
        copies = {
            c.id: writer.add_connection(
                c.topic if c.topic == "/tf_static" else c.topic + MARKUP,
                c.msgtype,
                msgdef=c.msgdef.data,
                md5sum=c.digest,
            )
            for c in reader.connections
        }
        for connection, time, data in reader.messages():
            writer.write(copies[connection.id], time, data)


@pytest.fixture(scope="module")
def folder(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    bag, truth = folder / "<marquee>.bag", folder / "truth.tum"
    faults = "--imu-gap", 2, 1, "--set", "lidar.covered=[3.5, 0.5]"
    command("simulate", "-o", folder / "plain.bag", "--truth", truth, "--duration", 5, "--lidar", 32, *faults)
    add_markup_to_topics(folder / "plain.bag", bag)
    command("run", bag, "-o", folder / "out", "--truth", truth)
    return folder


@pytest.fixture(scope="module")
def browser(folder):
    with Browser(folder / "profile") as browser:
        yield browser


@pytest.fixture
def page(browser, folder):
    if not getattr(browser, "url", "").endswith("/out/report.html"):
        browser.open(folder / "out/report.html")
    click(browser, "Reset view")
    yield browser
    assert browser.problems() == []
    assert browser.requests() == []


def click(page, text):
    page.evaluate(f"[...document.querySelectorAll('button, label')].find(e => e.textContent == '{text}').click()")
    page.settle()


def set_control(page, selector, value):
    page.evaluate(f"(e => (e.value = '{value}', e.dispatchEvent(new Event('input'))))({selector})")
    page.settle()


def colour_bar(page):
    return page.evaluate("[...document.querySelectorAll('.scene .bar span')].map(e => e.textContent.split(' '))")


def assert_is_framed(picture):
    path, cloud = picture["good"], picture["map"]
    assert 0 < path["left"] < path["right"] < picture["width"] - 1
    assert 0 < path["top"] < path["bottom"] < picture["height"] - 1
    filled = (cloud["right"] - cloud["left"]) / picture["width"], (cloud["bottom"] - cloud["top"]) / picture["height"]
    assert max(filled) > 0.8


def test_the_verdict_and_the_warning_come_first(page):
    blocks = page.evaluate("[...document.querySelectorAll('main > *')].map(e => e.innerText)")
    assert blocks[1].startswith("The pose coasted without the lidar")
    assert sorted(block.split()[0] for block in blocks[2:4]) == ["imu-gap", "lidar-gap"]


def test_markup_in_names_stays_text(page):
    assert page.evaluate("document.querySelectorAll('img, marquee').length") == 0
    assert "<marquee>.bag" in page.evaluate("document.title")
    assert MARKUP in page.evaluate("document.querySelector('table').innerText")


def test_the_map_is_drawn_turns_and_zooms(page):
    before = page.evaluate(PICTURE)
    assert before["map"]["count"] > 5000
    assert_is_framed(before)
    page.drag(".scene canvas", (0.4, 0.5), (0.6, 0.5))
    after, scale = page.evaluate(PICTURE), page.evaluate(PIXELS_PER_METRE)
    assert after["map"]["count"] > 5000
    assert after["sum"] != before["sum"]
    page.zoom_in(".scene canvas", 4)
    assert page.evaluate(PIXELS_PER_METRE) > 1.1 * scale


def test_from_above_the_path_has_the_size_that_the_scale_gives(page, folder):
    click(page, "From above")
    for line in ("good", "coasting", "start"):
        click(page, line)
    picture = page.evaluate(PICTURE)
    for line in ("good", "coasting", "start"):
        click(page, line)
    assert "good" not in picture and "coasting" not in picture
    click(page, "start")
    page.zoom_in(".scene canvas", 14)
    path, scale = page.evaluate(PICTURE)["good"], page.evaluate(PIXELS_PER_METRE)
    click(page, "start")
    size = scale * np.ptp(np.loadtxt(folder / "out/trajectory.tum")[:, 1:3], axis=0)
    assert size.max() > 40
    assert np.allclose([path["right"] - path["left"], path["bottom"] - path["top"]], size, atol=4)


def test_the_slice_cuts_at_the_height_that_it_names(page):
    click(page, "From the side")
    whole, (low, high) = page.evaluate(PICTURE), colour_bar(page)
    assert low[0] == "height" and float(low[1]) < 0 < float(high[0])
    for end, value in enumerate((40, 80)):
        set_control(page, f"document.querySelectorAll('.slice')[{end}]", value)
    bottom, top = page.evaluate("[...document.querySelectorAll('output')].map(e => parseFloat(e.textContent))")
    cut, (low, high) = page.evaluate(PICTURE)["map"], colour_bar(page)
    assert 0 < cut["count"] < whole["map"]["count"]
    assert bottom - 0.1 <= float(low[1]) < float(high[0]) <= top + 0.1
    assert 0 < cut["bottom"] - cut["top"] <= (top - bottom + 0.1) * page.evaluate(PIXELS_PER_METRE) + 3


def test_the_colour_bar_follows_the_colours(page):
    before = page.evaluate(PICTURE)
    set_control(page, "document.querySelector('select')", "intensity")
    assert colour_bar(page)[0][0] == "intensity" and page.evaluate(PICTURE)["sum"] != before["sum"]
    set_control(page, "document.querySelector('select')", "height")


def test_a_warning_leads_to_its_place_and_time(page):
    before, scale = page.evaluate(PICTURE), page.evaluate(PIXELS_PER_METRE)
    assert "place" not in before and 0 < before["coasting"]["count"] < before["good"]["count"]
    click(page, "Show 3.5 s")
    picture = page.evaluate(PICTURE)
    for thing in (picture["place"], picture["coasting"]):
        assert abs(thing["left"] + thing["right"] - picture["width"]) < 20
        assert abs(thing["top"] + thing["bottom"] - picture["height"]) < 20
    assert page.evaluate(PIXELS_PER_METRE) > 2 * scale
    assert page.evaluate("document.querySelector('.place').textContent").startswith("lidar-gap: 3.5 to 4.0 s")
    assert np.allclose(page.evaluate(TIME_RANGES), 2.45, atol=0.1)


def test_every_plot_is_drawn_and_they_zoom_together(page):
    assert page.evaluate("document.querySelectorAll('figure:not(.drawn)').length") == 0
    captions = page.evaluate("[...document.querySelectorAll('figcaption')].map(e => e.textContent)")
    assert {"Position error", "Speed", "Rotation rate", "Gyro bias", "Time a scan"} <= set(captions)
    assert min(page.evaluate(TIME_RANGES)) > 4
    page.drag(".lines canvas", (0.4, 0.5), (0.6, 0.5))
    assert max(page.evaluate(TIME_RANGES)) < 2


def test_at_the_width_of_a_phone(browser, folder):
    browser.open(folder / "out/report.html", width=375, height=700)
    assert browser.evaluate("document.documentElement.scrollWidth") == 375
    edges = "[...document.querySelectorAll('.scene *')].map(e => e.getBoundingClientRect().right)"
    assert max(browser.evaluate(edges)) <= 375
    assert_is_framed(browser.evaluate(PICTURE))


def test_a_refined_run_shows_its_loops_and_both_paths(command, browser, tmp_path):
    sensor = "--set", "lidar.density=0.3", "--set", "lidar.elevation_error=0.03"
    command("simulate", "-o", tmp_path / "loop.bag", "--scene", "drone", "--duration", 48, "--lidar", 16, *sensor)
    command("run", tmp_path / "loop.bag", "-o", tmp_path, "--refine")
    refinement = json.loads((tmp_path / "summary.json").read_text())["refinement"]
    browser.open(tmp_path / "report.html")
    click(browser, "good")
    picture = browser.evaluate(PICTURE)
    assert refinement["loops"] and picture["loops"]["count"] > 10 and picture["before"]["count"] > 100
    lines = browser.evaluate("Chart.getChart(document.querySelector('.path canvas')).data.datasets.map(s => s.data)")
    loops, after, before = (np.array([[point["x"], point["y"]] for point in line]) for line in lines)
    assert len(loops) == 2 * len(refinement["loops"])
    for drawn, name in ((after, "trajectory.tum"), (before, "odometry.tum")):
        assert np.allclose(drawn, np.loadtxt(tmp_path / name)[:, 1:3], rtol=0, atol=1e-5)
    assert np.abs(after - before).max() > 1e-4 and browser.problems() == []
