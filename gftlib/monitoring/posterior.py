"""Which injections explain the readings: a posterior over source, start, end and strength.

The mean response of all draws proposes a few hundred boxcars, which each draw then predicts. The
true demands are none of the draws, so misfit is mostly model error of unknown size. The likelihood
is therefore a power of the misfit, (floor + misfit)^-8, and each sensor may take its own draw.
A hundred finalists are then weighed again, against blends of the draws.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gftlib.monitoring.ensemble import Ensemble, bin_count, bin_width
from gftlib.monitoring.fitting import fit_all, fit_by_sensor, screen, step_responses
from gftlib.monitoring.prior import length_prior, rough_strength_prior, strength_prior
from gftlib.monitoring.regression import closeness
from gftlib.monitoring.training import Boxcars

_SHORTLIST = 80  # sources
_BOXCARS = 20  # for each of those, and 400 at least
_TEMPER = 0.25  # low, since the finalists meet the same readings again
_FINALISTS = 100
_AGREEMENT = 4.0
_FLATTEN = 0.1  # a few dozen draws are too few to trust the best alone


@dataclass(frozen=True)
class Posterior:
    """Weighted injections, and weighted draws of the demands."""

    events: Boxcars
    weights: NDArray  # of the events; they sum to 1
    draws: NDArray  # the weight of each draw; they sum to 1
    given_draw: NDArray  # draws × events; each row sums to 1
    misfit: float  # the share of the readings' energy that the best one leaves, past noise


def infer(ensemble: Ensemble, readings: NDArray, signal: NDArray, noise: float) -> Posterior | None:
    """The posterior for readings of the first few sensors, or None if no source reaches them.

    ``signal`` is ``readings`` with those that noise accounts for set to zero.
    """
    readings, signal = readings.astype(np.float32), signal.astype(np.float32)
    energies, peak = np.nansum(signal**2, axis=1), float(np.nanmax(signal))
    proposal = _propose(ensemble, signal.ravel(), energies.sum(), noise, peak)
    if proposal is None:
        return None
    events, priors = proposal
    boxcars = events.sources, events.starts.astype(np.uint8), events.stops.astype(np.uint8)
    sums = np.stack([fit_by_sensor(own, *boxcars, readings) for own in ensemble.responses], axis=1)
    used = sums[1].any(axis=(0, 2))
    if not used.any():
        return None
    match, power = sums[:, :, used]  # draws × sensors × boxcars
    energy = energies[used, None]
    floor = 80 * noise**2 + 8 * (0.003 * peak) ** 2 + 1e-4 * energies.max() + 2e-4 * energy
    by_noise = (
        np.float32(1.3 * noise**2) * (signal[used] > 0).sum(axis=1, dtype=np.float32)[:, None]
    )

    def misfits(strengths: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Misfit, floor + misfit, and each draw's likelihood over that of the sensor's best."""
        left = energy - strengths * (2 * match - strengths * power)
        lowest = left.min(axis=(0, 2))[:, None]
        # What no boxcar removes, and noise does not account for, is model error: a higher floor.
        spread = (left - lowest) + (floor + 2 * (lowest - by_noise).clip(0))
        return left, spread, np.square(np.square(np.square(spread.min(axis=0) / spread)))

    _, spread, likelihood = misfits(events.strengths)
    pull = likelihood / (likelihood.sum(axis=0) * spread)  # one step toward the likeliest strength
    strengths = (pull * match).sum(axis=(0, 1)) / ((pull * power).sum(axis=(0, 1)) + 1e-30)
    strengths = strengths.clip(1e-9)
    left, spread, likelihood = misfits(strengths)

    # Sensors share their model errors, so n of them count as n^¾.
    alarmed, best = (energies > 0).sum(), spread.min(axis=0)
    evidence = (np.log(likelihood.sum(axis=0)) - 8 * np.log(best)).sum(axis=0, dtype=float)
    evidence *= _TEMPER / alarmed**0.25
    odds = np.exp(evidence - evidence.max()) * priors * strength_prior(strengths, peak)
    keep, chances = _thin(odds, _FINALISTS)
    events = replace(events, strengths=strengths).take(keep)
    odds = odds[keep] / chances
    odds *= closeness(ensemble, events, odds / odds.sum(), readings, noise)
    # A whole field takes its flows from one draw, so there the sensors must agree.
    together = -np.log(spread[..., keep]).sum(axis=1, dtype=float) / alarmed
    joint = np.exp(_AGREEMENT * (together - together.max(axis=0)))
    weights = odds / odds.sum()
    joint *= weights / joint.sum(axis=0)
    joint += 0.002 * weights  # a draw that fits nothing takes the events as they are
    shares = joint.sum(axis=1)
    draws = (shares - 0.002).clip(1e-12) ** _FLATTEN

    unfitted = left.min(axis=0).clip(0).sum(axis=0).min() + energies[~used].sum()
    misfit = (unfitted - 3 * noise**2 * ((signal > 0).sum() + 10)) / energies.sum()
    events = replace(events, sources=ensemble.sources[events.sources])
    return Posterior(events, weights, draws / draws.sum(), joint / shares[:, None], float(misfit))


def _propose(
    ensemble: Ensemble, readings: NDArray, energy: float, noise: float, peak: float
) -> tuple[Boxcars, NDArray] | None:
    """Plausible boxcars, and for each its prior over the chance that it had of being drawn."""
    bins = bin_count(ensemble.times)
    scores = screen(ensemble.mean, readings)
    slack = 8 * noise**2 + 0.04 * energy + max(energy - scores.max(), 0)
    enough = max(scores.max() - 4 * slack, scores.max() / 4)
    hopeful = min(_SHORTLIST, (scores > enough / 2).sum())
    shortlist = np.sort(np.argsort(-scores, kind="stable")[:hopeful])
    fits = [np.empty((0, 4), np.float32)]
    for source in shortlist:
        reached, steps = step_responses(ensemble.mean, source, readings, bins)
        fits.append(fit_all(steps @ reached, steps @ steps.T, enough))
    starts, stops, strengths, explained = np.concatenate(fits).T.copy()
    if not len(starts):
        return None
    sources = np.repeat(shortlist, [len(own) for own in fits[1:]])
    events = Boxcars(sources, starts.astype(int), stops.astype(int), strengths)
    priors = length_prior(bins, bin_width(ensemble.times))[events.starts, events.stops]
    nearness = 1 / (1 + (explained.max() - explained) / np.float32(slack))
    promise = priors * np.square(np.square(nearness)) * rough_strength_prior(strengths, peak)
    promise /= np.sqrt(np.bincount(sources, promise))[sources]  # so that every source gets some
    keep, chances = _thin(promise, max(400, _BOXCARS * len(shortlist)))
    return events.take(keep), priors[keep] / chances


def _thin(weights: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """About ``count`` evenly drawn places, none twice, and the chance that each had."""
    # With the heaviest j certain, the rest share count - j places in proportion to their weights.
    rest = np.sort(weights).cumsum()[::-1][:count]
    certain = (rest / (count - np.arange(len(rest)))).min()
    chances = weights / weights.clip(max(certain, 1e-300))
    keep = np.flatnonzero(np.diff(np.floor(chances.cumsum() + 0.5), prepend=0))
    return keep, chances[keep]
