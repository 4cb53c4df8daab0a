"""The one way in which countlib compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk.

    A kernel may call only kernels of its own file. Numba notices a change in that file alone, so
    a call into another one would go on running the old code.
    """
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # No folder that Numba could cache in is writable.
        return cast(Function, numba.njit(error_model="numpy")(function))
