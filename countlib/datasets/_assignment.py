"""Simulate a series of its own for each student.

A teacher must be able to make a student's series again, years later and on another machine. So the
random numbers come from a hash and not from NumPy, whose streams may change between versions, and
no constant or order of draws in this file may ever change.
"""

import hashlib
import itertools
import json
import math
import re
import unicodedata
from collections.abc import Iterator
from numbers import Integral
from statistics import NormalDist
from typing import Any, Literal, overload

import pandas as pd

_WEEKS = 260
_PROCESSES = ("poisson", "overdispersed", "correlated", "correlated")
# What a spreadsheet makes of a long number: 12345678.0 or 1.23457E+07.
_SPOILED = re.compile(r"\d+\.0|\d[.,]\d+e\+\d+")


@overload
def simulate_assignment(
    student: str | int, *, course: str, return_truth: Literal[False] = False
) -> pd.DataFrame: ...


@overload
def simulate_assignment(
    student: str | int, *, course: str, return_truth: Literal[True]
) -> tuple[pd.DataFrame, dict[str, Any]]: ...


def simulate_assignment(
    student: str | int, *, course: str, return_truth: bool = False
) -> pd.DataFrame | tuple[pd.DataFrame, dict[str, Any]]:
    """Simulate five years of weekly cases in one student's town, for the book's assignment.

    The log mean is linear in the programme, the temperature and one wave of 52 weeks. In half of
    all towns the programme has no effect. Independently of that, a quarter have Poisson counts, a
    quarter have a lognormal latent process that is white noise, and half have one that is an AR(1).

    Parameters
    ----------
    student : str or int
        The student's number, which may have letters. Letter case, spaces, punctuation and zeros at
        its start are ignored, so ``"00-123"`` and ``123`` are one student.
    course : str
        Any text that the teacher chooses, read by the same rules. Another gives every student a
        new town. Whoever knows it can find the truth.
    return_truth : bool
        Whether to return the parameters too.

    Returns
    -------
    data : DataFrame
        Indexed by ``week``: ``cases``; ``programme``, which turns from 0 to 1 in the third year;
        and ``temperature``, in °C above the usual for that week.
    truth : dict
        Only with `return_truth`. ``process`` is ``"poisson"``, ``"overdispersed"`` or
        ``"correlated"``. ``programme`` and ``temperature`` are coefficients of the log mean.
        ``log_variance`` and ``ar`` are the variance and the AR(1) coefficient of the logarithm of
        the latent process.

    Notes
    -----
    No library's random generator is used, so the data do not depend on any library's version. Two
    machines may round an exponential differently in its last digit. That could change a count, but
    in fewer than one series in a billion.

    Examples
    --------
    >>> from countlib.datasets import simulate_assignment
    >>> simulate_assignment("s0123456", course="STAT501 2027").head(2)
                cases  programme  temperature
    week
    2015-01-05     12          0          1.2
    2015-01-12     10          0          3.1
    """
    draws = _uniforms(_canonical("course", course), _canonical("student", student))

    def between(low: float, high: float) -> float:
        return low + (high - low) * next(draws)

    def normal() -> float:
        return NormalDist().inv_cdf(next(draws))

    process = _PROCESSES[int(between(0, len(_PROCESSES)))]
    log_variance = round(between(0.05, 0.10), 3) if process != "poisson" else 0.0
    ar = round(between(0.6, 0.8), 2) if process == "correlated" else 0.0
    effect = round(between(-0.35, -0.15), 2) if next(draws) < 0.5 else 0.0
    slope = round(between(-0.05, -0.02), 3)
    level, amplitude, peak = math.log(between(10, 20)), between(0.2, 0.4), between(0, 8)
    start = int(between(104, 156))

    rows, state = [], normal()
    for week in range(_WEEKS):
        programme, temperature = int(week >= start), round(20 * normal()) / 10
        state = ar * state + math.sqrt(1 - ar * ar) * normal()
        latent = math.sqrt(log_variance) * state - log_variance / 2
        season = amplitude * math.cos(2 * math.pi * (week - peak) / 52)
        mean = math.exp(level + season + effect * programme + slope * temperature + latent)
        rows.append((_poisson_quantile(next(draws), mean), programme, temperature))
    weeks = pd.date_range("2015-01-05", periods=_WEEKS, freq="W-MON", name="week", unit="us")
    data = pd.DataFrame(rows, index=weeks, columns=["cases", "programme", "temperature"])
    truth = {
        "process": process,
        "programme": effect,
        "temperature": slope,
        "log_variance": log_variance,
        "ar": ar,
    }
    return (data, truth) if return_truth else data


def _canonical(name: str, value: object) -> str:
    """Keep what survives being typed by a student, and being listed in a spreadsheet."""
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise ValueError(f"{name} must be text in quotation marks, or an integer, not {value!r}.")
    text = unicodedata.normalize("NFKC", str(value)).casefold().strip()
    if name == "student" and _SPOILED.fullmatch(text):
        raise ValueError(
            f"The student {value!r} looks like a number that a spreadsheet has reformatted. "
            "Give all its digits, with no decimal mark."
        )
    kept = "".join(filter(str.isalnum, text))
    if not kept:
        raise ValueError(f"{name} must have a letter or a digit, but is {value!r}.")
    return kept.lstrip("0") or "0"


def _uniforms(course: str, student: str) -> Iterator[float]:
    """Yield numbers strictly between 0 and 1, from SHA-256 of the two codes and a counter."""
    for counter in itertools.count():
        digest = hashlib.sha256(json.dumps([course, student, counter]).encode()).digest()
        yield (int.from_bytes(digest[:5], "big") + 0.5) / 2**40


def _poisson_quantile(probability: float, mean: float) -> int:
    """Invert the Poisson distribution function, whose rounding error is far below 2⁻⁴¹."""
    count = 0
    total = term = math.exp(-mean)
    while total < probability:
        count += 1
        term *= mean / count
        total += term
    return count
