"""The report of a real run, in headless Chromium."""

import pytest
from browser import CHROMIUM, Browser
from rosbags.rosbag1 import Reader, Writer

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

MARKUP = '/"></script><img/src=x/onerror=document.title=1><marquee>'

# A checksum of the 3D view, and how many of its pixels are green or blue, as the map is and nothing else.
PICTURE = """(() => {
  const view = document.querySelector(".scene canvas");
  const context = new OffscreenCanvas(view.width, view.height).getContext("2d");
  context.drawImage(view, 0, 0);
  const { data } = context.getImageData(0, 0, view.width, view.height);
  let map = 0, sum = 0;
  for (let i = 0; i < data.length; i += 4) {
    map += data[i + 1] > data[i] + 30 || data[i + 2] > data[i] + 60;
    sum = (31 * sum + data[i + 1]) | 0;
  }
  return { map, sum };
})()"""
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
def page(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    bag, truth = folder / "<marquee>.bag", folder / "truth.tum"
    command("simulate", "-o", folder / "plain.bag", "--truth", truth, "--duration", 5, "--lidar", 32, "--imu-gap", 2, 1)
    add_markup_to_topics(folder / "plain.bag", bag)
    command("run", bag, "-o", folder / "out", "--truth", truth)
    with Browser(folder / "profile") as browser:
        browser.open(folder / "out/report.html")
        yield browser


@pytest.fixture(autouse=True)
def no_error_and_no_request(page):
    yield
    assert page.problems() == []
    assert page.requests() == []


def test_the_verdict_and_the_warning_come_first(page):
    blocks = page.evaluate("[...document.querySelectorAll('main > *')].map(e => e.innerText)")
    assert blocks[1].startswith("Tracking held, with")
    assert "imu-gap" in blocks[2]


def test_markup_in_names_stays_text(page):
    assert page.evaluate("document.querySelectorAll('img, marquee').length") == 0
    assert "<marquee>.bag" in page.evaluate("document.title")
    assert MARKUP in page.evaluate("document.querySelector('table').innerText")


def test_the_map_is_drawn_turns_and_zooms(page):
    before = page.evaluate(PICTURE)
    assert before["map"] > 5000
    page.drag(".scene canvas", (0.4, 0.5), (0.6, 0.5))
    after = page.evaluate(PICTURE)
    assert after["map"] > 5000
    assert after["sum"] != before["sum"]
    page.zoom_in(".scene canvas", 4)
    assert page.evaluate(PICTURE)["map"] > after["map"]


def test_every_plot_is_drawn_and_they_zoom_together(page):
    assert page.evaluate("document.querySelectorAll('figure:not(.drawn)').length") == 0
    captions = page.evaluate("[...document.querySelectorAll('figcaption')].map(e => e.textContent)")
    assert {"Position error", "Speed", "Rotation rate", "Gyro bias", "Time a scan"} <= set(captions)
    assert min(page.evaluate(TIME_RANGES)) > 4
    page.drag(".lines canvas", (0.4, 0.5), (0.6, 0.5))
    assert max(page.evaluate(TIME_RANGES)) < 2
