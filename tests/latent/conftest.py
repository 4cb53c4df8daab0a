import numpy as np
import pandas as pd
import pytest

import countlib as cl


@pytest.fixture(scope="session")
def polio():
    """The counts, and the regressors of the paper's Table 1."""
    y = cl.datasets.load_polio()["cases"]
    t = np.arange(1, 169) - 73
    columns = {"const": 1.0, "trend": t / 1000}
    for period in (12, 6):
        columns[f"cos{period}"] = np.cos(2 * np.pi * t / period)
        columns[f"sin{period}"] = np.sin(2 * np.pi * t / period)
    return y, pd.DataFrame(columns, index=y.index)


@pytest.fixture(scope="session")
def fit(polio):
    return cl.LatentPoisson(*polio).fit()
