"""Which hypotheses deserve the model's attention. There are millions, and it can try hundreds.

A rough fit shortlists the sources. At each of them, a scan scores every start, stop and profile at
once by least squares, with the covariance of the best hypothesis found there so far. A sample is
drawn by those scores, and each member's prior is divided by the chance that it had of being drawn.
So the numbers in this file affect how well the posterior is sampled. Only the cut at ``_HOPELESS``
also changes it a little: under (5), a hypothesis at the cut would keep 0.2% of its prior weight.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gftlib.monitoring.inference import settings
from gftlib.monitoring.inference.model import (
    FADING,
    Hypotheses,
    assess,
    reading_weights,
    source_profiles,
    strength_prior,
    tempered,
    timing_prior,
)
from gftlib.monitoring.inference.problem import Problem
from gftlib.water.transport import predict

_ROUGH_ERROR = 0.1  # of nearby readings, and of the highest: the error that the rough fit allows
_HOPELESS = 80  # in log evidence: a hypothesis this far behind another is dropped
_SLACKS = 0.2, 0.1, 0.05  # of the best log evidence: what a source may still gain after each stage
_CLIMB = 4  # steps of one bin, at most
_WORTH_A_STEP = 3  # in log evidence: once tempered, a smaller gain hardly moves the odds
_MOVES = np.array([(0, 1, 0), (0, 0, 1), (0, 1, 1), (1, 0, 0)])  # of the profile, start and stop


class Effort(NamedTuple):
    """How hard to search. Four times the default sample gives no better estimates."""

    sources: int = 80  # on the shortlist, at most
    sample: int = 150  # hypotheses
    injections: int = 2


class _Suspect:
    """One source: its best hypothesis so far, and the latest scan of all its doses."""

    def __init__(self, problem: Problem, source: int, values: NDArray, weights: NDArray) -> None:
        self.problem, self.source, self.values = problem, source, values
        self.profiles = source_profiles(problem, source)
        self.timing = timing_prior(problem.bins, problem.width)
        self.log_evidence = self.score = -np.inf  # of the best; the score counts its prior too
        self.best = -1  # its place in the flat array of profiles × starts × stops
        self.tried: dict[int, tuple[float, float]] = {}  # by place: the log evidence and strength
        # The errors have the covariance 1 / weights + Bᵀ B, and B is 0 but at active readings.
        # This holds the weights, whether each reading is active, and B there, until a scan uses it.
        self.errors: tuple[NDArray, ...] | None = weights, np.empty(0), np.empty(0)

    def scan(self) -> None:
        """Score all doses by least squares, under the errors of the best hypothesis."""
        from gftlib.monitoring.inference.scans import fit_all

        if self.errors is None:
            return
        (weights, active, directions), self.errors = self.errors, None
        # The readings stand beside the bins' responses, so one product gives all that is needed.
        reached, columns = self.problem.mean.matrix(self.source, self.problem.bins + 1, weights > 0)
        columns[:, -1] = self.values[reached]
        scaled = columns * np.sqrt(weights[reached, None])  # as precise as the weights are
        gram = (scaled.T @ scaled).astype(float)
        gram[np.diag_indices_from(gram)] *= 1 + 1e-7  # keeps it positive after the subtraction
        if len(directions):  # by Woodbury's identity
            weighted, both = directions * weights[active], active[reached]
            cross = weighted[:, active.cumsum()[reached[both]] - 1] @ columns[both]
            cross[:, -1] = weighted @ self.values[active]
            precision = np.eye(len(directions)) + weighted @ directions.T
            gram -= cross.T @ np.linalg.solve(precision, cross)
        fits = fit_all(gram[-1, :-1].copy(), gram[:-1, :-1].copy(), self.profiles)
        explained, self.strengths = map(np.ravel, fits)
        most = explained.max()
        if self.best >= 0 and self.strengths[self.best]:  # the full fit knows better
            explained[self.best] = most
        self.near = np.flatnonzero(explained > max(most - _HOPELESS, 0))
        self.losses = (most - explained[self.near]) / 2  # in log evidence

    def try_leaders(self) -> None:
        """Scan, and fit the best steady, mass-rate and fading dose in full."""
        self.scan()
        scores = np.log(self.plausible(self.near)) - self.losses
        firsts = np.searchsorted(self.near, np.arange(FADING + 1) * self.timing[0].size)
        families = pairwise([*firsts, len(scores)])
        leaders = [first + scores[first:end].argmax() for first, end in families if first < end]
        self._try(self.near[leaders])

    def climb(self) -> None:
        """Move the best one's start, stop and profile while that helps.

        A scan cannot see such a gain where the model has put a late front down to the flows.
        """
        for _ in range(_CLIMB):
            around = np.unravel_index(self.best, self.timing.shape) + np.vstack([_MOVES, -_MOVES])
            around = around[((around >= 0) & (around < self.timing.shape)).all(axis=1)]
            around = around[[self.profiles[kind, a:b].any() for kind, a, b in around]]
            places = np.ravel_multi_index(tuple(around.T), self.timing.shape)
            self.strengths[places] = self.tried[self.best][1]
            if self._try(places) < _WORTH_A_STEP:
                break
        self.scan()
        # Where a hypothesis has been fitted in full, that knows better than the scan.
        places, (evidence, strengths) = (
            np.array(list(self.tried)),
            np.transpose([*self.tried.values()]),
        )
        self.strengths[places] = strengths
        losses = np.r_[(self.log_evidence - evidence).clip(0), self.losses]
        self.near, firsts = np.unique(np.r_[places, self.near], return_index=True)
        self.losses = losses[firsts]

    def _try(self, places: NDArray) -> float:
        """Fit those of these hypotheses that are new, and return what the best score gains."""
        places = np.array(sorted(set(places.tolist()) - self.tried.keys()), int)
        if not len(places):
            return 0.0
        fit, active, directions = assess(self.problem, self.hypotheses(places))
        fitted = self.strengths[places] * (1 + fit.z[:, self.problem.draws]).clip(0.01)
        self.tried |= zip(places.tolist(), zip(fit.log_evidence, fitted, strict=True), strict=True)
        scores = fit.log_evidence + np.log(self.plausible(places))
        best = scores.argmax()
        if (gain := float(scores[best] - self.score)) <= 0:
            return 0.0
        self.best, self.score = places[best], scores[best]
        self.log_evidence = fit.log_evidence[best]
        readings = self.problem.readings
        weights = reading_weights(readings.shares, readings.values**2, readings.noise**2)
        weights = weights.astype(float)  # Woodbury's subtraction needs double precision
        weights[active] = fit.weights[best]
        strength = self.problem.draws  # the scan fits that itself
        self.errors = weights, active, np.delete(directions[best], strength, axis=0)
        return gain

    def hypotheses(self, places: NDArray) -> Hypotheses:
        """Those at these places."""
        profiles, starts, stops = np.unravel_index(places, self.timing.shape)
        sources = np.full(len(places), self.source)
        return Hypotheses(sources, profiles, starts, stops, self.strengths[places])

    def priors(self, places: NDArray) -> NDArray:
        """Their chances before any reading."""
        return self.problem.source_prior[self.source] * self.timing.ravel()[places]

    def plausible(self, places: NDArray) -> NDArray:
        """Those chances, times the prior of the strength that each needs."""
        return self.priors(places) * strength_prior(self.strengths[places], self.problem.highest)

    def promise(self, best: float, temperature: float) -> NDArray:
        """The share of the sample that each of the scan's hypotheses should get."""
        within = self.plausible(self.near) * np.exp(tempered(self.losses, temperature))
        behind = np.exp(tempered(best - self.log_evidence, temperature))
        promise = behind * within / np.sqrt(within.sum())
        promise[self.near == self.best] = behind * np.sqrt(within.sum())
        return promise


