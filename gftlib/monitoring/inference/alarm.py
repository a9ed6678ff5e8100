"""Telling a plume from sensor noise, and one incident from the next."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gftlib._common import DAY, HOUR
from gftlib.files.health import Outage
from gftlib.monitoring.inference import settings
from gftlib.monitoring.inference.settings import WEEK

_RUNS = (2, 4, 8, 16)  # readings in a row whose sum is tested, as well as each one alone
_FRONT = 3 * HOUR  # a plume takes at most this long to rise
_FRESH = 3  # times the day before's highest alarm: more than a tank's slow release can give
_TRACE = 1.0  # mg/L: for a week after an alarm, a lower one may be that release coming and going


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """One node's readings, set against its background. Each array has a value for each."""

    seconds: NDArray
    readings: NDArray  # in the sensor's own unit
    background: NDArray  # likewise
    gain: float
    noise: NDArray  # mg/L: the error that is new at each reading
    wander: float  # mg/L: the slow error of the background
    alarms: NDArray  # whether each is too high for that noise and background
    contrary: NDArray  # whether each is too low for them, which no contaminant explains
    usual: NDArray  # the level that the background drifts about, in the sensor's own unit
    sway: float = 0.0  # mg/L: how far it is known to drift from that
    limit: float = 0.0  # mg/L: the rise that a plume must pass to show, noise apart
    frozen: tuple[Outage, ...] = ()  # the repeated readings of these times have been left out

    @property
    def added(self) -> NDArray:
        """What the contaminant adds, mg/L."""
        return (self.readings - self.background) / self.gain

    def during(self, onset: float) -> "Signal":
        """The same, as the incident that begins at ``onset`` should see it.

        The background is held from the first alarm, since it would otherwise swallow a long plume.
        What an earlier incident has left behind counts as a further error of the background.
        """
        background = self.background.copy()
        if len(alarms := np.flatnonzero(self.alarms & (self.seconds >= onset))):
            background[alarms[0] :] = background[alarms[0]]
        age = onset - _FRONT - self.seconds
        left = self.added[self.alarms & (age > 0) & (age <= DAY)]
        wander = np.sqrt(self.wander**2 + np.square(left).sum() / max(len(left), 1))
        return replace(self, background=background, wander=float(wander))


class Incident(NamedTuple):
    """The times of a first alarm, and of the last that belongs with it, s."""

    onset: float
    end: float


def above_noise(seconds: NDArray, scores: NDArray, total: int, chance: float) -> NDArray:
    """Where an alarm sounds, for readings in units of their noise.

    It sounds at a reading that is too high, or that ends a run whose sum is. Gaussian noise alone
    raises any alarm, among ``total`` readings, with a probability below ``chance``.
    """
    limit = -NormalDist().inv_cdf(chance / (total * (1 + len(_RUNS))))
    alone = scores > limit
    sums = np.append(0, np.cumsum(scores * ~alone))
    alarms = alone.copy()
    for size in _RUNS:
        if size <= len(scores):
            high = sums[size:] - sums[:-size] > limit * np.sqrt(size)
            brief = seconds[size - 1 :] - seconds[: 1 - size] <= settings.BACKGROUND_TIME
            alarms[size - 1 :] |= high & brief & (scores[size - 1 :] > 1)
    return alarms


def find_incidents(signals: Iterable[Signal]) -> list[Incident]:
    """Group all alarms into incidents, earliest first.

    Alarms in an incident's first day belong to it. Later ones do too, as tanks release what they
    took in, unless they stand far above the day before.
    """
    pairs = [(signal.seconds[signal.alarms], signal.added[signal.alarms]) for signal in signals]
    seconds, values = (np.concatenate(part) for part in zip(*pairs, strict=True))
    if not len(seconds):
        return []
    order = np.argsort(seconds, kind="stable")
    seconds, values = seconds[order], values[order]
    hours = ((seconds - seconds[0]) // HOUR).astype(int)
    day_before, week_before = (_highest_before(hours, values, span) for span in (DAY, WEEK))
    fresh = (values > _FRESH * day_before) & ((values > _TRACE) | (week_before == 0))
    firsts = [0]
    for place in np.flatnonzero(fresh).tolist():
        if seconds[place] > seconds[firsts[-1]] + DAY:
            firsts.append(place)
    lasts = [*(place - 1 for place in firsts[1:]), -1]
    return [
        Incident(float(seconds[a]), float(seconds[b])) for a, b in zip(firsts, lasts, strict=True)
    ]


def _highest_before(hours: NDArray, values: NDArray, span: int) -> NDArray:
    """For each alarm, the highest in the ``span`` before its plume can have begun to rise."""
    length, lag = span // HOUR, _FRONT // HOUR
    hourly = np.zeros(hours[-1] + length + lag + 1)
    np.maximum.at(hourly, hours + length + lag, values)
    return sliding_window_view(hourly, length).max(axis=1)[hours]
