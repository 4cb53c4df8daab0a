"""The one way in which countlib compiles a loop."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk.

    A kernel may call only kernels of its own file. Numba notices a change in that file alone, so
    a call into another one would go on running the old code.

    With or without ``NUMBA_DISABLE_JIT=1``, a kernel overflows and divides by zero in silence.
    For that it must use ``np.exp``, ``np.log`` and ``np.sqrt``. They compile to the same code as
    their namesakes in `math`, which raise errors when they are interpreted.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _interpreted(function)
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # No folder that Numba could cache in is writable.
        return cast(Function, numba.njit(error_model="numpy")(function))


def _interpreted(function: Function) -> Function:
    """Give Python the arithmetic of compiled code: infinities and NaN, not errors or warnings."""

    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(
                *(np.float64(x) if type(x) is float else x for x in arguments), **keywords
            )
        return tuple(map(_unboxed, result)) if type(result) is tuple else _unboxed(result)

    return cast(Function, run)


def _unboxed(value: Any) -> Any:
    """Return a flag or an integer as Python's own type, as Numba does."""
    return value.item() if isinstance(value, np.bool_ | np.integer) else value
