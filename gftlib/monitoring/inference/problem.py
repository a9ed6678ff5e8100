"""The problem that one window poses: what its readings owe to each source, in each draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gftlib._common import HOUR, check_memory, in_parallel
from gftlib.monitoring.inference import settings
from gftlib.monitoring.inference.alarm import Signal
from gftlib.monitoring.inference.records import MEMBERS, Records, fit_draws
from gftlib.monitoring.inference.window import Days, Draw, Readings, Window, gather, on_grid
from gftlib.water import Closed, varied, with_closures, with_holds
from gftlib.water.transport import (
    QUALITY_STEP,
    Pulses,
    Responses,
    mean_responses,
    trace_back,
)

_MEMORY = 1_000_000_000  # bytes: past this, a problem keeps fewer draws
_FEWEST_DRAWS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """All that a posterior depends on."""

    window: Window
    readings: Readings
    sources: NDArray  # the row of each possible source
    source_prior: NDArray  # the chance of each
    supplies: NDArray  # whether each is a reservoir or a well, where water enters
    operators: list[Pulses]  # one for each draw
    responses: list[Responses]  # likewise
    mean: Responses  # over the draws
    dilutions: NDArray  # draws × sources × bins: 1 / outflow, or 0 where no water leaves
    mean_dilutions: NDArray  # over the draws. It fixes a mass rate, so `rerouted` keeps it
    given: NDArray | None = None  # draws × readings: what another injection adds, if there is one
    doubts: Sequence[str] = ()  # about the draws' flows

    @property
    def highest(self) -> float:
        """The highest reading, mg/L."""
        return float(self.readings.values.max())

    @property
    def draws(self) -> int:
        """How many draws it holds."""
        return len(self.operators)

    @property
    def bins(self) -> int:
        """How many time bins a dose has."""
        return self.operators[0].bin_count

    @property
    def width(self) -> int:
        """The length of a bin, s."""
        return self.operators[0].width


@dataclass(eq=False, repr=False)
class Estimator:
    """Poses the problems of one network and its sensors.

    Solving the draws and tracing through them take longer than an estimate, so it remembers the
    latest of each. Threads that pose the same window and times share that work once it is done.
    """

    days: Days
    sensors: NDArray  # rows
    listed: NDArray  # the rows where the plan expects a source
    noise: float  # mg/L
    times: NDArray  # s

    def __post_init__(self) -> None:
        network = self.days.network
        stores = np.arange(len(network.junctions), len(network.nodes))
        self.sources = np.union1d(self.listed, stores)  # any tank or reservoir may be a source too
        self._solved: tuple[Any, list[Draw]] = None, []
        self._posed: tuple[Any, Problem] | None = None

    def pose(
        self,
        signals: Mapping[int, Signal],
        window: Window,
        records: Records | None = None,
        closed: Closed = (),
    ) -> Problem:
        """The problem for the signals at these rows, with these links closed."""
        readings = on_grid(gather(signals, window), self.sensors, window)
        points = readings.rows.tobytes(), readings.seconds.tobytes()
        key = window, points, records and records.key, repr(closed)
        posed = self._posed
        if posed is None or posed[0] != key:
            posed = self._posed = None  # so that two are never in memory
            check_size(self.days, window, len(readings.rows))
            draws, doubts = self._fitted_draws(window, records, closed)
            problem = self._trace(draws, window, readings)
            posed = self._posed = key, replace(problem, doubts=doubts)
        return replace(posed[1], readings=readings)

    def rerouted(self, problem: Problem, records: Records | None, closed: Closed) -> Problem:
        """The problem with its draws solved again, for closures that follow its last reading.

        They cannot change what was read, so the responses stand, and so does any posterior.
        """
        draws = self._fitted_draws(problem.window, records, closed)[0][: problem.draws]
        operators = [Pulses(draw.hydraulics, draw.decay_per_day) for draw in draws]
        return replace(problem, operators=operators, dilutions=self._dilutions(operators))

    def keep(self, window: Window, draws: list[Draw]) -> None:
        """Remember the first draws of a window."""
        self._solved = window, draws

    def shares_seen(self, sensors: NDArray, closed: Closed = ()) -> NDArray:
        """For each listed source, the share of typical spills that these rows detect on one day."""
        times = self.times
        days = self._days_with(closed, Window(0, int(times[-1]), int(times[1])))
        draw = days.draw(0, times)
        operator = Pulses(draw.hydraulics, draw.decay_per_day)
        points = np.repeat(sensors, len(times)), np.tile(times, len(sensors))
        responses = trace_back(operator, points[0], points[1].astype(float), self.listed)
        starts = np.arange(operator.bin_count)
        stops = (starts + max(1, settings.TYPICAL_LENGTH // operator.width)).clip(max=len(starts))
        least = settings.DETECTABLE * self.noise / settings.TYPICAL_STRENGTH
        shares, everywhere = np.zeros(len(self.listed)), np.ones(len(points[0]), bool)
        for source in range(len(shares)):
            matrix = responses.matrix(source, len(starts), everywhere)[1]
            sums = np.pad(matrix.cumsum(axis=1), ((0, 0), (1, 0)))
            shares[source] = (sums[:, stops] - sums[:, starts] > least).any(axis=0).mean()
        return shares

    def _days_with(self, closed: Closed, window: Window) -> Days:
        """The days with these links closed, at times on the readings' clock."""
        if not closed:
            return self.days
        network = self.days.network
        holds = np.array(with_closures(varied(network, holds=None), closed).variations.holds)
        holds[:, 1:3] -= window.skipped * (holds[:, 1:3] > 0)  # 0 stands for "all along"
        return replace(self.days, network=with_holds(network, holds))

    def _fitted_draws(
        self, window: Window, records: Records | None, closed: Closed
    ) -> tuple[list[Draw], list[str]]:
        """The draws, fitted to any records, and the doubts that those raise."""
        days, count = self._days_with(closed, window), self.days.count
        if records is None:
            return self._draws(days, window, count), []
        draws, doubts = fit_draws(days, self._draws(days, window, MEMBERS), records, window)
        return draws[:count], doubts

    def _draws(self, days: Days, window: Window, count: int) -> list[Draw]:
        """Those of the usual days are remembered."""
        known, draws = self._solved
        draws = draws if known == window and days is self.days else []
        solve = partial(days.draw, times=window.times, start=window.model_start)
        if len(draws) < count:
            draws = draws + in_parallel(solve, range(len(draws), count))
            if days is self.days:
                self.keep(window, draws)
        return draws[:count]

    def _trace(self, draws: Sequence[Draw], window: Window, readings: Readings) -> Problem:
        """Trace the readings back to the sources, through each draw."""
        sources = self.sources

        def trace(draw: Draw) -> tuple[Pulses, Responses]:
            operator = Pulses(draw.hydraulics, draw.decay_per_day)
            return operator, trace_back(operator, readings.rows, readings.seconds, sources)

        first = trace(draws[0])
        size = first[0].nbytes + sum(part.nbytes for part in first[1])
        others = in_parallel(trace, draws[1 : max(_FEWEST_DRAWS, _MEMORY // size)], shared=True)
        operators, responses = map(list, zip(first, *others, strict=True))
        dilutions = self._dilutions(operators)
        odds = np.where(np.isin(sources, self.listed), 1, settings.UNLISTED_STORE)
        mean = mean_responses(responses, len(readings.rows))
        day = draws[0].hydraulics
        kinds, inflows = np.array(day.network.kinds), day.demands.sum(axis=1) < 0
        supplies = ((kinds == "reservoir") | ((kinds == "junction") & inflows))[sources]
        traced = operators, responses, mean, dilutions, dilutions.mean(axis=0)
        return Problem(window, readings, sources, odds / odds.sum(), supplies, *traced)

    def _dilutions(self, operators: Sequence[Pulses]) -> NDArray:
        outflows = np.stack([operator.outflows(self.sources) for operator in operators])
        least = settings.TRICKLE * outflows.max(axis=(0, 2), keepdims=True)
        return (outflows > 0) / np.maximum(outflows, least + np.float32(1e-30))


def check_size(days: Days, window: Window, readings: int) -> None:
    """Refuse a window whose draws would not fit in memory."""
    network = days.network
    steps = (window.end - window.start) // min(window.step, QUALITY_STEP)
    operator = steps * (40 * len(network.links) + 24 * len(network.nodes))
    check_memory(
        days.count * (operator + 2000 * readings),
        f"An estimate from {readings:,} readings, for {len(network.nodes):,} nodes over "
        f"{(window.end - window.start) / HOUR:,.0f} h,",
        "Use a shorter duration, a longer step or fewer sensors.",
    )
