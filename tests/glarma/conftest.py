import numpy as np
import pandas as pd
import pytest

import countlib as cl


@pytest.fixture
def polio():
    y = cl.datasets.load_polio()["cases"]
    s = np.arange(1, len(y) + 1) - 73
    columns = {"const": 1.0, "trend": s / 1000}
    for period in (12, 6):
        columns[f"cos{period}"] = np.cos(2 * np.pi * s / period)
        columns[f"sin{period}"] = np.sin(2 * np.pi * s / period)
    return y, pd.DataFrame(columns, index=y.index)


@pytest.fixture(params=["poisson", "negative_binomial", "binomial"])
def example(request):
    """A simulated series with an offset, the arguments of its model, and the true parameters."""
    rng = np.random.default_rng(1)
    nobs = 300
    X = np.column_stack([np.ones(nobs), rng.normal(size=nobs)])
    options = {"family": request.param, "offset": rng.normal(0, 0.3, nobs)}
    shape = {"shape": 3.0} if request.param == "negative_binomial" else {}
    if request.param == "binomial":
        options["trials"] = rng.integers(1, 12, nobs)
    y = cl.glarma.simulate(
        nobs, beta=[0.8, 0.3], exog=X, ar=[0.2], ma={3: 0.1}, seed=rng, **options, **shape
    )
    options |= {"ar": [1], "ma": [3]}
    return y.astype(float), X, options, np.array([0.8, 0.3, 0.2, 0.1, *shape.values()])
