"""Stop the kernels of a build, with their workers, however the build itself ends.

A build that is killed can clean up nothing, and kernels live in sessions of their own, beyond the
reach of Ctrl-C. So this file also runs as a small process that holds one end of a pipe from the
build. It is told of each kernel, and stops those that remain when the pipe closes.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Collection
from pathlib import Path

_PATIENCE_SECONDS = 2


class Guard:
    """The build's end of the pipe, and a temporary `folder` that goes when the kernels do."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="countbook-"))
        self._closed = False
        self._lock = threading.Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-I", __file__, self.folder],
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def watch(self, kernel: int) -> None:
        """Answer for the kernel with this process number; once closed, stop it at once."""
        if not self._send(f"watch {kernel}"):
            _stop([kernel])

    def release(self, kernel: int) -> None:
        """Stop whatever a finished kernel left running, and forget its number."""
        self._send(f"release {kernel}")

    def close(self) -> None:
        """Stop every kernel that is still watched, and wait until that is done."""
        with self._lock:
            self._closed = True
        self._process.communicate()

    def _send(self, line: str) -> bool:
        with self._lock:
            if self._closed or self._process.stdin is None:
                return False
            self._process.stdin.write(f"{line}\n".encode())
            return True


def _signal(groups: Collection[int], number: int) -> list[int]:
    """Signal each process group, and list those that still exist."""
    alive = []
    for group in groups:
        try:
            os.killpg(group, number)
        except (ProcessLookupError, PermissionError):  # macOS gives the second for a zombie
            continue
        alive.append(group)
    return alive


def _stop(kernels: Collection[int]) -> None:
    if sys.platform == "win32":
        for kernel in kernels:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(kernel)], capture_output=True)
        return
    # Politely first: joblib's resource tracker outlives this signal to remove its semaphores.
    alive = _signal(kernels, signal.SIGTERM)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while alive and time.monotonic() < deadline:
        time.sleep(0.05)
        alive = _signal(alive, 0)
    _signal(alive, signal.SIGKILL)


def _serve(folder: str) -> None:
    kernels: set[int] = set()
    for line in sys.stdin:
        order, kernel = line.split()
        if order == "watch":
            kernels.add(int(kernel))
        else:
            kernels.discard(int(kernel))
            # On Windows the number of a process that has ended may already be another's.
            if sys.platform != "win32":
                _stop([int(kernel)])
    _stop(kernels)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
