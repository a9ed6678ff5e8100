"""The prior: what is assumed of chlorine and pressure, and an ensemble of days drawn from it."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from gftlib._common import (
    DAY,
    GOLDEN,
    HOUR,
    check_memory,
    in_parallel,
    no_notices,
    progress_bar,
    some,
)
from gftlib.water import (
    Hydraulics,
    HydraulicsError,
    Kinetics,
    Network,
    NetworkError,
    Repeats,
    quality_runs,
    read_kinetics,
    solve_hydraulics,
    varied,
    vary_demands,
    vary_levels,
    vary_roughness,
    vary_swings,
    wander,
)

NINETY = 1.645  # standard deviations to each side of a 90% interval


class Quantity(NamedTuple):
    """The defaults of one signal, in its unit."""

    unit: str
    threshold: float  #: below this, it is low
    least: float  #: no estimate is lower
    noise: float  #: the standard deviation of a reading
    offset: float  #: that of a sensor's lasting error, from its calibration or its height
    floor: float  #: that of what no member holds at a node, such as decay in a service pipe
    share: float  #: more of the same, as a share of the value

    def local(self, values: NDArray) -> NDArray:
        """The standard deviation of what no member holds, where the ensemble has these values."""
        return self.floor + self.share * np.abs(values)


QUANTITIES = {
    "chlorine": Quantity("mg/L", 0.2, least=0, noise=0.05, offset=0.04, floor=0.04, share=0.08),
    "pressure": Quantity("m", 20, least=-np.inf, noise=0.1, offset=0.2, floor=0.1, share=0),
}

# Chlorine, where neither the file nor the user gives it. A σ is that of a factor's logarithm.
DOSE, DOSE_SIGMA = 1.0, 0.5  # mg/L: most works send out between 0.4 and 2.3
BULK, BULK_SIGMA = 0.5, 0.7  # per day: from clean, cold water at 0.15 to warm river water at 1.6
WALLS = 0.001, 1.5  # m/day: from plastic, which takes almost none, to corroded iron
KNOWN_DOSE_SIGMA = 0.1  # a dose that is given is held to about a tenth
KNOWN_RATE_SIGMA = 0.5  # a rate that is given still doubles with 10 °C
WANDER_SIGMA, WANDER_KEPT = 0.1, 0.85  # of each source, and its correlation from hour to hour
FIRST_SIGMA = 0.2  # of the first concentrations, overall and again by district
DISTRICT_SIGMA, PIPE_SIGMA = 0.7, 0.5  # of the wall's rate: pipes of one age and kind lie together
# Hydraulics. Each applies to the whole network, and again by district.
USE_SIGMA = 0.1  # of demand; also of its hourly swings, and of the tanks' first levels
ROUGHNESS_SIGMA = 0.1  # of Hazen–Williams C, and twice that for each pipe
_AS_HEIGHT = 5  # a Darcy–Weisbach roughness must vary this much more to lose the same head

_LONGEST_SETTLING = 14 * DAY  # at the slowest bulk decay, a tenth of the first guess is then left
_ATTEMPTS = 1, 1, 0.5, 0.25, 0  # at a day that EPANET can solve: how far off its demands are
_WILD = 1000  # m: EPANET gives such pressures to force a demand through a shut link


@dataclass(frozen=True, eq=False)
class Prior:
    """The arguments of :func:`plan_routine` that say which days could happen."""

    network: Network
    signal: str
    duration: int
    step: int
    demand_sigma: float
    dose: float | None
    bulk_decay: float | None
    wall_decay: float | None
    settled: bool
    strict: bool
    seed: int

    @cached_property
    def _file(self) -> Kinetics:
        return read_kinetics(self.network)

    @cached_property
    def _flows(self) -> Hydraulics:
        strict = self.strict and "reservoir" in self.network.kinds  # an empty tank hides the cause
        return solve_hydraulics(self.network, self.duration, self.step, strict=strict)

    @cached_property
    def _repeats(self) -> Repeats:
        return Repeats(self._flows)

    @cached_property
    def inlets(self) -> NDArray:
        """The rows at which water enters: reservoirs, and junctions with a negative demand."""
        network, supplies = self.network, self._flows.demands.min(axis=1) < -1e-6
        rows = np.flatnonzero(supplies & (np.array(network.kinds) != "tank"))
        if not len(rows):
            raise NetworkError(
                f"{network.name} has no source of water: no reservoir supplies it, and no junction "
                "has a negative demand. Model each works or well as one of those, not as a tank."
            )
        return rows

    @cached_property
    def kinetics(self) -> Kinetics:
        """The typical chemistry: the user's, or else the file's, or else what is usual."""
        kinetics = self._file
        if self.dose is not None or not len(kinetics.sources):
            kinetics = kinetics.with_dose(self.inlets, self.dose or DOSE)
        if self.bulk_decay is not None or not kinetics.bulk.any():
            kinetics = kinetics.with_bulk(BULK if self.bulk_decay is None else self.bulk_decay)
        if self.wall_decay is not None or not kinetics.wall.any():
            kinetics = kinetics.with_wall(1.0 if self.wall_decay is None else self.wall_decay)
        return kinetics

    @property
    def opens(self) -> bool:
        """Whether the first run starts from the file's first concentrations."""
        if self.signal != "chlorine" or self.settled:
            return False
        return bool(self._file.first[: len(self.network.junctions)].any())

    @property
    def rate_units(self) -> list[str]:
        """The units of the bulk and the wall rate, which depend on the orders of the reactions."""
        file = self._file
        bulk = file.orders[0] if self.bulk_decay is None and file.bulk.any() else 1
        wall = file.orders[1] if self.wall_decay is None and file.wall.any() else 1
        per_day = "per day" if bulk == 1 else f"per day, at order {bulk:g}"
        return [per_day, "m/day" if wall == 1 else "per m² and day, at order 0"]

    def assumptions(self) -> list[str]:
        """What the ensemble takes for granted, with the option that overrules each."""
        days, inlets = f"{self.duration // HOUR} hours", self.inlets
        flows = (
            f"The model's first {days} repeat, and each junction's demand is uncertain by about "
            f"{self.demand_sigma:.0%} (--horizon, --demand-sigma)."
        )
        if self.signal == "pressure":
            return [
                f"Water enters at {some([self.network.nodes[row] for row in inlets])}.",
                f"Each pipe's roughness is uncertain by about {2.5 * ROUGHNESS_SIGMA:.0%}.",
                flows,
            ]

        def stated(given: float | None, unit: str, in_file: NDArray, usual: str) -> str:
            if given is not None:
                return f"about {given:g} {unit}, as given"
            return "about as in the model" if in_file.any() else f"not in the model: {usual} {unit}"

        def within(typical: float, sigma: float) -> str:
            return "{:.2g} to {:.2g}".format(*typical * np.exp([-NINETY * sigma, NINETY * sigma]))

        file, sources = self._file, [self.network.nodes[row] for row in self.kinetics.sources]
        dose = stated(self.dose, "mg/L", file.strengths, within(DOSE, DOSE_SIGMA))
        bulk = stated(self.bulk_decay, "per day", file.bulk, within(BULK, BULK_SIGMA))
        wall = stated(self.wall_decay, "m/day", file.wall, "{:g} to {:g}".format(*WALLS))
        return [
            f"Chlorine enters at {some(sources)}. The dose is {dose} (--dose).",
            f"Decay in the water is {bulk} (--bulk-decay).",
            f"Decay at the pipe wall is {wall} (--wall-decay).",
            f"The first {days} most likely start from the model's first concentrations (--settled)."
            if self.opens
            else "The network has run long enough for its tanks to settle.",
            flows,
        ]

    def member(self, number: int, first: NDArray | None = None) -> tuple[NDArray, NDArray]:
        """One day's signal, nodes × steps, and its typical bulk and wall rates.

        Given the values at time zero it is one run. Otherwise it is the opening run, if there is
        one, and then a settled run.
        """
        rng = np.random.default_rng([self.seed, number])
        for scale in _ATTEMPTS:
            try:
                with no_notices():
                    return self._simulate(number, self._draw_flows(rng, scale), rng, first)
            except HydraulicsError as error:
                cause = error
        raise HydraulicsError(f"With demands varied by demand_sigma={self.demand_sigma}: {cause}")

    def _simulate(
        self, number: int, day: Network, rng: Generator, first: NDArray | None
    ) -> tuple[NDArray, NDArray]:
        if self.signal == "pressure":
            hydraulics = solve_hydraulics(day, self.duration, self.step, strict=self.strict)
            wild = np.abs(hydraulics.pressures) > _WILD
            if wild.any() and not (np.abs(self._flows.pressures) > _WILD).any():
                raise HydraulicsError("a full or empty tank leaves a fixed flow nowhere to go.")
            return hydraulics.pressures[:, :-1], np.zeros(2)
        kinetics = self._draw_kinetics(number, rng)
        day = replace(self._repeats.network, variations=day.variations)
        with quality_runs(day, kinetics, self.duration, self.step, self.strict) as run:
            runs = [run(kinetics.first if first is None else self._repeats.resume(first))]
            if first is None:
                settled = self._repeats.settle(run, runs[0], _LONGEST_SETTLING)
                # The file's first concentrations may be a mere guess: one member in 8 ignores them.
                runs = [runs[0] if number % 8 else settled, settled] if self.opens else [settled]
        pipes = np.flatnonzero(self.network.lengths)
        rates = (
            kinetics.bulk[pipes],
            kinetics.wall[pipes] / kinetics.metre ** (3 * kinetics.orders[1] - 2),
        )
        typical = [np.median(rate[rate > 0]) if (rate > 0).any() else 0.0 for rate in rates]
        return np.hstack([field[:, :-1] for field in runs]), np.array(typical)

    def _draw_flows(self, rng: Generator, scale: float) -> Network:
        network, sigma = self.network, scale * self.demand_sigma
        shared = min(scale * USE_SIGMA, sigma)
        day = vary_levels(vary_swings(vary_demands(network, sigma, rng), shared, rng), shared, rng)
        use = shared * (rng.normal() + _districts(network, rng)[: len(network.junctions)])
        day = varied(day, demands=day.variations.demands * np.exp(use - sigma**2 / 2))
        if self.signal == "chlorine":
            return day
        sigma = ROUGHNESS_SIGMA * (_AS_HEIGHT if re.search(r"(?im)^headl\S* d", day.text) else 1)
        day = vary_roughness(day, 2 * sigma, rng)
        wear = sigma * (rng.normal() + _districts(network, rng)[network.link_nodes[:, 0]])
        return varied(day, roughness=day.variations.roughness * np.exp(wear))

    def _draw_kinetics(self, number: int, rng: Generator) -> Kinetics:
        network, typical, file = self.network, self.kinetics, self._file

        def factor(sigma: float, *shape: int) -> NDArray:
            return np.exp(sigma * rng.normal(size=shape))

        district = _districts(network, rng)[network.link_nodes[:, 0]]
        wall = np.exp(DISTRICT_SIGMA * district) * factor(PIPE_SIGMA, len(district))
        if self.wall_decay is None and not file.wall.any():
            level = WALLS[0] * (WALLS[1] / WALLS[0]) ** (number * GOLDEN % 1)
            wall *= level * _narrowness(network) ** rng.uniform(0, 2)  # small mains corrode most
        else:  # the pipes' differences are partly known, and the season is not
            wall = np.sqrt(wall) * factor(KNOWN_RATE_SIGMA)
        known = self.bulk_decay is not None or file.bulk.any()
        bulk = factor(KNOWN_RATE_SIGMA if known else BULK_SIGMA)
        sigma = KNOWN_DOSE_SIGMA if self.dose or len(file.sources) else DOSE_SIGMA
        count = len(typical.sources)
        # The doses are partly shared: 0.8² + 0.6² = 1.
        doses = factor(0.8 * sigma) * factor(0.6 * sigma, count, 1)
        first = typical.first * factor(FIRST_SIGMA) * np.exp(FIRST_SIGMA * _districts(network, rng))
        if not self.opens:
            first = np.full(len(first), doses.mean() * (self.dose or DOSE) / 2)
        drift = wander(rng, WANDER_KEPT, self.duration // HOUR, count).T
        strengths = typical.strengths * doses * np.exp(WANDER_SIGMA * drift)
        bulk, wall = typical.bulk * bulk, typical.wall * wall
        return replace(typical, bulk=bulk, wall=wall, strengths=strengths, first=first)

    def water_age(self) -> NDArray:
        """Each node's mean age in s, on the model's own days. Stagnant water stops at 8 weeks."""
        network = self._repeats.network
        with no_notices(), quality_runs(network, None, self.duration, HOUR, False) as run:
            hours = run(np.zeros(len(network.nodes)))
            return HOUR * self._repeats.settle(run, hours, 4 * _LONGEST_SETTLING, age=True).mean(1)


def _districts(network: Network, rng: Generator) -> NDArray:
    """A standard normal value at each node that changes slowly over the map: a sum of waves."""
    points = network.coordinates - network.coordinates.mean(axis=0)
    points = points / (math.sqrt(np.mean(points**2)) or 1)
    phases = points @ rng.normal(0, 1.5, (2, 18)) + rng.uniform(0, 2 * np.pi, 18)
    return np.cos(phases).sum(axis=1) / 3


def _narrowness(network: Network) -> NDArray:
    """The median diameter over each pipe's own, and 1 for a link that holds no water."""
    ratios, pipes = np.ones(len(network.links)), network.volumes > 0
    if pipes.any():
        diameters = np.sqrt(network.volumes[pipes] / network.lengths[pipes])
        ratios[pipes] = np.median(diameters) / diameters
    return ratios


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The members' signals. The first ``opening`` steps happen once, and the rest repeat."""

    mean: NDArray  #: steps × nodes
    departures: NDArray  #: steps × nodes × members, in half precision
    rates: NDArray  #: 2 × members: the typical bulk and wall rates
    age: NDArray  #: each node's mean water age in the model, s
    opening: int

    def at(self, steps: NDArray | int, rows: NDArray | slice = slice(None)) -> NDArray:
        """Each member's value at these steps from time zero, and these rows."""
        repeated = self.opening + (steps - self.opening) % (len(self.mean) - self.opening)
        stored = np.where((steps >= 0) & (steps < self.opening), steps, repeated)
        return self.mean[stored, rows][..., None] + self.departures[stored, rows].astype(float)


def draw_ensemble(prior: Prior, progress: bool | None, first: NDArray | None = None) -> Ensemble:
    """Simulate the members: fewer of a large network. ``first`` is nodes × members, or None."""
    nodes, steps = len(prior.network.nodes), prior.duration // prior.step
    members = 96 if nodes <= 2000 else 64
    opening = steps if prior.opens and first is None else 0
    what = f"{members} runs of {nodes:,} nodes over {steps:,} steps"
    check_memory(8 * members * nodes * (opening + steps), what, "Use a longer step.")
    values, rates = np.empty((opening + steps, nodes, members), np.float32), np.empty((2, members))

    def fill(number: int) -> None:
        field, rates[:, number] = prior.member(number, None if first is None else first[:, number])
        values[:, :, number] = field.T.clip(-1e3, 1e4)  # a node that is cut off has any pressure

    with progress_bar(members, "day", progress) as bar:
        in_parallel(fill, range(members), done=bar.update, shared=True)
    mean = values.mean(axis=2)
    values -= mean[:, :, None]
    return Ensemble(mean, values.astype(np.float16), rates, prior.water_age(), opening)
