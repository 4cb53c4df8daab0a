"""The panels from which each model's diagnostic figure is made."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from countlib.core.options import Array, check_integer

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def time_axis(index: pd.Index) -> pd.Index:
    """Return row labels that Matplotlib can place on an axis, or else positions."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    usable = isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index)
    return index if usable and index.is_monotonic_increasing else pd.RangeIndex(len(index))


def draw_fit(ax: "Axes", index: pd.Index, y: Array, mean: Array, name: str) -> None:
    """Draw a series with its fitted mean."""
    time = time_axis(index)
    ax.plot(time, y, ".", color="0.5", markersize=4, label="observed")
    ax.plot(time, mean, color="C0", linewidth=1.2, label="fitted mean")
    ax.set(xlabel="Time", title="Series and fit")
    ax.set_ylabel(name, parse_math=False)
    ax.legend(loc="upper right", ncols=2)


def draw_residuals(ax: "Axes", mean: Array, residuals: Array, name: str) -> None:
    """Draw residuals against the fitted means."""
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.plot(mean, residuals, ".", color="C0", markersize=4, alpha=0.6)
    ax.set(xlabel="Fitted mean", ylabel=name, title="Residuals")


def draw_acf(ax: "Axes", acf: Array, band: Array | float, title: str) -> None:
    """Draw autocorrelations from lag 1, with the half-width of a band for white noise."""
    lags = np.arange(1, len(acf) + 1)
    edges = np.arange(len(acf) + 1) + 0.5
    reach = np.broadcast_to(band, lags.shape)
    ax.stairs(reach, edges, baseline=-reach, fill=True, color="0.88", linewidth=0)
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.vlines(lags, 0, acf, color="C0")
    ax.plot(lags, acf, "o", color="C0", markersize=4)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Lag", ylabel="Autocorrelation", title=title)


def draw_forecast(
    ax: "Axes",
    past: pd.Series,
    mean: pd.Series,
    intervals: pd.DataFrame,
    alpha: float,
    history: int,
) -> None:
    """Draw the last `history` values, then a forecast's mean and its intervals at 1 − `alpha`."""
    nobs = len(past)
    first = max(nobs - check_integer("history", history, minimum=0), 0)
    time = time_axis(past.index.append(mean.index))
    ax.plot(time[first:nobs], past.iloc[first:], ".-", color="0.5", lw=0.8, label="observed")
    label = f"{100 * (1 - alpha):g}% interval"
    ax.vlines(time[nobs:], *intervals.T.to_numpy(), color="C0", alpha=0.3, lw=4, label=label)
    ax.plot(time[nobs:], mean, ".-", color="C0", label="forecast mean")
    ax.set_xlabel("Time")
    ax.set_ylabel(str(past.name), parse_math=False)
    ax.margins(y=0.15)
    ax.legend(loc="upper left", ncols=3)
