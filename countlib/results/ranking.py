"""List the fits of several models to the same data, the best first."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import pandas as pd

from countlib.core.errors import ConvergenceWarning, warn
from countlib.core.options import check_option

MAX_CANDIDATES = 10_000


def check_candidates(candidates: Iterable[Any], criterion: str) -> list[Any]:
    """Check what is to be ranked, and by what, before anything is fitted."""
    check_option("criterion", criterion, ("aic", "bic"))
    if not isinstance(candidates, Iterable):
        raise ValueError(f"candidates must be a list, not {candidates!r}.")
    listed = list(islice(candidates, MAX_CANDIDATES + 1))
    if not listed:
        raise ValueError("There are no candidates to rank.")
    if len(listed) > MAX_CANDIDATES:
        raise ValueError(f"There may be at most {MAX_CANDIDATES:,} candidates.")
    return listed


def describe_fit(fit: Any, parameters: int, notes: Iterable[str]) -> dict[str, Any]:
    """Return the columns that every ranking has."""
    columns = {name: getattr(fit, name) for name in ("llf", "aic", "bic", "converged")}
    return {"parameters": parameters, **columns, "note": " ".join(notes)}


def ranked(rows: list[dict[str, Any]], criterion: str) -> pd.DataFrame:
    """Sort by `criterion`, with ties in their given order and failures last."""
    table = pd.DataFrame(rows).sort_values(["converged", criterion], ascending=[False, True])
    if failed := int((~table["converged"]).sum()):
        message = f"{failed} of {len(table)} fits did not converge, and come last."
        warn(f"{message} Their notes say why.", ConvergenceWarning)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))
