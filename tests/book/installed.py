"""countlib as a user has it: installed in a fresh environment, away from the checkout.

A test module gets the fixtures by ``pytest_plugins = ["tests.book.installed"]``. They need the
package index, or uv's cache of it.

PYTEST_DONT_REWRITE, so that a module may also import `Environment` before pytest loads the plugin.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def uv(*arguments):
    command = [sys.executable, "-m", "uv", "--quiet", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr


class Environment:
    """A new virtual environment with `requirements` and what they declare, at the pins."""

    def __init__(self, folder, *requirements):
        self.folder = folder
        self.python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        uv("venv", "--no-project", "--python", sys.executable, folder)
        pins = ROOT / "requirements.txt"
        uv("pip", "install", "--python", self.python, "--constraint", pins, *requirements)

    @property
    def variables(self):
        """The environment variables, without those that could lead back to the checkout."""
        dropped = ("PYTHON", "VIRTUAL_ENV", "NUMBA_", "MPLBACKEND", "JUPYTER", "COVERAGE")
        kept = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
        path = os.pathsep.join([str(self.python.parent), os.environ["PATH"]])
        return kept | {"PATH": path, "PYTHONUTF8": "1"}

    def run(self, *arguments, cwd, **variables):
        """Run this environment's Python, and return the finished process."""
        return subprocess.run(
            [self.python, *arguments],
            cwd=cwd,
            env=self.variables | variables,
            capture_output=True,
            encoding="utf-8",
        )


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """The path of a wheel built from the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    uv("build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT)
    (path,) = folder.glob("*.whl")
    return path


@pytest.fixture(scope="session")
def installed(wheel, tmp_path_factory):
    """The wheel and its declared dependencies alone. Install nothing more into it."""
    return Environment(tmp_path_factory.mktemp("installed") / "env", wheel)
