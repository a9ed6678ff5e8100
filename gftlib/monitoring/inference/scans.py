"""The compiled loops of the search. Both fit doses to readings by weighted least squares.

With p the prediction of a dose and y the readings, a fit needs only the "match" Σ w y p and the
"power" Σ w p². The best strength is match / power, and it explains an energy of match² / power.
Their arrays are made outside them, since numba is slow to compile NumPy.
"""

import numpy as np
from numpy.typing import NDArray

from gftlib._common import kernel
from gftlib.water.transport import BIN_MASK, Responses


def screen(responses: Responses, readings: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """For each source, the energy that one good steady dose explains, and its start and stop."""
    sources = len(responses.bounds) - 1
    scores, doses = np.zeros(sources), np.zeros((sources, 2), np.int64)
    _screen(tuple(responses), readings, weights, np.zeros((2, BIN_MASK + 1)), scores, doses)
    return scores, doses


@kernel
def _screen(
    responses: tuple, readings: NDArray, weights: NDArray, sums: NDArray,
    scores: NDArray, doses: NDArray,
) -> None:  # fmt: skip
    bounds, reading_of, spans, bins, values = responses
    match, power = sums[0], sums[1]
    for source in range(len(scores)):
        rows = range(bounds[source], bounds[source + 1])
        for place in range(BIN_MASK + 1):
            match[place] = power[place] = 0.0
        for row in rows:
            weight, reading, whole = weights[reading_of[row]], readings[reading_of[row]], 0.0
            for entry in range(spans[row], spans[row + 1]):
                match[bins[entry]] += weight * reading * values[entry]
                whole += values[entry]
            # Taking the power to be a sum over bins is exact for a response with sharp edges.
            for entry in range(spans[row], spans[row + 1]):
                power[bins[entry]] += weight * whole * values[entry]
        best, gain, start, stop = 0.0, 0.0, 0, 0
        for a in range(BIN_MASK + 1):
            matches = powers = 0.0
            for b in range(a, BIN_MASK + 1 if match[a] > 0 else a):
                matches, powers = matches + match[b], powers + power[b]
                if matches > 0 and matches * matches > best * powers:
                    best, gain, start, stop = matches * matches / powers, matches, a, b + 1
        if best:
            powers = 0.0
            for row in rows:
                whole = 0.0
                for entry in range(spans[row], spans[row + 1]):
                    whole += values[entry] * (start <= bins[entry] < stop)
                powers += weights[reading_of[row]] * whole * whole
            scores[source] = gain * gain / powers
            doses[source, 0], doses[source, 1] = start, stop


def fit_all(matches: NDArray, gram: NDArray, profiles: NDArray) -> list[NDArray]:
    """The energy explained and the peak strength, each profiles × starts × stops; 0 for no fit.

    ``matches`` and ``gram`` are the bins' products with the readings and with each other.
    """
    kinds, bins = profiles.shape
    fits = [np.zeros((kinds, bins, bins + 1), np.float32) for _ in range(2)]
    _fit_all(matches, gram, profiles, np.zeros((kinds, 4, bins)), *fits)
    return fits


@kernel
def _fit_all(
    matches: NDArray, gram: NDArray, profiles: NDArray, sums: NDArray,
    explained: NDArray, strengths: NDArray,
) -> None:  # fmt: skip
    """The dose in bins a to b is the one in bins a + 1 to b, with bin a added."""
    bins = len(matches)
    for kind in range(len(profiles)):
        profile, overlaps = profiles[kind], sums[kind, 0]
        match, power, peak = sums[kind, 1], sums[kind, 2], sums[kind, 3]  # for each last bin b
        for a in range(bins - 1, -1, -1):
            added, overlap = profile[a], 0.0
            for b in range(np.uint32(a + 1), np.uint32(bins)):
                overlap += profile[b] * gram[a, b]
                overlaps[b] = overlap
            more_match, more_power = added * matches[a], added * added * gram[a, a]
            for b in range(np.uint32(a), np.uint32(bins)):
                match[b] += more_match
                power[b] += more_power + 2 * added * overlaps[b]
                peak[b] = max(peak[b], added)
                scale = match[b] / power[b] if (match[b] > 0) & (power[b] > 0) else 0.0
                explained[kind, a, b + 1] = scale * match[b]
                strengths[kind, a, b + 1] = scale * peak[b]
