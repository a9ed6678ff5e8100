"""From the posterior to every node: the mean field, and a sample of fields around it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gftlib._common import GOLDEN
from gftlib.monitoring.inference import settings
from gftlib.monitoring.inference.model import doses, error_variance
from gftlib.monitoring.inference.posterior import Mixture
from gftlib.monitoring.inference.problem import Problem

_NINETY = 1.645  # standard deviations either side of a 90% interval
_SAMPLES = 96  # about this many: a whole number for each draw
_FAINT = 0.05  # times the noise: lower values are dropped from a plume as it spreads
_BLOCK = 20_000  # places whose samples are sorted at once, to bound the memory
_NEGLIGIBLE = 1e-5  # a hypothesis less likely than this is left out of the mean


@dataclass(frozen=True, eq=False, repr=False)
class Plume:
    """A field over a window, how far it may be out, and fields drawn from its posterior."""

    times: NDArray  # s, on the readings' clock
    field: NDArray  # nodes × steps, mg/L
    below: NDArray  # likewise: the distance to the sample's 5% point
    above: NDArray  # to its 95% point
    read: NDArray  # the places in the flat field that were read directly
    errors: NDArray  # of each of those readings, mg/L
    places: NDArray  # those in the flat field that the sample reaches
    sample: NDArray  # fields × those places, mg/L
    latest: NDArray  # fields × nodes, mg/L: the sample at the last reading
    sources: NDArray  # for each field, a label for where its injections enter

    def interval(self, width: float) -> tuple[NDArray, NDArray]:
        """The 90% interval, for a plan's ``width``."""
        lower, upper = self.field - width * self.below, self.field + width * self.above
        lower.ravel()[self.read] = self.field.ravel()[self.read] - _NINETY * self.errors
        upper.ravel()[self.read] = self.field.ravel()[self.read] + _NINETY * self.errors
        return lower.clip(0), upper

    def earliest(self, threshold: float, keys: NDArray) -> NDArray:
        """Fields × nodes: the least key of the steps that pass ``threshold``, or infinity."""
        rows, steps = np.divmod(self.places, len(self.times))
        reached, firsts = np.unique(rows, return_index=True)
        least = np.full(self.latest.shape, np.inf)
        for values, found in zip(self.sample, least, strict=True):
            passing = np.where(values > threshold, keys[steps], np.inf)
            found[reached] = np.minimum.reduceat(passing, firsts)
        return least


def recover_plume(problem: Problem, mixtures: Sequence[Mixture], noise: float) -> Plume:
    """The model's field, joined with what the sensors read where they stand."""
    shape, readings, window = problem.operators[0].shape, problem.readings, problem.window
    steps, rest = np.divmod(readings.seconds, window.step)
    direct = (readings.shares > 0) & (rest == 0)
    read = readings.rows[direct] * shape[1] + steps[direct].astype(int)

    field, below, above = np.zeros((3, *shape))
    sources, places, sample = np.zeros(1, int), np.sort(read), np.zeros((1, len(read)), np.float32)
    if mixtures:
        parts = [part for mixture in mixtures for part in _mean_doses(mixture)]
        nodes, plain, blended = map(np.array, zip(*parts, strict=True))
        field = _mean_field(problem, nodes, plain, blended, noise)
        sources, places, table = _sample_fields(mixtures, nodes, plain, read, noise)
        each_draw, sample = np.split(table, [problem.draws])
        for block in (slice(first, first + _BLOCK) for first in range(0, len(places), _BLOCK)):
            spread = _spread(mixtures[0], each_draw[:, block], sample[:, block], noise)
            below.ravel()[places[block]], above.ravel()[places[block]] = spread

    # Where a sensor reads at a report time, it knows ε too: the reading beats the model.
    values, errors = readings.values[direct], np.maximum(readings.noise[direct], noise)
    clear = np.maximum(values, field.ravel()[read]) > settings.CLEAR * errors
    field.ravel()[read[clear]] = values[clear].clip(0)
    above.ravel()[read] = np.minimum(above.ravel()[read], settings.CLEAR * errors)
    last = round(readings.seconds[readings.shares > 0].max() / window.step)
    latest = _hold_to_readings(sample, places, field, read, last)
    times, spread = window.start + window.times, (below, above)
    return Plume(times, field, *spread, read[clear], errors[clear], places, sample, latest, sources)


def _mean_doses(mixture: Mixture) -> Iterator[tuple[int, NDArray, NDArray]]:
    """Each source's row and its posterior mean dose, draws × bins, mg/L, in two forms.

    The first is as each draw would have it. The second is scaled so that the draws' fields add up
    to the mean field. The field is linear in the dose, so each draw need only carry that one.
    """
    problem, found = mixture.problem, mixture.hypotheses
    likely = mixture.weights > _NEGLIGIBLE
    for source in np.unique(found.sources[likely]):
        there = np.flatnonzero(likely & (found.sources == source))
        weights, z = mixture.weights[there], mixture.z[there, : problem.draws]
        plain = mixture.fitted_doses(there) @ weights
        # The flows' part of Bᵀ z gives each draw this much more than an equal share.
        extra = (z - z.mean(axis=1, keepdims=True)).T * problem.draws**-0.5
        moved = np.einsum("dbh,dh->db", doses(problem, found.take(there)), extra * weights)
        yield problem.sources[source], plain, plain / problem.draws + moved


