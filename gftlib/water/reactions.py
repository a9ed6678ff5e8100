"""A chemistry as numbers that can be varied, and repeated runs of it on one set of flows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gftlib._common import HOUR
from gftlib.water.epanet import (
    CUBIC_FOOT,
    FOOT,
    STAGNANT,
    Code,
    Project,
    ToolkitError,
    open_project,
)
from gftlib.water.hydraulics import Hydraulics, solved_project
from gftlib.water.network import Network
from gftlib.water.quality import AGE_SETTINGS, checked_chemistry, chemical_unit, run_quality

_QUALITY_STEP = 600  # s: twice EPANET's usual one, since an ensemble blurs its fronts anyway
_SETTLED = 0.02  # of the mean value: a smaller mean change over a run shows settled tanks


@dataclass(frozen=True, eq=False)
class Kinetics:
    """Doses and decay. Rates are per day and in the file's units, and decay is positive."""

    settings: str  #: .inp lines with the rest: the orders, and the sources' kinds and patterns
    bulk: NDArray  #: for each link, and then for each node, of which only tanks react
    wall: NDArray  #: for each link
    first: NDArray  #: mg/L at each node at time zero
    sources: NDArray  #: the rows at which the chemical enters
    strengths: NDArray  #: sources × hours; the hours repeat
    orders: tuple[float, float]  #: of the bulk and of the wall reaction
    unit: float  #: mg/L in the file's unit of concentration
    metre: float  #: a metre in the file's unit of length
    dosed: tuple[int, ...] = ()  #: rows whose source in the file, if there is one, is replaced

    def with_bulk(self, rate: float) -> "Kinetics":
        """A copy with first-order decay in all the water, at this rate per day."""
        settings = f"{self.settings}[REACTIONS]\nOrder Bulk 1\nOrder Tank 1\nLimiting Potential 0\n"
        bulk = np.full(len(self.bulk), rate)
        return replace(self, settings=settings, bulk=bulk, orders=(1, self.orders[1]))

    def with_wall(self, rate: float) -> "Kinetics":
        """A copy with first-order decay at every wall, at this rate in m/day."""
        settings = f"{self.settings}[REACTIONS]\nOrder Wall 1\n"
        wall = np.full(len(self.wall), rate * self.metre)
        return replace(self, settings=settings, wall=wall, orders=(self.orders[0], 1))

    def with_dose(self, rows: NDArray, dose: float) -> "Kinetics":
        """A copy in which the water that enters at these rows has this many mg/L. Boosters stay."""
        kept = ~np.isin(self.sources, rows)
        strengths = np.vstack([self.strengths[kept], np.full((len(rows), 1), dose / self.unit)])
        sources = np.append(self.sources[kept], rows)
        return replace(self, sources=sources, strengths=strengths, dosed=tuple(rows.tolist()))


def read_kinetics(network: Network) -> Kinetics:
    """The model's own chemistry. One that models age, a trace or nothing has no dose or decay."""
    unit = chemical_unit(network)
    settings = checked_chemistry(network) if unit else "[OPTIONS]\nQuality Chemical mg/L\n"
    links, nodes = range(1, len(network.links) + 1), range(1, len(network.nodes) + 1)
    with open_project(network.text + settings, network.versions[-1]) as project:
        wall = [project("getlinkvalue", link, Code.WALL_RATE) for link in links]
        bulk = [project("getlinkvalue", link, Code.BULK_RATE) for link in links]
        bulk += [project("getnodevalue", node, Code.TANK_RATE) for node in nodes]
        first = np.array([project("getnodevalue", node, Code.FIRST_QUALITY) for node in nodes])
        strengths = first * (np.array(network.kinds) == "reservoir")
        for node in nodes:
            with suppress(ToolkitError):  # the node has no source
                strength = project("getnodevalue", node, Code.SOURCE_STRENGTH)
                strengths[node - 1] = strength or strengths[node - 1]
        orders = project("getoption", Code.BULK_ORDER), project("getoption", Code.WALL_ORDER)
        metre = 1.0 if project.is_metric else 1 / FOOT
    sources, unit = np.flatnonzero(strengths), unit or 1.0
    numbers = -np.array(bulk), -np.array(wall), first * unit, sources, strengths[sources, None]
    return Kinetics(settings, *numbers, orders, unit, metre)


def own_duration(network: Network) -> int:
    """The duration that the model's file gives, s."""
    with open_project(network.text, network.versions[-1]) as project:
        return project("gettimeparam", Code.DURATION)


