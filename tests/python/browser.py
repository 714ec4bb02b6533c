"""Opens a local page in headless Chromium and drives it over the DevTools protocol, through a pair of pipes."""

import base64
import fcntl
import json
import os
import select
import shutil
import subprocess

CHROMIUM = os.environ.get("LEGATO_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = """--headless --remote-debugging-pipe --use-angle=swiftshader --enable-unsafe-swiftshader --hide-scrollbars
    --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync""".split()
TIMEOUT = 120


def pipe():
    """Its ends are kept clear of descriptors 3 and 4, where Chromium expects its own."""
    ends = os.pipe()
    moved = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 10) for end in ends]
    for end in ends:
        os.close(end)
    return moved


class Browser:
    def __init__(self, profile):
        (theirs_in, self.commands), (self.replies, theirs_out) = pipe(), pipe()
        flags = [*FLAGS, f"--user-data-dir={profile}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        self.process = subprocess.Popen(
            ["bash", "-c", f'exec "$@" 3<&{theirs_in} 4>&{theirs_out}', "bash", CHROMIUM, *flags, "about:blank"],
            pass_fds=(theirs_in, theirs_out),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        os.close(theirs_in)
        os.close(theirs_out)
        self.buffer, self.events, self.last_id, self.session = b"", [], 0, {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.commands)  # Chromium quits when its pipe closes.
        try:
            self.process.wait(20)
        finally:
            self.process.kill()
            os.close(self.replies)

    def receive(self):
        while b"\0" not in self.buffer:
            assert select.select([self.replies], [], [], TIMEOUT)[0], "Chromium does not answer"
            chunk = os.read(self.replies, 1 << 20)
            assert chunk, "Chromium has quit"
            self.buffer += chunk
        text, self.buffer = self.buffer.split(b"\0", 1)
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method, **params):
        self.last_id += 1
        command = {"id": self.last_id, "method": method, "params": params, **self.session}
        os.write(self.commands, json.dumps(command).encode() + b"\0")
        while (message := self.receive()).get("id") != self.last_id:
            pass
        assert "error" not in message, message
        return message["result"]

    def params_of(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def open(self, path, width=1280, height=1000):
        self.session = {}
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = {"sessionId": self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.events, self.url = [], path.resolve().as_uri()
        self.call("Page.navigate", url=self.url)
        while not self.params_of("Page.loadEventFired"):
            self.receive()
        self.settle()

    def evaluate(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def settle(self):
        self.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def place(self, selector, x, y):
        """Brings an element into view, and gives the pixel at those shares of its width and height."""
        box = self.evaluate(
            f"(e => (e.scrollIntoView(), e.getBoundingClientRect().toJSON()))(document.querySelector('{selector}'))"
        )
        self.settle()
        return {"x": box["x"] + x * box["width"], "y": box["y"] + y * box["height"]}

    def zoom_in(self, selector, notches):
        place = self.place(selector, 0.5, 0.5)
        for _ in range(notches):
            self.call("Input.dispatchMouseEvent", type="mouseWheel", deltaX=0, deltaY=-120, **place)
            self.settle()

    def drag(self, selector, start, end):
        start, end = self.place(selector, *start), self.place(selector, *end)
        for kind, place in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)
        self.settle()

    def problems(self):
        """Exceptions, and errors and warnings on the console, but for the software renderer's on its own speed."""
        calls = [call for call in self.params_of("Runtime.consoleAPICalled") if call["type"] in ("error", "warning")]
        entries = [p["entry"] for p in self.params_of("Log.entryAdded") if p["entry"]["level"] == "error"]
        return self.params_of("Runtime.exceptionThrown") + calls + entries

    def requests(self):
        """All that the page asked for, besides itself."""
        urls = [p["request"]["url"] for p in self.params_of("Network.requestWillBeSent")]
        assert self.url in urls, "requests are not being recorded"
        return [url for url in urls if url != self.url and not url.startswith("data:")]

    def screenshot(self):
        """The whole page, as PNG."""
        clip = {**self.call("Page.getLayoutMetrics")["cssContentSize"], "scale": 1}
        return base64.b64decode(self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)["data"])
