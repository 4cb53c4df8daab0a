"""Compare orders on one sample."""

from itertools import product
from typing import Any

import pandas as pd

from countlib.core.errors import ConvergenceWarning, warn
from countlib.edarma._estimate import estimate
from countlib.edarma.model import EDARMA, check_order, is_conditional
from countlib.edarma.results import EDARMAResult


def select_order(
    y: Any,
    max_order: tuple[int, int] = (3, 0),
    *,
    margin: str = "poisson",
    power: float | None = None,
    likelihood: str = "exact",
    constrained: bool = False,
    starts: int | None = None,
    max_iter: int = 200,
) -> pd.DataFrame:
    """Fit every order up to `max_order` by quasi-likelihood, all to the same values.

    A conditional likelihood leaves out the first p values, so on its own it flatters a large p.
    Here every conditional fit leaves out as many as the largest order does. The other arguments
    are those of `EDARMA` and its `fit`.

    Returns
    -------
    DataFrame
        A row for each (p, q), with the number of ``parameters``, ``llf``, ``aic``, ``bic``,
        whether the estimates are ``valid``, and whether the search ``converged``. The free fits
        of orders that share p and max(p, q) are the same ARMA, and tie; constrained fits do not.

    Examples
    --------
    >>> import countlib as cl
    >>> table = select_order(cl.datasets.load_seizures()["seizures"], (1, 1), constrained=True)
    >>> print(*table["bic"].idxmin())
    1 0
    """
    most_p, most_q = check_order("max_order", max_order)
    model = EDARMA(y, (most_p, most_q), margin=margin, power=power)
    skip = most_p if is_conditional(likelihood) else 0
    orders = list(product(range(most_p + 1), range(most_q + 1)))
    plans = [model._settings("ql", order, constrained, skip, starts, max_iter) for order in orders]
    fits = [EDARMAResult(model, plan, estimate(model._z, plan)) for plan in plans]
    if short := [order for order, fit in zip(orders, fits, strict=True) if not fit.converged]:
        warn(f"The search stopped short at the orders {short}. Raise max_iter.", ConvergenceWarning)
    columns = {"parameters": [plan.terms + 1 for plan in plans]}
    for name in ("llf", "aic", "bic", "valid", "converged"):
        columns[name] = [getattr(fit, name) for fit in fits]
    return pd.DataFrame(columns, index=pd.MultiIndex.from_tuples(orders, names=["p", "q"]))
