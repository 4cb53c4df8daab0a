"""Ctrl-C, as a real signal to a session that goes on afterwards, as a notebook's kernel does."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil
import pytest

from countlib.montecarlo import replicate

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PATIENCE = 120  # seconds; far less than the study would take
SESSION = """
import os, signal, sys, time
from countlib.montecarlo import replicate

def endless(rng):
    os.write(1, b"%d\\n" % os.getpid())
    for _ in range(360_000):
        time.sleep(0.01)

def short(rng):
    return {"u": rng.random()}

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
for line in sys.stdin:
    function, workers = line.split()
    try:
        study = replicate(globals()[function], 1000, seed=0, workers=int(workers), progress=True)
        print(study["u"].sum(), flush=True)
    except KeyboardInterrupt:
        print("interrupted", flush=True)
"""


class Session:
    def __init__(self, process):
        self.process, self.lines = process, queue.Queue()
        self.reader = threading.Thread(target=lambda: list(map(self.lines.put, process.stdout)))
        self.reader.start()

    def start(self, function, workers):
        print(function, workers, file=self.process.stdin, flush=True)

    def read(self):
        return self.lines.get(timeout=PATIENCE).strip()

    def workers(self):
        """List the living descendants, except the idle trackers that last as long as Python."""
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                tracker = "resource_tracker" in " ".join(child.cmdline())
                if not tracker and child.status() != psutil.STATUS_ZOMBIE:
                    found.append(child.pid)
        return found


@pytest.fixture(scope="module")
def session():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SESSION], start_new_session=True, **pipes) as run:
        session = Session(run)
        yield session
        run.stdin.close()
        try:
            assert run.wait(PATIENCE) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
            session.reader.join()


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("send", ["killpg", "kill"], ids=["to the group", "to the parent alone"])
def test_an_interrupt_stops_the_study_and_leaves_no_worker(session, send, workers):
    session.start("endless", workers)
    busy = {int(session.read()) for _ in range(workers)}
    assert busy == (set(session.workers()) or {session.process.pid})
    assert len(busy) == workers

    getattr(os, send)(session.process.pid, signal.SIGINT)
    while (line := session.read()) != "interrupted":
        assert int(line) in busy  # a worker may take one more batch before it is stopped
    deadline = time.monotonic() + PATIENCE
    while session.workers() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert session.workers() == []

    session.start("short", 1)
    expected = replicate(lambda rng: {"u": rng.random()}, 1000, seed=0, workers=1)["u"].sum()
    assert float(session.read()) == expected
