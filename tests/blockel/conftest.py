import numpy as np
import pandas as pd
import pytest

import countlib as cl


@pytest.fixture(scope="session")
def polio():
    y = cl.datasets.load_polio()["cases"]
    t = np.arange(1, len(y) + 1) - 73
    waves = {f"{f.__name__}{p}": f(2 * np.pi * t / p) for p in (12, 6) for f in (np.cos, np.sin)}
    return y, pd.DataFrame({"const": 1.0, "trend": t / 1000, **waves}, index=y.index)


@pytest.fixture(scope="session")
def series():
    """Draw counts with a trend and a wave; the true coefficients are 1, 1 and 0.5."""

    def draw(n=150, seed=0, rho=0.5, log_variance=0.1):
        t = np.arange(1, n + 1)
        X = np.column_stack([np.ones(n), t / n, np.cos(2 * np.pi * t / 12)])
        mean = np.exp(X @ [1, 1, 0.5])
        return cl.latent.simulate(mean, log_variance=log_variance, ar=[rho], seed=seed), X

    return draw


@pytest.fixture(scope="session")
def membership():
    """Build the q × n matrix that says which times each block holds."""

    def build(n, m, d):
        starts, t = np.arange(0, n - m + 1, d)[:, None], np.arange(n)
        return ((starts <= t) & (t < starts + m)).astype(float)

    return build
