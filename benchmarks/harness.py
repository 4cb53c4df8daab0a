"""What the comparisons with peers share: timing on one thread, and asking R."""

import os
import shutil
import statistics
import subprocess
import tempfile
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from countlib.core.options import Array

# In R, seconds() matches the function below, and report() hands numbers back to Python.
_R_PRELUDE = """
data <- read.csv("data.csv", check.names = FALSE)
report <- function(name, x) cat("@", name, sprintf("%.17g", as.numeric(x)), "\\n")
seconds <- function(f, repeats = 5) {
  number <- max(1, ceiling(0.2 / max(system.time(f())[["elapsed"]], 0.001)))
  median(replicate(repeats, system.time(for (i in seq_len(number)) f())[["elapsed"]])) / number
}
"""


@dataclass(frozen=True)
class Comparison:
    """The seconds that one task takes; `theirs` is None if the peer is not installed."""

    task: str
    ours: float
    peer: str
    theirs: float | None


def seconds(function: Callable[[], object], repeats: int = 5) -> float:
    """Return the median time of a warm call, on one thread."""
    function()
    with threadpool_limits(1):
        timer = timeit.Timer(function)
        number, _ = timer.autorange()
        return statistics.median(timer.repeat(repeats, number)) / number


def ask_r(package: str, code: str, data: pd.DataFrame) -> dict[str, Array] | None:
    """Run R code on `data` and return what it reports, or None if `package` is missing."""
    probe = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "peer.R").write_text(f"library({package})\n{_R_PRELUDE}\n{code}")
        one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        run = subprocess.run(
            ["Rscript", "peer.R"], cwd=folder, env=one_thread, capture_output=True, text=True
        )
    if run.returncode:
        raise RuntimeError(f"R's {package} failed:\n{run.stderr}")
    lines = (line.split()[1:] for line in run.stdout.splitlines() if line.startswith("@ "))
    return {name: np.array(values, dtype=float) for name, *values in lines}
