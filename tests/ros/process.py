import contextlib
import signal
import subprocess
import time

# Only a test that has failed waits this long.
PATIENCE = 90


def wait_for(condition, what, meanwhile=lambda: time.sleep(0.02)):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        meanwhile()
    return value


@contextlib.contextmanager
def running(command, log, **options):
    """A process that ends with the block, or with this process. pytest shows its log if the test fails."""
    # A shell starts a background job with SIGINT ignored, and its children inherit that.
    wrapped = ["setpriv", "--pdeathsig", "TERM", "env", "--default-signal=INT", *map(str, command)]
    with open(log, "w") as file:
        process = subprocess.Popen(wrapped, stdout=file, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGCONT)
        process.send_signal(signal.SIGINT)
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()
            print(log.read_text())
