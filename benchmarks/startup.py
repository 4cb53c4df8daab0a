"""What a user waits for once: importing, and compiling on the first call."""

import tempfile

from benchmarks.job import FITS, measure
from benchmarks.report import duration, markdown, publish


def run(*, record: bool) -> None:
    """Time each model's first fit with an empty compiler cache, and again in a new process."""
    rows = []
    for name in FITS:
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (measure(name, 1_000, NUMBA_CACHE_DIR=cache) for _ in range(2))
        times = warm["package"], warm["imports"], cold["first"], warm["first"], warm["again"]
        rows.append([f"`{name}`", *map(duration, times)])
    headings = ["Model", "`import countlib`", "With the model", "First fit ever"]
    headings += ["First fit of a run", "Later fits"]
    publish("startup", markdown(headings, rows), record=record)
