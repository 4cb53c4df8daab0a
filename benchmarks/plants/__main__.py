"""The command behind ``make plants``. It works on a copy, and never edits the checkout."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks.plants import ROOT, Plant, read_plants

_PASSED, _FAILED = 0, 1  # pytest's other codes mean that it could not run the tests.
#: Seconds. A fault may keep a solver from ever stopping, which a test run also shows.
PATIENCE = 300


def _pytest(copy: Path, tests: Iterable[str]) -> int:
    command = [sys.executable, "-m", "pytest", "-x", "-q", *tests]
    environment = {**os.environ, "PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    run = subprocess.run(command, cwd=copy, env=environment, capture_output=True, timeout=PATIENCE)
    return run.returncode


def _outcome(copy: Path, plant: Plant) -> str:
    target = copy / plant.file
    target.write_text(plant.applied(target.read_text("utf-8")), "utf-8")
    try:
        return {_PASSED: "SURVIVED", _FAILED: "caught"}.get(_pytest(copy, plant.tests), "NOT RUN")
    except subprocess.TimeoutExpired:
        return "HUNG"
    finally:
        shutil.copy2(ROOT / plant.file, target)


def main() -> int:
    """Plant each fault in turn, and fail unless a test catches every one."""
    known = read_plants()
    parser = argparse.ArgumentParser(prog="plants", description="Plant faults in the library.")
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(known)} (default: all)")
    parser.add_argument("--only", default="", help="only the faults whose description has this")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no list of faults named {sorted(unknown)}")
    chosen = [plant for name in arguments.names or known for plant in known[name]]
    plants = [plant for plant in chosen if arguments.only in plant.what]
    if not plants:
        parser.error("no fault matches")

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for part in ("countlib", "tests", "benchmarks"):
            shutil.copytree(ROOT / part, copy / part)
        shutil.copy2(ROOT / "pyproject.toml", copy)
        if _pytest(copy, sorted({test for plant in plants for test in plant.tests})) != _PASSED:
            raise SystemExit("The tests fail with no fault planted.")
        caught = 0
        for plant in plants:
            outcome = _outcome(copy, plant)
            caught += outcome == "caught"
            print(f"{outcome:9}{plant.file}: {plant.what}", flush=True)
    print(f"The tests caught {caught} of {len(plants)} faults.")
    return int(caught < len(plants))


if __name__ == "__main__":
    raise SystemExit(main())