def _mean_field(
    problem: Problem, nodes: NDArray, plain: NDArray, blended: NDArray, noise: float
) -> NDArray:
    """Σ w (m + Bᵀ ẑ) over the hypotheses, at every node and step, mg/L.

    That is the same blend of the draws' fields as of their readings. A blend may overshoot at a
    front, but no water is stronger than its sources.
    """
    field, floor = np.zeros(problem.operators[0].shape), _FAINT * noise / problem.draws
    for draw, operator in enumerate(problem.operators):
        places, values = operator.spread(nodes, blended[:, draw].copy(), floor)
        field.ravel()[places] += values
    strongest = plain.mean(axis=1).max(axis=1).sum()
    return field.clip(0, max(strongest, problem.highest))


def _sample_fields(
    mixtures: Sequence[Mixture], nodes: NDArray, plain: NDArray, read: NDArray, noise: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Carry the mean dose through each draw, and then a sample of injections, a draw for each.

    This returns a label for each injection's sources, the places in the flat field that are reached
    or ``read``, and all those fields there.
    """
    problem, floor = mixtures[0].problem, _FAINT * noise
    draws = np.arange(problem.draws * -(-_SAMPLES // problem.draws)) % problem.draws
    sources, entries, injected = _sample_injections(mixtures, draws)
    runs = [(draw, nodes, plain[:, draw].copy()) for draw in range(problem.draws)]
    runs += zip(draws, entries, injected, strict=True)
    spreads = (problem.operators[draw].spread(rows, dose, floor) for draw, rows, dose in runs)
    fields = [(places.astype(np.int32), values.astype(np.float32)) for places, values in spreads]

    reached = np.zeros(np.prod(problem.operators[0].shape), bool)
    for places in (read, *(places for places, _ in fields)):
        reached[places] = True
    columns = reached.cumsum() - 1
    table = np.zeros((len(fields), reached.sum()), np.float32)
    for row in table[::-1]:  # each field is let go as the table takes it
        places, values = fields.pop()
        row[columns[places]] = values
    return sources, np.flatnonzero(reached), table


def _sample_injections(
    mixtures: Sequence[Mixture], draws: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """A hypothesis of each mixture for each entry of ``draws``: a label, rows and doses."""
    problem, count = mixtures[0].problem, len(draws)
    nodes = np.empty((count, len(mixtures)), int)
    injected = np.empty((count, len(mixtures), problem.bins), np.float32)
    for number, mixture in enumerate(mixtures):
        marks = (0.5 + np.arange(count) * GOLDEN * (number + 1)) % 1
        picks = np.searchsorted(mixture.weights.cumsum()[:-1], marks)
        sources = mixture.hypotheses.sources[picks]
        nodes[:, number] = problem.sources[sources]
        for source in np.unique(sources):
            drawn = np.flatnonzero(sources == source)
            injected[drawn, number] = mixture.fitted_doses(picks[drawn])[
                draws[drawn], :, np.arange(len(drawn))
            ]
    return np.unique(nodes, axis=0, return_inverse=True)[1].ravel(), nodes, injected


def _spread(
    mixture: Mixture, each_draw: NDArray, sample: NDArray, noise: float
) -> tuple[NDArray, NDArray]:
    """How far the sample's 5% and 95% points lie from the mean.

    Each member departs from the mean in its injection and in its flows.
    """
    centres = each_draw - _flow_departures(mixture, each_draw)
    departures = (sample.reshape(-1, *each_draw.shape) - centres).reshape(sample.shape)
    departures.sort(axis=0)
    tail = round(0.05 * (len(sample) + 1)) - 1
    # The departures hold the flows' part of ε. The rest of it is added here.
    rest = _NINETY * np.sqrt(error_variance(each_draw.mean(axis=0), 0.0, noise))
    rest *= sample.max(axis=0) > noise  # clean water has no error
    low, high = departures[tail].clip(max=0), departures[-1 - tail].clip(0)
    return np.hypot(low, rest), np.hypot(high, rest)


def _flow_departures(mixture: Mixture, each_draw: NDArray) -> NDArray:
    """The draws' departures from their mean, shrunk to what the readings leave of them.

    Their covariance is then that of Bᵀ z + ε after the readings, the strength's row included.
    """
    draws, mean = len(each_draw), each_draw.mean(axis=0)
    covariance = np.linalg.inv(mixture.precision[mixture.best])[: draws + 1, : draws + 1]
    covariance[:draws, :draws] += settings.UNREACHED * np.eye(draws)
    powers, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(powers.clip(0)) @ axes.T
    # A sample with a mean square of 1 in every direction: one draw each, and either strength.
    unit = np.column_stack([draws**0.5 * np.eye(draws), (-1.0) ** np.arange(draws)])
    directions = np.vstack([(each_draw - mean) * draws**-0.5, mean])
    return (unit @ root).astype(np.float32) @ directions


def _hold_to_readings(
    sample: NDArray, places: NDArray, field: NDArray, read: NDArray, last: int
) -> NDArray:
    """Make the sample agree with the nodes that were read throughout, and return its ``last`` step.

    In that step it agrees with every node that was read then.
    """
    rows, steps = np.divmod(places, field.shape[1])
    read_rows, read_steps = np.divmod(read, field.shape[1])
    throughout = (np.bincount(read_rows, minlength=len(field)) == field.shape[1])[rows]
    sample[:, throughout] = field.ravel()[places[throughout]]
    latest = np.zeros((len(sample), len(field)), np.float32)
    latest[:, rows[steps == last]] = sample[:, steps == last]
    now = read_steps == read_steps.max(initial=0)
    latest[:, read_rows[now]] = field.ravel()[read[now]]
    return latest
