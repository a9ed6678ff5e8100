"""A close look at a few injections: how well can a blend of the draws reproduce the readings?

The true demands lie between the draws, and shift what several sensors read together. So each
injection's mean prediction may move along the draws' departures from it, by ridge regression.
A reading counts less where the draws disagree, as at a front, and most on a plateau or in clean
water.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from gftlib.monitoring.ensemble import Ensemble
from gftlib.monitoring.fitting import predict
from gftlib.monitoring.training import Boxcars

_MATTERS = 0.4  # times the noise: a reading that no prediction lifts this far decides nothing
_UNREACHED = 0.3  # the share of the draws' variance that no blend is expected to remove
_ROUNDING = 0.001  # of the strength: what responses lose to their grain
_STRETCH = 0.1  # the uncertainty of a fitted strength, as a share of it
_FLOOR, _EXCESS, _POWER = 6.0, 0.4, 2


def closeness(
    ensemble: Ensemble, events: Boxcars, weights: NDArray, readings: NDArray, noise: float
) -> NDArray:
    """A factor on each event's weight: (floor + misfit past the best one's)⁻².

    The events' sources are places in ``ensemble.sources``, in rising order. ``weights`` sum to 1.
    """
    boxcars = events.sources, events.starts, events.stops, events.strengths.astype(np.float32)
    present = np.flatnonzero(~np.isnan(readings))
    highest = predict(ensemble.mean, *boxcars, present).max(axis=0)
    places = present[(highest > _MATTERS * noise) | (readings.flat[present] > 3 * noise)]
    anomalies = np.stack([predict(own, *boxcars, places) for own in ensemble.responses], axis=1)
    means = anomalies.mean(axis=1)
    anomalies -= means[:, None]  # events × draws × readings
    draws = len(ensemble.responses)

    spread = np.zeros(readings.shape)
    spread.flat[places] = weights @ np.einsum("edr,edr->er", anomalies, anomalies) / draws
    spread = convolve1d(spread, [0.25, 0.5, 0.25]).flat[places]
    variance = noise**2 + _UNREACHED * spread + weights @ (_ROUNDING * events.strengths) ** 2
    scale = (variance**-0.5).astype(np.float32)
    directions = np.concatenate([anomalies, _STRETCH * draws**0.5 * means[:, None]], axis=1)
    directions *= scale / draws**0.5
    misfits = ridge_misfits(directions, (readings.flat[places] - means) * scale)
    # Noise leaves about 1 at each reading. What the best event leaves past that is model error.
    floor = _FLOOR + _EXCESS * max(misfits.min() - len(places), 0)
    return (1 + (misfits - misfits.min()) / floor) ** -_POWER


def ridge_misfits(directions: NDArray, residuals: NDArray) -> NDArray:
    """For each event's A (directions × readings) and r, the least |r - Aᵀx|² + |x|² over x."""
    gram = (directions @ directions.mT).astype(float)
    # The second term keeps the ridge above the rounding of a single-precision product.
    ridge = 1 + 1e-7 * gram.trace(axis1=1, axis2=2)
    gram += ridge[:, None, None] * np.eye(gram.shape[1])
    moves = np.linalg.solve(gram, directions @ residuals[..., None]).mT.astype(directions.dtype)
    left = residuals - (moves @ directions)[:, 0]
    return np.square(left, dtype=float).sum(axis=1) + np.square(moves).sum(axis=(1, 2))
