import numpy as np
import pytest

import countlib as cl
from countlib.core import limits, options


@pytest.mark.parametrize(
    ("check", "limit"),
    [
        (options.check_steps, limits.STEPS),
        (options.check_replications, limits.REPLICATIONS),
        (options.check_max_iter, limits.ITERATIONS),
        (lambda value: options.check_lag("nlags", value), limits.LAG),
        (lambda value: options.check_lag("nlags", value, 10**6), limits.LAG),
        (lambda value: options.check_replications(value, each=1000), limits.DRAWS // 1000),
    ],
)
def test_a_size_is_accepted_up_to_its_limit_and_no_further(check, limit):
    assert check(np.int64(limit)) == limit
    with pytest.raises(ValueError, match=f"at most {limit}, not {limit + 1}"):
        check(limit + 1)
    with pytest.raises(ValueError, match="at least"):
        check(-1)
    with pytest.raises(ValueError, match="must be an integer"):
        check(2.0)


def test_a_lag_beyond_the_series_is_a_fault_of_the_data():
    with pytest.raises(cl.DataError, match="from 1 to 9"):
        options.check_lag("lags", 10, 10, minimum=1)


def test_a_flag_is_true_or_false():
    assert options.check_flag("adjusted", np.True_) is True
    with pytest.raises(ValueError, match="adjusted must be True or False, not 'no'"):
        options.check_flag("adjusted", "no")


def test_a_seed_is_an_integer_or_a_generator():
    rng = np.random.default_rng(3)
    assert options.as_generator(rng) is rng
    assert options.as_generator(np.uint8(3)).random() == rng.random()
    assert options.as_generator(None).random() != options.as_generator(None).random()
    for seed in (-1, 1.5, "1", True):
        with pytest.raises(ValueError, match="seed must be an integer"):
            options.as_generator(seed)
