"""Execute several notebooks at a time, and share the cores among them.

A page on one core wastes nothing: it starts no workers, which would import and compile all over
again. So each page has one core while others wait, and the last pages inherit the idle ones.
"""

import asyncio
import os
import re
import time
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any
from uuid import uuid4

import psutil
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

from countbook.guard import Guard

_PREPARE_KERNEL = "__import__('runpy').run_path({!r}, run_name='__main__');".format(
    str(Path(__file__).with_name("in_kernel.py"))
)
_COLOURS = re.compile(r"\x1b\[[\d;]*m")


@dataclass
class Run:
    """What became of one page. The `cpu` seconds include those of its workers."""

    wall: float = 0.0
    cpu: float = 0.0
    error: str = ""
    cell: int = 0


def run_all(
    notebooks: Mapping[Path, NotebookNode], *, cores: int, timeout: int
) -> Generator[tuple[Path, Run], None, None]:
    """Execute the notebooks in place, starting them in order, and yield each as it ends.

    Closing the generator stops those that are running.
    """
    guard = Guard()
    pool = ThreadPoolExecutor(cores)
    share = guard.folder / "share"
    try:
        share.write_text(str(max(1, cores // len(notebooks))))
        futures = {
            pool.submit(_run, notebook, path.parent, timeout, guard, share): path
            for path, notebook in notebooks.items()
        }
        for finished, future in enumerate(as_completed(futures), start=1):
            if remaining := len(futures) - finished:
                share.write_text(str(max(1, cores // remaining)))
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        guard.close()
        pool.shutdown()


def _run(notebook: NotebookNode, folder: Path, timeout: int, guard: Guard, share: Path) -> Run:
    run, start = Run(), time.perf_counter()
    client = NotebookClient(
        notebook,
        timeout=timeout,
        record_timing=False,
        extra_arguments=[f"--IPKernelApp.exec_lines={_PREPARE_KERNEL}"],
    )
    # The kernel's own log matters only if it dies: what the cells write is in their outputs.
    with TemporaryFile("w+", errors="replace") as log:
        try:
            variables = {
                "COUNTBOOK_SHARE": str(share),
                "LOKY_MAX_CPU_COUNT": share.read_text() or "1",
            }
            launch = {"cwd": str(folder), "env": os.environ | variables}
            asyncio.run(_execute(client, run, guard, stdout=log, stderr=log, **launch))
        except CellExecutionError as error:
            run.error = _COLOURS.sub("", str(error)).strip()
        except Exception as error:  # a dead kernel or a timeout: the other pages can still run
            log.seek(0)
            run.error = f"{log.read()}\n{type(error).__name__}: {error}".strip()
    run.wall = time.perf_counter() - start
    return run


async def _execute(client: NotebookClient, run: Run, guard: Guard, **launch: object) -> None:
    """Run the cells in a kernel that the guard watches from its first moment."""
    manager: Any = client.create_kernel_manager()
    manager.connection_file = str(guard.folder / f"kernel-{uuid4()}.json")
    await client.async_start_new_kernel(**launch)
    kernel = manager.provisioner.pid
    guard.watch(kernel)

    def reached(cell_index: int, **_: object) -> None:
        run.cell = cell_index

    def measure(**_: object) -> None:
        run.cpu = max(run.cpu, _cpu_seconds(kernel))

    client.on_cell_execute, client.on_cell_executed = reached, measure
    try:
        await client.async_execute()
    finally:
        guard.release(kernel)


def _cpu_seconds(pid: int) -> float:
    """Add up the time of a process and of its descendants, living or ended."""
    seconds = 0.0
    with suppress(psutil.NoSuchProcess):
        kernel = psutil.Process(pid)
        for process in [kernel, *kernel.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                used = process.cpu_times()
                seconds += used.user + used.system + used.children_user + used.children_system
    return seconds
