"""Refuse a series whose labels skip a time."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from countlib.core.errors import DataError, EstimationWarning
from countlib.core.inputs import Column, check_time_order, describe_row


def refuse_gaps(y: Column) -> None:
    """Refuse labels that skip: the whole model is about which values are neighbours."""
    index = y.index
    if index is None or (isinstance(index, pd.RangeIndex) and index.step > 0) or len(index) < 2:
        return
    index = _as_dates(index)
    remedy = "Fill the gap, or analyse a stretch without one; an array is taken as evenly spaced."
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        with warnings.catch_warnings():
            warnings.simplefilter("error", EstimationWarning)
            try:
                return check_time_order(index)
            except EstimationWarning:
                steps = _date_steps(index)
    elif index.dtype.kind in "iufm" and not index.hasnans:
        rounded = index.dtype.kind == "f"
        steps = np.diff(index.to_numpy(dtype=float if rounded else np.int64))
        # Decimal years step unevenly, with the lengths of the months, but a gap doubles a step.
        if 0 < steps.max() <= (1.5 if rounded else 1) * steps.min():
            return
        if steps.min() <= 0:
            place = describe_row(index, int(steps.argmin()) + 1)
            raise DataError(
                f"The index of {y.name!r} is repeated or out of order at {place}. Sort the rows by "
                "time, or pass an array if they are already in order."
            )
    else:
        return
    place = describe_row(index, int(steps.argmax()) + 1)
    raise DataError(f"{y.name!r} has a gap in time before {place}. {remedy}")


def _as_dates(index: pd.Index) -> pd.Index:
    """Read date objects and ISO 8601 text as dates, and leave other labels as they are."""
    if index.inferred_type in ("date", "string"):
        with suppress(ValueError):
            return pd.to_datetime(index, format="ISO8601")
    return index


def _date_steps(index: pd.DatetimeIndex | pd.PeriodIndex) -> NDArray[np.int64]:
    """Return the steps between dates; in a series of working days, a weekend is no gap."""
    if isinstance(index, pd.DatetimeIndex) and index.day_of_week.max() < 5:
        days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
        if (steps := np.busday_count(days[:-1], days[1:])).min() == 1 < steps.max():
            return steps
    return np.diff(index.asi8)
