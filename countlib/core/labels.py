"""Labels for results. Making a pandas index can cost more than a small fit, so they are reused."""

from functools import lru_cache

import pandas as pd


def name_index(names: list[str]) -> pd.Index:
    """Return an index of names, which the caller may rename without affecting any other.

    Examples
    --------
    >>> name_index(["const", "trend"]).tolist()
    ['const', 'trend']
    """
    return _shared_index(tuple(names)).view()


@lru_cache(maxsize=64)
def _shared_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
