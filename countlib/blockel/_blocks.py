"""The blocks of §2: which times they hold, and which lengths and steps are allowed."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from countlib.blockel import _kernels
from countlib.core.errors import DataError
from countlib.core.options import Array


@dataclass(frozen=True)
class Blocks:
    """Blocks of `length` (m) consecutive times out of `nobs` (n), one every `step` (d) times."""

    nobs: int
    length: int
    step: int

    @property
    def count(self) -> int:
        """The number of blocks, q."""
        return (self.nobs - self.length) // self.step + 1

    @property
    def left_over(self) -> int:
        """How many of the last times lie in no block."""
        return (self.nobs - self.length) % self.step

    @cached_property
    def cover(self) -> Array:
        """The number of blocks that hold each time, k_t."""
        return np.rint(self.spread(np.full(self.count, float(self.length))))

    @cached_property
    def inflation(self) -> float:
        """Σk²/Σk, by which overlap inflates the statistic. It is near qm/n if d divides m."""
        return float(self.cover @ self.cover / self.cover.sum())

    @cached_property
    def overlap(self) -> float:
        """The sum of one block's squared correlations with all blocks, for independent times."""
        shared = 1 - np.arange(0, self.length, self.step)[: self.count] / self.length
        return float(2 * shared @ shared - 1)

    def means(self, rows: Array, factors: Array) -> Array:
        """Average each row times its factor over every block."""
        return _kernels.block_means(rows, factors, self.length, self.step)

    def spread(self, weights: Array) -> Array:
        """Turn weights on the block means into the same weights on the times."""
        return _kernels.spread(weights, self.nobs, self.length, self.step)

    def resample(self, rng: np.random.Generator) -> NDArray[np.int64]:
        """Join randomly chosen blocks into a series of n times."""
        starts = self.step * rng.integers(self.count, size=self.nobs // self.length + 1)
        return (starts[:, None] + np.arange(self.length)).ravel()[: self.nobs]


def check_blocks(length: object, step: object, nobs: int, size: int) -> tuple[int | None, int]:
    """Return m, or None for ``"auto"``, and d, if they give more blocks than `size` parameters."""
    if isinstance(step, bool) or not isinstance(step, Integral) or int(step) < 1:
        raise DataError(
            f"block_step must be an integer from 1 to the block length, not {step!r}. "
            "With 1 the blocks overlap fully, and with the block length they do not overlap."
        )
    step = int(step)
    longest = nobs - size * step
    need = f"{size} coefficient{'s need' if size > 1 else ' needs'} at least {size + 1} blocks"
    if longest < step:
        raise DataError(
            f"block_step={step} leaves too few blocks in {nobs} observations: {need}. "
            f"Choose a step from 1 to {nobs // (size + 1)}."
        )
    if isinstance(length, str) and length == "auto":
        return None, step
    valid = f"Choose 'auto', or a block_length from {step} to {longest}"
    if isinstance(length, bool) or not isinstance(length, Integral) or int(length) < 1:
        raise DataError(f"block_length={length!r} is not a positive integer. {valid}.")
    length = int(length)
    if length >= nobs:
        raise DataError(f"block_length={length} is not below the {nobs} observations. {valid}.")
    if step > length:
        raise DataError(
            f"block_step={step} is above block_length={length}, which would skip the times "
            f"between blocks. Choose a step from 1 to {length}."
        )
    if length > longest:
        count = Blocks(nobs, length, step).count
        raise DataError(
            f"block_length={length} and block_step={step} give {count} "
            f"block{'s' * (count > 1)}, but {need}. {valid}."
        )
    return length, step


def longest_trusted(nobs: int, size: int) -> int:
    """Return the longest block that fits into the series 10 times, and twice per parameter."""
    return nobs // max(10, 2 * size)


def too_few(blocks: Blocks, size: int) -> list[str]:
    """Return a caution if the blocks are longer than `longest_trusted`, or else none."""
    longest, count = longest_trusted(blocks.nobs, size), blocks.nobs // blocks.length
    if blocks.length <= longest:
        return []
    remedy = f"a block_length of at most {longest}" if longest else "a longer series"
    if 0 < longest < blocks.step:
        remedy += ", and a block_step no larger"
    return [
        f"There are too few blocks to trust the tests and intervals: {blocks.nobs} observations "
        f"hold only {count} separate block{'s' * (count > 1)} of {blocks.length}, and at least "
        f"{max(10, 2 * size)} are needed. Use {remedy}."
    ]


def lengths_around(blocks: Blocks, size: int) -> list[int]:
    """Spread some ten lengths from the step to four times the blocks' own, which is among them."""
    longest = max(blocks.length, min(4 * blocks.length, longest_trusted(blocks.nobs, size)))
    below = np.arange(0, -np.log2(blocks.length / blocks.step), -2 / 3 if longest < 50 else -1)
    octaves = np.log2(longest / blocks.length)
    above = np.linspace(0, octaves, 1 + int(np.ceil(2 * octaves)))
    steps = np.floor(blocks.length * 2 ** np.r_[below, above] / blocks.step + 1e-9).astype(int)
    return sorted({blocks.step, blocks.length, *(blocks.step * steps[steps > 0]).tolist()})
