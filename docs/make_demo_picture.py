#!/usr/bin/env python3
"""Makes docs/demo.png from the 3D view in the report that `make demo` writes. Needs Chromium and Pillow.

usage: docs/make_demo_picture.py [REPORT]
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests/python"))
from browser import Browser  # noqa: E402

BOX = """(r => [r.left, r.top + scrollY, r.right, r.bottom + scrollY])(
    document.querySelector(".scene").getBoundingClientRect())"""


def main() -> None:
    report = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "build/demo/out/report.html"
    if not report.exists():
        sys.exit(f"{report} does not exist. Run `make demo` first.")
    with tempfile.TemporaryDirectory() as profile, Browser(profile) as browser:
        browser.open(report, height=680)
        browser.zoom_in(".scene canvas", 14)
        box = browser.evaluate(BOX)
        page = Image.open(io.BytesIO(browser.screenshot()))
    picture = page.crop(box).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(ROOT / "docs/demo.png", optimize=True)


if __name__ == "__main__":
    main()
