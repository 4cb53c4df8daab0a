"""The real file. These tests never download it."""

import numpy as np
import pandas as pd
import pytest

from countlib import datasets


@pytest.fixture
def asthma(monkeypatch):
    monkeypatch.setenv("COUNTLIB_OFFLINE", "1")
    if datasets.asthma_path() is None:
        pytest.skip("Asthma.RData is absent: call load_asthma() once, or set COUNTLIB_DATA")
    return datasets.load_asthma()


def test_the_dates_agree_with_the_calendar_columns(asthma):
    assert list(asthma.index) == list(pd.date_range("1990-01-01", "1993-12-31"))
    assert asthma.index.freqstr == "D"
    for day in ("Sunday", "Monday"):
        np.testing.assert_array_equal(asthma[day], asthma.index.day_name() == day)
    angle = 2 * np.pi * np.arange(1, 1462) / 365
    np.testing.assert_allclose(asthma["CosAnnual"], np.cos(angle), atol=1e-6)
    np.testing.assert_allclose(asthma["SinAnnual"], np.sin(angle), atol=1e-6)


def test_the_columns_are_plain_numbers_with_the_names_from_r(asthma):
    named = ["Count", "Intercept", "Sunday", "Monday", "CosAnnual", "SinAnnual", "H7", "NO2max"]
    terms = [f"T{term}.{year}" for year in range(1990, 1994) for term in (1, 2)]
    assert list(asthma.columns) == named + terms
    assert asthma["Count"].dtype == np.int64
    assert np.isfinite(asthma.to_numpy()).all()
    assert all(f"`{name}`" in datasets.describe("asthma") for name in named)