def propose(
    problem: Problem, temperature: float, effort: Effort
) -> tuple[Hypotheses, NDArray] | None:
    """A sample of hypotheses, by source, and each one's prior over its chance of being drawn.

    There are none if no source can reach the readings.
    """
    suspects = _shortlist(problem, effort.sources)
    stages = _Suspect.try_leaders, _Suspect.try_leaders, _Suspect.climb
    for stage, slack in zip(stages, _SLACKS, strict=True):
        for suspect in suspects:
            stage(suspect)
        suspects = [suspect for suspect in suspects if len(suspect.near) and suspect.best >= 0]
        if not suspects:
            return None
        best = max(suspect.log_evidence for suspect in suspects)
        least = best - _HOPELESS - slack * abs(best)
        suspects = [suspect for suspect in suspects if suspect.log_evidence > least]

    found, priors, promises = [], [], []
    for suspect in suspects:  # thinning each source first saves much time on faint plumes
        promise = suspect.promise(best, temperature)
        keep, chances = thin(promise, effort.sample)
        found.append(suspect.hypotheses(suspect.near[keep]))
        priors.append(suspect.priors(suspect.near[keep]) / chances)
        promises.append(promise[keep] / chances)
    keep, chances = thin(np.concatenate(promises), effort.sample)
    return Hypotheses.joined(found).take(keep), np.concatenate(priors)[keep] / chances