class Repeats:
    """Carries the water's quality from the end of a run to the start of the same run again.

    EPANET takes only the nodes' first values, and fills each pipe from its second node. So the
    runs must be of ``network``, in which each pipe points the way that its water mostly goes.
    """

    def __init__(self, hydraulics: Hydraulics) -> None:
        from scipy.sparse.csgraph import dijkstra

        network, periods = hydraulics.network, hydraulics.periods
        self.duration = int(hydraulics.times[-1])
        passed = np.diff(periods.starts) @ periods.flows[:-1] * CUBIC_FOOT  # m³
        supplies = np.flatnonzero(periods.demands.min(axis=0) < 0)
        hops = dijkstra(network.adjacency(), indices=supplies, min_only=True)[network.link_nodes]
        stagnant = np.abs(passed) < STAGNANT * CUBIC_FOOT * self.duration  # these point outwards
        turned = np.where(stagnant, hops[:, 0] > hops[:, 1], passed < 0) & (network.volumes > 0)
        lines, heading, links = network.text.split("\n"), "", iter(turned)
        for place, line in enumerate(lines):
            if line.startswith("["):
                heading = line
            elif heading in ("[PIPES]", "[PUMPS]", "[VALVES]") and next(links, False):
                name, start, end, rest = line.split(" ", 3)
                lines[place] = f"{name} {end} {start} {rest}"
        ends = np.where(turned[:, None], network.link_nodes[:, ::-1], network.link_nodes)
        self.network = replace(network, text="\n".join(lines), link_nodes=ends)
        # A pipe is filled with the water at its middle or, if nearer, the last to leave in a run.
        self._depths = np.minimum(np.abs(passed) / network.volumes.clip(1e-9), 0.5)

    def resume(self, values: NDArray, age: bool = False) -> NDArray:
        """First values that refill the pipes. Along one, age is linear and a chemical geometric."""
        network, (upstream, downstream) = self.network, values[self.network.link_nodes].T
        if age:
            inside = downstream + self._depths * (upstream - downstream)
        else:
            inside = downstream.clip(0) ** (1 - self._depths) * upstream.clip(0) ** self._depths
        amount, volume = (
            np.bincount(network.link_nodes[:, 1], network.volumes * part, len(values))
            for part in (inside, 1)
        )
        filled = (np.array(network.kinds) == "junction") & (volume > 0)
        return np.divide(amount, volume, out=values.copy(), where=filled)

    def settle(
        self, run: Callable[[NDArray], NDArray], field: NDArray, longest: int, age: bool = False
    ) -> NDArray:
        """Go on from ``field`` for up to ``longest`` s, until a run ends much as it began."""
        for _ in range(max(longest // self.duration, 1)):
            before = field[:, -1]
            field = run(self.resume(before, age))
            field[:, 0] = before
            if np.abs(field[:, -1] - before).mean() <= _SETTLED * before.mean():
                break
        return field


@contextmanager
def quality_runs(
    network: Network, kinetics: Kinetics | None, duration: int, step: int, strict: bool
) -> Iterator[Callable[[NDArray], NDArray]]:
    """Solve the flows, and give a function from the values at time zero to nodes × steps.

    The values are mg/L or, with no kinetics, the water's age in hours. Where either version of
    EPANET may run the model, 2.3 is tried first, because it is three times as quick.
    """
    network = replace(network, versions=network.versions[::-1])
    settings = AGE_SETTINGS if kinetics is None else kinetics.settings
    with solved_project(network, duration, step, strict, False, settings) as (project, hydraulics):
        project("settimeparam", Code.QUALITY_STEP, min(_QUALITY_STEP, step))
        if kinetics is not None:
            _set_kinetics(project, network, kinetics)
        yield partial(_run, project, hydraulics, kinetics)


def _set_kinetics(project: Project, network: Network, kinetics: Kinetics) -> None:
    for row in kinetics.dosed:
        project("setnodevalue", row + 1, Code.SOURCE_TYPE, float(Code.CONCENTRATION_SOURCE))
        project("setnodevalue", row + 1, Code.SOURCE_PATTERN, 0.0)
    for link in np.flatnonzero(network.lengths).tolist():
        project("setlinkvalue", link + 1, Code.BULK_RATE, -float(kinetics.bulk[link]))
        project("setlinkvalue", link + 1, Code.WALL_RATE, -float(kinetics.wall[link]))
    for row in np.flatnonzero(np.array(network.kinds) == "tank").tolist():
        rate = float(kinetics.bulk[len(network.links) + row])
        project("setnodevalue", row + 1, Code.TANK_RATE, -rate)


def _run(
    project: Project, hydraulics: Hydraulics, kinetics: Kinetics | None, first: NDArray
) -> NDArray:
    unit = 1.0 if kinetics is None else kinetics.unit
    for node, value in enumerate((first / unit).tolist(), 1):
        project("setnodevalue", node, Code.FIRST_QUALITY, value)
    if kinetics is None:
        return run_quality(project, hydraulics)

    def dose(now: int) -> None:
        strengths = kinetics.strengths[:, now // HOUR % kinetics.strengths.shape[1]]
        for row, strength in zip(kinetics.sources.tolist(), strengths.tolist(), strict=True):
            project("setnodevalue", row + 1, Code.SOURCE_STRENGTH, strength)

    return unit * run_quality(project, hydraulics, dose)
