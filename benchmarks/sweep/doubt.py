"""Tell an answer that the library itself doubts from one that it gets wrong in silence."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# From the warnings of an interval whose end is in doubt. No other warning excuses a failed check.
_DOUBTS = ("has several peaks", "can no longer be computed, before", "too irregular to follow")


class DoubtError(Exception):
    """An interval failed a check, and the library had warned that it might."""


@contextmanager
def undoubted() -> Iterator[None]:
    """Turn a failure into a `DoubtError`, if an interval found here came with such a warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield
        except (AssertionError, ValueError) as error:
            for message in (str(warning.message) for warning in caught):
                if any(doubt in message for doubt in _DOUBTS):
                    raise DoubtError(message) from error
            raise