def _shortlist(problem: Problem, count: int) -> list[_Suspect]:
    """The sources at which one steady dose explains much of the readings, with rough errors."""
    values, weights, scores, _ = _screen(problem)
    hopeful = min(count, (scores > scores.max() / 4).sum())
    sources = np.sort(np.argsort(-scores, kind="stable")[:hopeful])
    return [_Suspect(problem, source, values, weights) for source in sources]


def rough_fits(problem: Problem) -> tuple[NDArray, NDArray]:
    """What the best steady doses would read, sources × readings, and each reading's weight.

    The doses are fitted to the sensors that see something, since any of the others may be dead.
    """
    readings = problem.readings
    seeing = readings.rows[readings.values > settings.DETECTABLE * readings.noise]
    _, weights, scores, spans = _screen(problem, np.isin(readings.rows, seeing))
    sources = np.argsort(-scores, kind="stable")[: min(Effort().sources, (scores > 0).sum())]
    predicted, everywhere = np.empty((len(sources), len(weights))), np.ones(len(weights), bool)
    for row, source in zip(predicted, sources, strict=True):
        dose = np.zeros((1, problem.bins, 1), np.float32)
        dose[0, slice(*spans[source])] = 1
        row[:] = predict([problem.mean], source, everywhere, dose)[0, 0]
    return predicted, weights


def _screen(
    problem: Problem, used: NDArray | bool = True
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The readings to be explained, their rough weights, and each source's score and span."""
    from gftlib.monitoring.inference.scans import screen

    values, variance = problem.readings.values, problem.readings.noise**2
    if problem.given is not None:
        values = (values - problem.given.mean(axis=0)) * (problem.readings.shares > 0)
        variance = variance + problem.given.var(axis=0)
    nearby = sliding_window_view(np.pad(values.clip(0), 2), 5).max(axis=1)
    variance = variance + _ROUGH_ERROR**2 * (nearby**2 + values.max() ** 2)
    weights = problem.readings.shares / variance
    return values, weights, *screen(problem.mean, values, weights * used)


def thin(weights: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """About ``count`` places drawn evenly by weight, none twice, and the chance that each had."""
    # With the heaviest j certain, the rest share count - j places in proportion to their weights.
    heaviest = -np.sort(np.partition(-weights, min(count, len(weights)) - 1)[:count])
    rest = np.maximum(weights.sum() - heaviest.cumsum() + heaviest, heaviest)
    certain = (rest / (count - np.arange(len(rest)))).min()
    chances = weights / weights.clip(max(certain, 1e-300))
    keep = np.flatnonzero(np.diff(np.floor(chances.cumsum() + 0.5), prepend=0))
    return keep, chances[keep]
