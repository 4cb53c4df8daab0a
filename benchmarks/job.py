"""One model on one simulated series, in a process of its own, for `startup` and `scale`.

Run as ``python -m benchmarks.job MODEL ROWS``; it prints its measurements as JSON. Nothing heavy is
imported at the top, since importing is one of the things measured.
"""

import json
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

#: How each model is fitted to counts `y` and six regressors `X`. A name starts with its class.
FITS: dict[str, Callable[[Any, Any, Any], Any]] = {
    "LatentPoisson": lambda model, y, X: model(y, X).fit(),
    "LatentPoisson.fit_ml": lambda model, y, X: model(y, X).fit_ml(method="laplace"),
    "GLARMA": lambda model, y, X: model(y, X, ma=[1, 2, 5]).fit(),
    "EDARMA": lambda model, y, X: model(y, order=(1, 0)).fit(),
    "ELGLM": lambda model, y, X: model(y, X, family="poisson").fit(),
    "BlockEL": lambda model, y, X: model(y, X).fit(),
}


def measure(name: str, nobs: int, **environment: str) -> dict[str, float]:
    """Run the job in a new process on one thread, and return what it measured."""
    threads = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
    run = subprocess.run(
        [sys.executable, "-m", __name__, name, str(nobs)],
        env={**os.environ, **threads, **environment},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(run.stdout)


def _series(nobs: int) -> tuple[Any, Any]:
    """Draw counts with a moving-average latent process, without countlib's compiled code."""
    import numpy as np

    rng = np.random.default_rng(0)
    X = rng.normal(size=(nobs, 6))
    X[:, 0] = 1
    latent = np.convolve(rng.normal(0, 0.15, nobs + 19), 0.7 ** np.arange(20), "valid")
    return rng.poisson(np.exp(X @ [1, 0.1, 0.1, 0.1, 0.1, 0.1] + latent)), X


def _peak_memory() -> int:
    """Return the most bytes that this process has held."""
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux ru_maxrss starts from the parent's, which is large once the peers have been timed.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    value = function()
    return time.perf_counter() - start, value


def _run(name: str, nobs: int) -> dict[str, float]:

    package, countlib = _timed(lambda: __import__("countlib"))
    imports, model = _timed(lambda: getattr(countlib, name.split(".")[0]))
    y, X = _series(nobs)

    def task() -> None:
        fit = FITS[name](model, y, X)
        fit.tidy()
        if not fit.converged:
            raise SystemExit(f"{name} did not converge on {nobs:,} rows.")

    first, _ = _timed(task)
    again = min(_timed(task)[0] for _ in range(1 if first > 2 else 3))
    process = _peak_memory()
    tracemalloc.start()
    task()
    return {
        "imports": package + imports,
        "first": first,
        "again": again,
        "process": process,
        "allocated": tracemalloc.get_traced_memory()[1],
    }


if __name__ == "__main__":
    print(json.dumps(_run(sys.argv[1], int(sys.argv[2]))))
