"""Faults to plant in the library, one at a time, to see that the tests notice.

Each ``<name>.toml`` here lists some::

    [[plant]]
    what = "The sign of the score's MA term"
    file = "countlib/glarma/_kernels.py"
    right = "text that stands exactly once in that file"
    wrong = "what to put in its place"
    tests = ["tests/glarma/test_likelihood.py"]
"""

import tomllib
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Plant:
    """One fault, and the tests (files or node ids) of which one must fail."""

    what: str
    file: str
    right: str
    wrong: str
    tests: list[str]

    def applied(self, source: str) -> str:
        """Return the text of `file` with the fault in it."""
        if (times := source.count(self.right)) != 1:
            raise ValueError(f"{self.right!r} stands {times} times in {self.file}, not once.")
        planted = source.replace(self.right, self.wrong)
        compile(planted, self.file, "exec")  # Any test would notice a syntax error.
        return planted


def read_plants() -> dict[str, list[Plant]]:
    """Read every list of faults, by the name of its file."""
    return {
        path.stem: [Plant(**entry) for entry in tomllib.loads(path.read_text("utf-8"))["plant"]]
        for path in sorted(Path(__file__).parent.glob("*.toml"))
    }
