"""Turn what users pass into checked arrays, and name the column and row of whatever is wrong."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from countlib.core import limits
from countlib.core.errors import DataError, EstimationWarning, warn
from countlib.core.options import Array
from countlib.design.frames import from_foreign
from countlib.design.labels import describe_row

# Past this, a float cannot tell neighbouring counts apart.
_LARGEST_COUNT = 2.0**53


@dataclass(frozen=True)
class Column:
    """One variable as floats, which we own. `index` is None unless it came from pandas."""

    values: Array
    name: str
    index: pd.Index | None = None

    @property
    def labels(self) -> pd.Index:
        """The row labels: the index, or positions from zero. Renaming them affects no others."""
        return pd.RangeIndex(len(self.values)) if self.index is None else self.index.view()

    def refuse(self, bad: NDArray[np.bool_], fault: str, remedy: str) -> None:
        """Raise a `DataError` for the first `bad` row, if there is one."""
        if not bad.any():
            return
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        value = "" if np.isnan(self.values[first]) else f" ({self.values[first]:.15g})"
        more = f", and in {others} more row{'s' * (others > 1)}" if others else ""
        place = describe_row(self.index, first)
        raise DataError(f"{self.name!r} has {fault}{value} at {place}{more}. {remedy}")

    def check_finite(self, *, allow_missing: bool = False) -> None:
        """Refuse infinite values, and missing ones unless they are allowed."""
        if np.isfinite(self.values).all():
            return
        if not allow_missing:
            remedy = "Fill it in, or analyse rows without gaps; none is dropped for you."
            self.refuse(np.isnan(self.values), "a missing value", remedy)
        remedy = "Correct it; a division by zero or the logarithm of zero is the usual cause."
        self.refuse(np.isinf(self.values), "an infinite value", remedy)

    def check_counts(self) -> None:
        """Refuse values that are not counts, and a series that is zero throughout."""
        values = self.values
        if 0 < values.max() <= _LARGEST_COUNT and (np.abs(np.floor(values)) == values).all():
            return
        self.refuse(values < 0, "a negative count", "Counts are 0, 1, 2, ...; correct it.")
        remedy = "Pass the counts themselves; for rates, give their denominator as exposure=."
        self.refuse(np.floor(values) < values, "a fractional count", remedy)
        self.refuse(values > _LARGEST_COUNT, "a count too large to hold exactly", "Correct it.")
        if not (values > 0).any():
            raise DataError(
                f"{self.name!r} has no count above zero, so its mean has no finite logarithm to "
                "estimate. Use a longer series, or count over a wider area."
            )


def as_column(values: Any, name: str, *, allow_missing: bool = False) -> Column:
    """Read a list, an array, a Series or a one-column frame; `name` serves if it has none."""
    if isinstance(values, Column):
        values.check_finite(allow_missing=allow_missing)
        return values
    if (converted := from_foreign(values)) is not values:
        # Such a table has no index, and pandas' own would not match the other variables'.
        return replace(as_column(converted, name, allow_missing=allow_missing), index=None)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    index = None
    if isinstance(values, pd.Series):
        index, name = values.index.view(), name if values.name is None else str(values.name)
    else:
        values = _as_array(values, name)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1:
            raise DataError(f"{name} must be one column of numbers; its shape is {values.shape}.")
    if not len(values):
        raise DataError(f"{name!r} is empty. Check the filter or the file that it came from.")
    column = Column(_as_floats(values, name, index), name, index)
    column.check_finite(allow_missing=allow_missing)
    return column


def per_row(values: Any, name: str, nobs: int, *, allow_missing: bool = False) -> Column:
    """Read one number for each of `nobs` rows, or one number for them all."""
    if isinstance(values, str):
        raise DataError(
            f"{name}={values!r} can name a column only in from_formula. Pass its values."
        )
    values = np.full(nobs, values) if np.isscalar(values) else values
    column = as_column(values, name, allow_missing=allow_missing)
    if (size := len(column.values)) != nobs:
        raise DataError(f"{name} has {size} values, but {nobs} are needed.")
    return column


def beside(response: Column, values: Any, name: str, *, allow_missing: bool = False) -> Column:
    """Read values `per_row` of the response, whose index they must share if they have one."""
    nobs = len(response.values)
    column = per_row(values, name, nobs, allow_missing=allow_missing)
    common_index(("y", nobs, response.index), (name, nobs, column.index))
    return column


def check_exposure(exposure: Column, bad: NDArray[np.bool_]) -> None:
    """Refuse the `bad` rows, in which an exposure is not above zero."""
    remedy = "Pass the population or the time at risk itself, and not its logarithm."
    if not exposure.values[bad].any():
        remedy = "Nothing can happen with no time at risk: leave such a row out, or correct it."
    exposure.refuse(bad, "a value that is not above zero", remedy)


def check_trials(trials: Column) -> None:
    """Refuse numbers of trials that are not counts."""
    values = trials.values
    bad = (values < 0) | (np.floor(values) < values) | (values > _LARGEST_COUNT)
    trials.refuse(bad, "an impossible number of trials", "Trials are 0, 1, 2, ...; correct it.")


def as_matrix(
    values: Any, name: str = "X", *, gaps: NDArray[np.bool_] | None = None
) -> tuple[Array, list[str], pd.Index | None]:
    """Read regressors, with their names (``x0``, ``x1``, ... if none) and their index.

    They must be finite, except in the rows that are `gaps`.
    """
    if (converted := from_foreign(values)) is not values:
        return *as_matrix(converted, name, gaps=gaps)[:2], None
    if isinstance(values, pd.Series):
        values = values.to_frame("x0" if values.name is None else values.name)
    if isinstance(values, pd.DataFrame):
        names, index = [str(label) for label in values.columns.tolist()], values.index.view()
        if len(set(names)) < len(names):
            repeated = sorted({label for label in names if names.count(label) > 1})
            raise DataError(f"{name} has more than one column named {repeated}. Rename them.")
        raw = values.to_numpy()
        # Categories that look like numbers must not pass for them.
        plain = all(isinstance(dtype, np.dtype) for dtype in values.dtypes.tolist())
    else:
        raw, index, plain = _as_array(values, name), None, True
        raw = raw[:, None] if raw.ndim == 1 else raw
        if raw.ndim != 2:
            raise DataError(
                f"{name} needs a row for each observation and a column for each regressor; "
                f"its shape is {raw.shape}."
            )
        names = [f"x{j}" for j in range(raw.shape[1])]
    if not names:
        raise DataError(f"{name} has no columns. For a constant mean, pass a column of ones.")
    if len(names) > limits.REGRESSORS:
        raise DataError(
            f"{name} has {len(names)} columns, and the limit is {limits.REGRESSORS}. It needs a "
            "row for each observation and a column for each regressor; is it transposed?"
        )
    if plain and raw.dtype.kind in "fiub":
        matrix = np.array(raw, dtype=float, order="C")
    else:
        columns = raw.T if index is None else [column for _, column in values.items()]
        matrix = np.column_stack(
            [_as_floats(column, label, index) for column, label in zip(columns, names, strict=True)]
        )
    if not np.isfinite(matrix).all():
        idle = gaps if gaps is not None and len(gaps) == len(matrix) else False
        for label, column in zip(names, matrix.T, strict=True):
            Column(np.where(idle, 0.0, column), label, index).check_finite()
    return matrix, names, index


def as_acovf(acovf: Any) -> Array:
    """Read latent autocovariances, and refuse those whose labels show that lag 0 is missing."""
    if isinstance(acovf, pd.Series) and acovf.index.name == "lag" and 0 not in acovf.index[:1]:
        raise DataError("acovf must start at lag 0, with the latent variance.")
    return as_column(np.atleast_1d(acovf), "acovf").values


def check_acovf_peak(acovf: Array) -> None:
    """Warn if an autocovariance is larger than the variance."""
    if np.abs(acovf).max() > acovf[0] * (1 + 1e-12):
        warn(
            f"acovf is larger at lag {int(np.abs(acovf).argmax())} than at lag 0, which is so for "
            "no process. It is used as given.",
            EstimationWarning,
        )


def common_index(*parts: tuple[str, int, pd.Index | None]) -> pd.Index | None:
    """Check that variables, each given as (name, length, index), describe the same rows."""
    first, length, _ = parts[0]
    owner, common = "", None
    for name, size, index in parts:
        if size != length:
            raise DataError(
                f"{first} has {length} rows but {name} has {size}. Pass the same rows of each."
            )
        if common is None:
            owner, common = name, index
        elif index is not None and not index.equals(common):
            pairs = enumerate(zip(common, index, strict=True))
            row = next((i for i, (a, b) in pairs if type(a) is not type(b) or a != b), 0)
            raise DataError(
                f"The indexes of {owner} and {name} differ: row {row} is {common[row]!r} in one "
                f"and {index[row]!r} in the other. Align them, or pass arrays to pair by position."
            )
    return common


def _as_array(values: Any, name: str) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, np.ma.getdata(values))
    try:
        return np.asarray(values)
    except ValueError as error:
        raise DataError(f"The rows of {name} differ in length. Make them equal.") from error


def _as_floats(values: pd.Series | NDArray[Any], name: str, index: pd.Index | None) -> Array:
    dtype = values.dtype
    if dtype.kind in "fiub":
        if isinstance(dtype, np.dtype):
            return (values.to_numpy() if isinstance(values, pd.Series) else values).astype(float)
        return pd.Series(values).to_numpy(dtype=float, na_value=np.nan, copy=True)
    if dtype.kind in "Mmc" or isinstance(dtype, pd.CategoricalDtype):
        raise DataError(
            f"{name!r} holds {dtype} values, not real numbers. Convert it, or use a "
            "formula: it makes indicators of categories, and offers trend() for time."
        )
    floats = np.empty(len(values))
    for row, value in enumerate(values.tolist()):
        try:
            floats[row] = np.nan if value is None or value is pd.NA else float(value)
        except (TypeError, ValueError, OverflowError):
            raise DataError(
                f"{name!r} has {value!r} at {describe_row(index, row)}, which is not a number. "
                "Correct it; if the column holds categories, a formula makes indicators of them."
            ) from None
    return floats
