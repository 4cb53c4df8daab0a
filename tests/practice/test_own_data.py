"""Run the cells of the page for one's own data, on files as people have them."""

import re
from pathlib import Path
from types import SimpleNamespace

import IPython.display
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import countlib as cl

pytestmark = pytest.mark.heavy

PAGE = Path(__file__).parents[2] / "book" / "practice" / "own-data.md"
CELL = re.compile(r"^```\{code-cell\} python\n(?:---\n.*?\n---\n)?(.*?)^```$", re.M | re.S)
GLARMAS = {"NB GLARMA", "Poisson GLARMA"}
SERIAL = {"Latent", "Block EL", *GLARMAS}
MODELS = {"EL GLM", "ED ARMA", *SERIAL}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Execute the page in an empty folder, with a frame saved as the user's file."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    def execute(frame=None, *, draw=False, **settings):
        if frame is not None:
            frame.to_csv("mine.csv", index=False)
            settings["FILE"] = "mine.csv"
        shown, figures = [], []

        def show():
            figures.append(plt.gcf())
            if draw:
                plt.gcf().draw_without_rendering()
            plt.close()

        monkeypatch.setattr(plt, "show", show)
        monkeypatch.setattr(IPython.display, "display", shown.append)
        first, *cells = CELL.findall(PAGE.read_text(encoding="utf-8"))
        names = {}
        exec(first, names)
        assert set(settings) <= set(names)
        names |= settings
        with plt.rc_context():
            for cell in cells:
                exec(cell, names)
        out, err = capsys.readouterr()
        assert not err
        notes = " ".join(out.split())
        for model in MODELS:
            assert (model in names["fits"]) != (f"{model}: left out. " in notes)
        assert not re.search(r"\bnan\b", notes + "".join(map(str, shown)), re.I)
        return SimpleNamespace(**names, notes=notes, shown=shown, figures=figures)

    yield execute
    plt.close("all")


def series(n, freq="D", mean=6.0):
    counts = cl.latent.simulate(np.full(n, 1.0) * mean, log_variance=0.2, ar=[0.7], seed=n)
    dates = pd.date_range("1980-01-01", periods=n, freq=freq)
    return pd.DataFrame({"Date": dates.strftime("%Y-%m-%d"), "Cases": counts})


def covers(page, fit, term, truth):
    row = page.comparison.tidy().set_index(["fit", "term"]).loc[fit, term]
    return abs(row["estimate"] - truth) < row["upper"] - row["lower"] < abs(truth)


def test_as_downloaded_it_needs_no_file_and_leaves_none(run, tmp_path):
    page = run()
    assert set(page.fits) == SERIAL
    formula = "cases ~ trend() + harmonics(12, 2)"
    peer = cl.LatentPoisson.from_formula(formula, cl.datasets.load_polio()).fit()
    assert_allclose(page.fits["Latent"].params["Trend"], peer.params["trend"])
    assert len(page.figures) == 3
    assert list(page.ends.index[[0, -1]]) == ["1984-01-01", "1984-12-01"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("freq", "n", "seasons"),
    [("D", 90, [7]), ("W-MON", 110, [52.18]), ("QS", 48, [4]), ("YS", 40, []), ("h", 72, [24])],
)
def test_the_dates_give_the_season(run, freq, n, seasons):
    dates = pd.date_range("1980-01-01", periods=n + 12, freq=freq)
    page = run(series(n).assign(Date=dates[:n]))
    assert page.seasons == seasons
    assert set(page.fits) >= SERIAL
    assert list(page.forecast.mean.index) == list(dates[n:])


def test_a_bare_column_with_no_trend_also_gets_ed_arma(run):
    page = run(series(150)[["Cases"]], TREND=False, STEPS=3)
    assert set(page.fits) == SERIAL | {"ED ARMA"}
    assert list(page.forecast.mean.index) == [151, 152, 153]


def test_a_skipped_day_leaves_glarma(run):
    frame = series(120).assign(Heat=np.sin(np.arange(120) / 3)).drop(index=50)
    page = run(frame, REGRESSORS=["Heat"])
    assert set(page.fits) == GLARMAS
    assert "1980-02-20" in page.notes
    assert "Latent: left out. It needs a series without gaps." in page.notes
    assert (page.n, page.fits["NB GLARMA"].nobs) == (120, 119)
    assert "Assumed: ['heat']" in page.notes
    # The value that fills the regressor's gap must not matter.
    X = page.X.copy()
    X.iloc[50, -1] = 5.0
    refit = cl.GLARMA(page.y, X, family="negative_binomial", **page.chosen).fit()
    assert_allclose(refit.params, page.fits["NB GLARMA"].params, atol=1e-5)


