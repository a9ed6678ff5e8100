"""What an injection is believed to look like before any reading.

It is one boxcar at any of the possible sources, and may start in any bin: nothing favours whole
hours. Its length, and a strength below the typical one, are Student's t in their logarithms, so
far values stay possible.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

_TYPICAL_LENGTH = 7200  # s
_TYPICAL_STRENGTH = 10.0  # mg/L


def _student(ratio: NDArray, sigma: float, freedom: float) -> NDArray:
    """A density over log(ratio), up to a factor."""
    return (1 + (np.log(ratio) / sigma) ** 2 / freedom) ** (-(freedom + 1) / 2)


def strength_prior(strengths: NDArray, peak: float) -> NDArray:
    """The prior of each strength, given the highest reading, below which no source can be.

    The upper tail is normal in the logarithm. Under a heavier one, a trickle from a huge, distant
    source now and then fits the model's own errors best, and takes over the mean.
    """
    ratio = strengths.astype(float) / max(_TYPICAL_STRENGTH, peak)
    above = np.exp(-0.5 * (np.log(ratio) / 0.4) ** 2)
    return np.where(ratio < 1, _student(ratio, 0.7, 3), above) + 1e-30


def rough_strength_prior(strengths: NDArray, peak: float) -> NDArray:
    """A wider stand-in for :func:`strength_prior` that takes no logarithm, for proposals."""
    ratio = strengths / np.float32(max(_TYPICAL_STRENGTH, peak))
    return np.square(1 / (ratio + 1 / ratio - 1)) + 1e-12


@cache
def length_prior(bins: int, width: int) -> NDArray:
    """The prior of each (start, stop). The last stop stands for all those past the horizon."""
    lengths = np.arange(1, bins + 100 * _TYPICAL_LENGTH // width + 2)
    density = np.append(0, _student(lengths * width / _TYPICAL_LENGTH, 0.8, 5) / lengths)
    start, stop = np.indices((bins + 1, bins + 1))
    prior = density[(stop - start).clip(0)]
    prior[:, -1] = density[::-1].cumsum()[::-1][bins - np.arange(bins + 1)]
    return prior
