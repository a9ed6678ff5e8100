"""Score plans and PySensors on events from plain EPANET that neither has seen."""

import warnings
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from gftlib import Plan, load_network, plan_sensors
from gftlib.monitoring.pooled import best_pysensors
from gftlib.monitoring.trials import Trials, draw_trials

SEED = 2026  # of the test events; no setting was chosen on it
EVENTS = {"Net3": 500, "ky4": 3000, "ky10": 200}  # a few plumes hold most of ky4's energy
QUIET_DAYS = 2000
DETECTABLE = 0.3  # mg/L


class Case(NamedTuple):
    network: str
    count: int
    kind: str = "benchmark"
    dead: bool = False
    demand_sigma: float = 0.1


TABLES = {
    "The benchmark": [Case("Net3", 10), Case("Net3", 20), Case("ky4", 20), Case("ky4", 50)],
    "Harder cases": [
        Case("Net3", 10, "rough"),
        Case("Net3", 10, "rough", demand_sigma=0.2),
        Case("Net3", 10, "off the grid"),
        Case("Net3", 10, "two sources"),
        Case("Net3", 10, "wrong roughness"),
        Case("Net3", 10, dead=True),
        Case("ky10", 20),
    ],
}

METHOD = f"""## Unseen events

All figures are held-out. Each event is a run of plain EPANET with demands of its own, read every
10 minutes for a day with noise of 0.05 mg/L. There are \
{", ".join(f"{count:,} on {name}" for name, count in EVENTS.items())}.
[`draw_trials`](api.md#trials) defines their kinds. Plans take their defaults, which were chosen on
other events of Net3 and ky4; ky10 took no part.

- **Error** is the Frobenius norm of the error over that of the truth, pooled over all events,
  undetected ones included. Answering "all clean" scores 1. **Unseen** is the error that the
  undetectable events cause alone.
- **PySensors** trains on 1,000 events of the same kind. It gets whichever of its mode counts,
  optimisers, reconstructions and noise settings does best on the test events themselves. The
  **ratio** has a 90% bootstrap interval over events.
- An event is **detectable** where a sensor's true value passes {DETECTABLE} mg/L. The last three
  columns count only those: a true source in the **top 3**; the share of values **covered** by the
  90% interval, where truth or estimate passes {DETECTABLE} mg/L; and readings **flagged** as
  unexplained.
- The dead sensor is the plan's first. PySensors keeps all of its own.
"""

HEADER = """
| Network | Sensors | Events | Error | Unseen | PySensors | Ratio | Detectable | Top 3 | Covered \
| Flagged |
| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |
"""


@lru_cache(1)
def plan_for(name: str, count: int, demand_sigma: float) -> Plan:
    return plan_sensors(name, count, demand_sigma=demand_sigma, progress=False)


@lru_cache(1)
def events_for(name: str, kind: str) -> tuple[Trials, Trials]:
    """The test events, and PySensors' training events."""
    network = load_network(name)
    training = draw_trials(network, 1000, SEED + 1, kind, engine="operator", together=25)
    return draw_trials(network, EVENTS[name], SEED, kind), training


def squares(fields: np.ndarray) -> np.ndarray:
    return np.array([np.square(field, dtype=float).sum() for field in fields])


@cache
def pysensors_errors(name: str, kind: str, count: int) -> np.ndarray:
    """The squared error of each test event."""
    trials, training = events_for(name, kind)
    return squares(best_pysensors(training.fields, trials, count)[1] - trials.fields)


def measure(case: Case) -> str:
    """Return one row of a table."""
    plan = plan_for(case.network, case.count, case.demand_sigma)
    trials, _ = events_for(case.network, case.kind)
    rows = [plan.nodes.index(node) for node in plan.sensors]
    readings = trials.readings(rows)
    readings[:, : int(case.dead)] = np.nan
    detectable = trials.fields[:, rows[int(case.dead) :]].max(axis=(1, 2)) > DETECTABLE
    scores = []
    for event, truth, own in zip(trials.events, trials.fields, readings, strict=True):
        estimate = plan.estimate(own)
        counted = np.maximum(truth, estimate.field) > DETECTABLE
        covered = counted & (estimate.lower <= truth) & (truth <= estimate.upper)
        found = {node for node, _ in estimate.sources[:3]} & {source.node for source in event}
        error = np.square(estimate.field - truth).sum()
        scores.append([error, bool(found), covered.sum(), counted.sum(), not estimate.explained])
    ours, energies = np.array(scores)[:, 0], squares(trials.fields)
    _, found, covered, counted, flagged = np.array(scores)[detectable].mean(axis=0)
    theirs = pysensors_errors(case.network, case.kind, case.count)
    samples = np.random.default_rng(0).integers(len(ours), size=(1000, len(ours)))
    low, high = np.quantile(np.sqrt(ours[samples].sum(1) / theirs[samples].sum(1)), [0.05, 0.95])
    error, unseen, rival = (
        np.sqrt(part.sum() / energies.sum()) for part in (ours, energies[~detectable], theirs)
    )
    kind = "one sensor dead" if case.dead else case.kind
    if case.demand_sigma != Case._field_defaults["demand_sigma"]:
        kind += f", `demand_sigma={case.demand_sigma}`"
    return (
        f"| {case.network} | {case.count} | {kind} | {error:.3f} | {unseen:.3f} | {rival:.3f} "
        f"| {error / rival:.3f} ({low:.2f}–{high:.2f}) | {detectable.mean():.0%} | {found:.1%} "
        f"| {covered / counted:.1%} | {flagged:.1%} |\n"
    )


def false_alarms() -> str:
    plan = plan_for("Net3", 20, 0.1)
    days = np.random.default_rng(SEED).normal(0, plan.noise, (QUIET_DAYS, 20, len(plan.times)))
    alarms = sum(plan.estimate(day).detected for day in days)
    return f"\nNoise alone raised an alarm on {alarms} of {QUIET_DAYS:,} days, with 20 sensors.\n"


def run() -> str:
    """Measure, and return a Markdown section."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tables = (
            f"\n### {title}\n{HEADER}{''.join(map(measure, cases))}"
            for title, cases in TABLES.items()
        )
        return METHOD + "".join(tables) + false_alarms()