def test_blank_cells_become_gaps_and_are_counted(run):
    frame = series(100).assign(Heat=np.sin(np.arange(100) / 3), People=1000.5).astype(object)
    frame.loc[[0, 30], "Cases"] = frame.loc[40, "Heat"] = None
    frame.loc[60, "People"] = 0
    page = run(frame, COUNT="cases", REGRESSORS="heat", EXPOSURE="People")
    assert "Set aside: 2 of the counts" in page.notes
    assert (page.n, page.gaps, page.fits["NB GLARMA"].nobs) == (99, 3, 96)
    assert len(page.ahead) == 12


def test_regressors_categories_and_exposure_recover_the_truth_and_reach_the_forecast(run):
    rng = np.random.default_rng(1)
    x, shift = rng.normal(size=203), rng.choice(["early", "late", "night"], 203)
    people = np.r_[rng.integers(500, 2000, 200), 1000, 1000, 10_000]
    mean = people * np.exp(-4 + 0.3 * x + 0.8 * (shift == "night"))
    frame = series(203, mean=mean).assign(X=x, Shift=shift, People=people).astype(object)
    frame.loc[200:, "Cases"] = None
    page = run(frame, COUNT="Cases", REGRESSORS=["X"], CATEGORIES=["Shift"], EXPOSURE="People")
    assert set(page.fits) == SERIAL
    for fit in ("Latent", "Block EL", "NB GLARMA"):
        assert covers(page, fit, "x", 0.3)
        assert covers(page, fit, "shift: night", 0.8)
    assert_allclose(np.log(page.forecast.mean), np.log(mean[200:]), atol=0.9)
    assert "Assumed" not in page.notes


def test_a_coded_weekend_takes_the_place_of_the_weekly_waves(run):
    series(70).assign(Weekend=(np.arange(70) % 7 > 4) * 1).to_excel("mine.xlsx", index=False)
    page = run(FILE="mine.xlsx", COUNT="Cases", CATEGORIES=["Weekend"])
    assert list(page.X) == ["Intercept", "Trend", "weekend: 1"]
    assert set(page.fits) >= SERIAL


def test_weekdays_alone_are_fitted_with_or_without_the_hint(run):
    page = run(series(60, "B"))
    assert set(page.fits) >= GLARMAS
    assert 'freq="B"' in page.notes
    page = run(series(60, "B"), READING={"freq": "B"})
    assert page.seasons == [5]
    assert set(page.fits) >= SERIAL


def test_a_short_series_runs(run):
    page = run(series(12, "MS"))
    assert page.seasons == []
    assert "Latent" in page.fits


def test_a_series_too_short_for_any_model_says_so(run):
    page = run(series(2).assign(Cases=[1, 3]))
    assert "No model could be fitted" in page.notes
    assert "No forecast" in page.notes


@pytest.mark.parametrize(("cases", "fitted"), [([20, 21, 70], True), ([], False)])
def test_nearly_all_zero(run, cases, fitted):
    page = run(series(100).assign(Cases=np.isin(np.arange(100), cases).astype(int)))
    assert bool(page.fits) == fitted
    assert ("no count above zero" in page.notes) != fitted


def test_huge_counts(run):
    page = run(series(60, "MS", mean=3e7))
    assert {"Latent", "Block EL", "NB GLARMA"} <= set(page.fits)
    assert page.ahead["median"].between(3e6, 3e8).all()


def test_underdispersed_independent_counts(run):
    counts = np.random.default_rng(0).binomial(10, 0.8, 80)
    page = run(series(80).assign(Cases=counts), SEASONS=[])
    assert "Underdispersion" in page.notes
    assert "Latent" not in page.fits
    assert {"EL GLM", "Block EL"} <= set(page.fits)


def test_awkward_names_stay_text_and_no_file_is_replaced(run):
    count, names = r"Cases $\bad{$", ["Mean  Temp (°C)", "<b>x</b>", "=1+1", "trend"]
    frame = series(80).rename(columns={"Cases": count})
    frame[names] = np.random.default_rng(0).normal(size=(80, 4))
    Path("out.tex").write_text("mine")
    page = run(frame, draw=True, COUNT=count, REGRESSORS=names, SEASONS=[], SAVE_AS="out")
    assert set(page.fits) >= SERIAL
    assert "&lt;b&gt;x" in page.comparison.as_html()
    assert {"'=1+1", "mean temp (°c)", "trend", "Trend"} <= set(pd.read_csv("out.csv")["term"])
    assert Path("out.tex").read_text() == "mine"
    assert "Not saved: out.tex exists" in page.notes


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"REGRESSORS": ["rain"]}, r"\['rain'\] not found among \['ward'\]"),
        ({"REGRESSORS": ["Ward"]}, "Labels belong in CATEGORIES"),
        ({"COUNT": "deaths"}, "deaths"),
    ],
)
def test_a_wrong_setting_stops_the_page_and_is_named(run, settings, message):
    with pytest.raises(ValueError, match=message):
        run(series(30).assign(Ward=["a", "b"] * 15), **settings)
