"""countlib, installed away from the checkout, runs the README's example and keeps its code."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.book.installed import ROOT, Environment

pytest_plugins = ["tests.book.installed"]
pytestmark = pytest.mark.slow

EXAMPLE = "\n".join(
    re.findall(r"^```python\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.M | re.S)
)
# Runs the example, and reports on its last line where countlib is and what Numba had to compile.
WATCHED = f"""
import json
from numba.core.event import install_recorder

with install_recorder("numba:compile") as recorder:
    exec({EXAMPLE!r})

import countlib

functions = [event.data["dispatcher"].py_func for _, event in recorder.buffer if event.is_start]
compiled = [f.__name__ for f in functions if f.__module__.startswith("countlib")]
print(json.dumps({{"file": countlib.__file__, "compiled": compiled}}))
"""


def run_example(environment, folder, **variables):
    """Return what the example prints, the package's folder, and the kernels that were compiled."""
    settings = {"COUNTLIB_OFFLINE": "1", "COUNTLIB_DATA": str(folder)} | variables
    result = environment.run("-W", "error", "-c", WATCHED, cwd=folder, **settings)
    assert result.returncode == 0, result.stderr
    printed, _, report = result.stdout.rstrip().rpartition("\n")
    report = json.loads(report)
    return printed, Path(report["file"]).parent, report["compiled"]


@pytest.fixture(scope="module")
def expected():
    """What the example prints in the checkout."""
    command = [sys.executable, "-X", "utf8", "-c", EXAMPLE]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=True)
    assert "trend" in result.stdout
    return result.stdout.rstrip()


def test_the_wheel_runs_the_example(installed, expected, tmp_path):
    printed, package, _ = run_example(installed, tmp_path)
    assert package.is_relative_to(installed.folder)
    assert printed == expected


def test_the_wheel_holds_every_file_of_the_library(installed):
    def files(package):
        paths = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
        return {path for path in paths if "__pycache__" not in path.parts}

    (package,) = installed.folder.glob("**/site-packages/countlib")
    assert files(package) == files(ROOT / "countlib")


def test_an_install_from_a_git_address_runs_the_example(expected, tmp_path):
    # A repository of its own, so that the test sees uncommitted work, and needs no clone to run in.
    source = tmp_path / "source"
    shutil.copytree(ROOT / "countlib", source / "countlib")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-c", "user.name=Test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    variables = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    for step in (["init"], ["add", "."], ["commit", "--message", "Release"]):
        subprocess.run([*git, *step], cwd=source, env=variables, check=True, capture_output=True)
    environment = Environment(tmp_path / "env", f"git+{source.as_uri()}")
    shutil.rmtree(source)

    printed, package, _ = run_example(environment, tmp_path)
    assert package.is_relative_to(environment.folder)
    assert printed == expected


@pytest.fixture
def copy(installed, tmp_path):
    """A folder with the installed package, never yet run, which Python finds there first."""
    (package,) = installed.folder.glob("**/site-packages/countlib")
    shutil.copytree(package, tmp_path / "countlib", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def forbid_writing(package):
    """Put a file where each cache folder would go, which stops root as it stops anyone."""
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()


def home_at(path):
    return {"HOME": str(path), "XDG_CACHE_HOME": str(path / ".cache")}


def test_a_second_process_compiles_nothing(installed, copy):
    _, package, compiled = run_example(installed, copy)
    assert package == copy / "countlib"
    assert compiled
    assert list(package.rglob("*.nbc"))
    assert run_example(installed, copy)[2] == []


def test_a_read_only_install_keeps_its_compiled_code_in_the_home_folder(installed, copy, expected):
    forbid_writing(copy / "countlib")
    home = home_at(copy / "home")
    assert run_example(installed, copy, **home)[2]
    assert list((copy / "home").rglob("*.nbc"))
    printed, _, compiled = run_example(installed, copy, **home)
    assert (printed, compiled) == (expected, [])


def test_with_nowhere_to_write_every_process_compiles_for_itself(installed, copy, expected):
    forbid_writing(copy / "countlib")
    (copy / "home").touch()
    printed, package, compiled = run_example(installed, copy, **home_at(copy / "home"))
    assert (printed, package) == (expected, copy / "countlib")
    assert compiled
    assert not list(copy.rglob("*.nbc"))
