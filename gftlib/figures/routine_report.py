"""The account of a routine plan, and of a state: worded once, for the report and the printout."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from gftlib._common import some
from gftlib.figures import pages
from gftlib.figures.livemap import Scene, report_map
from gftlib.figures.pages import LIKELY, Section, count, sampled
from gftlib.figures.style import ESTIMATE, MEASUREMENT

if TYPE_CHECKING:
    from pandas import DataFrame

    from gftlib.signals import RoutinePlan, State

_POSSIBLE, _SURE = 0.1, 0.9
_MOST_VALUES = 300_000  # in each field of a map, which then shows the latest steps
_MOST_CHARTS, _MOST_POINTS = 60, 400
_ROWS_PRINTED = 10


def _sites(plan: RoutinePlan, installed: Sequence[str]) -> list[Section]:
    """The sites, what each buys, and what was assumed."""
    curve, unit = plan.curve, plan.unit
    errors, costs = curve["error"], curve.get("cost")
    opening = (
        f"With these {count(len(plan.sensors), 'site')}, one round of readings gives the "
        f"{plan.signal} at every node to about {errors.iloc[-1]:.2g} {unit}, against "
        f"{errors.iloc[0]:.2g} {unit} with none. That is the RMS error on simulated days which "
        "took no part in the choice. The sites are in order: for fewer, take the first of them."
    )
    columns = ["Rank", "Node", f"Error ({unit})", *([] if costs is None else ["Cost so far"])]
    rows = [
        [str(rank), node + " (installed)" * (node in installed), f"{errors[rank]:.3f}"]
        + ([] if costs is None else [f"{costs[rank]:,.10g}"])
        for rank, node in enumerate(plan.sensors, 1)
    ]
    return [Section("", [opening], columns, rows), Section("What was assumed", plan.assumptions)]


def sites_text(plan: RoutinePlan, installed: Sequence[str]) -> str:
    """Those sections for a terminal."""
    return "\n\n".join(section.text() for section in _sites(plan, installed))


def sites_page(plan: RoutinePlan, installed: Sequence[str], files: Mapping[str, str]) -> str:
    """Those sections as a page, with a map of what stays uncertain."""
    before, after = plan.spread([])[:, None], plan.spread(plan.sensors)[:, None]
    label, rows = f"Standard deviation ({plan.unit})", list(map(plan.network.index, plan.sensors))
    limits = 0, float(np.quantile(before, 0.98)) or 1
    scene = Scene("With the sensors", label, "error", limits, field=after, sensors=rows)
    scenes = [scene, replace(scene, name="With no sensors", field=before, sensors=())]
    figure = report_map(plan.network, np.zeros(1), scenes, f"How uncertain the {plan.signal} is.")
    title = f"Where to measure {plan.signal}"
    first, *rest = (section.html() for section in _sites(plan, installed))
    parts = [pages.heading(title, 1), pages.provenance(plan, files), first, figure, *rest]
    return pages.page(title, "".join(parts))


def _state(plan: RoutinePlan, state: State, threshold: float, clock: pages.Clock) -> list[Section]:
    """The findings, the first of which is the headline."""
    unit, nodes = plan.unit, state.summary(threshold)[: len(plan.network.junctions)]
    chances = nodes["chance_below"]
    nodes = nodes[chances >= _POSSIBLE].sort_values(
        ["chance_below", "hours_below"], ascending=False
    )
    likely = list(nodes["node"][nodes["chance_below"] >= LIKELY])
    title = f"{plan.signal.capitalize()} is likely below {threshold:g} {unit} at "
    title += f"{len(likely):,} of {count(len(chances), 'junction')}"
    opening = [
        f"That is at some time from {clock(state.times[0])} to {clock(state.times[-1])}. The "
        f"chance is at least {_SURE:.0%} at {(chances >= _SURE).sum():,} of them, and at least "
        f"{_POSSIBLE:.0%} at {len(nodes) - len(likely):,} more."
        + (f" The surest and longest are {some(likely, 8)}." if likely else ""),
        f"At the latest readings, around {clock(3600 * state.readings['time_h'].max())}, the "
        f"estimate is below it at {count((nodes['latest'] < threshold).sum(), 'junction')}.",
    ]
    if not state.explained:
        opening.insert(0, f"Do not rely on this estimate. By it, {title[0].lower()}{title[1:]}.")
        title = "Unexplained: the model cannot give these readings"
    columns = ["Node", "Chance", "Hours below", f"Lowest ({unit})", "Water age (h)"]
    rows = [
        (n.node, sampled(n.chance_below), f"{n.hours_below:g}", f"{n.lowest:.2f}")
        + (f"{n.age_h:.0f}",)
        for n in nodes.itertuples()
    ]
    sites = ", ".join(plan.next_samples(state))
    sections = [
        Section(title, opening),
        Section("Where it may be low", [] if rows else ["Nowhere."], columns, rows),
        Section("Where to sample next", [f"A sample would settle most at: {sites or 'none'}."]),
    ]
    rates = [
        f"{place}: about {rate.estimate:.2g} {rate.unit}, and 90% sure to lie between "
        f"{rate.lower:.2g} and {rate.upper:.2g}."
        for place, rate in zip(
            ("In the water", "At the wall"), state.decay.itertuples(), strict=False
        )
    ]
    if rates:
        sections.append(Section("The decay that the readings imply, in a typical pipe", rates))
    return [*sections, Section("What was assumed", plan.assumptions)]


def state_text(plan: RoutinePlan, state: State, threshold: float, origin: datetime | None) -> str:
    """Those sections for a terminal, with the doubts and the first rows of each table."""
    clock = pages.clock_of(plan.network, origin, printed=True)
    headline, *rest = _state(plan, state, threshold, clock)
    top = [f"{headline.title}.", *(f"DOUBT: {text}" for text in state.doubts), *headline.sentences]
    return "\n\n".join(["\n".join(top), *(section.text(_ROWS_PRINTED) for section in rest)])


def state_page(
    plan: RoutinePlan,
    state: State,
    threshold: float,
    origin: datetime | None,
    notices: Iterable[str],
    files: Mapping[str, str],
) -> str:
    """Those sections as a page, with the doubts, a live map and a chart of each sensor."""
    headline, *rest = _state(plan, state, threshold, pages.clock_of(plan.network, origin))
    sensors = dict(list(state.readings.groupby("node", sort=False)))
    charts = [
        _chart(plan, state, node, read) for node, read in list(sensors.items())[:_MOST_CHARTS]
    ]
    parts = [
        pages.heading(headline.title, 1),
        *map(pages.warning, [*state.doubts, *notices]),
        *map(pages.paragraph, headline.sentences),
        _state_map(plan, state, sensors, threshold, origin),
        *(section.html() for section in rest),
        pages.heading("Each sensor against the estimate"),
        pages.paragraph("Dots are readings. The dashed line is the estimate, in its 90% interval."),
        f'<div class="charts">{"".join(charts)}</div>',
        pages.provenance(plan, files),
    ]
    return pages.page(headline.title, "".join(parts))


def _state_map(
    plan: RoutinePlan,
    state: State,
    sensors: Mapping[str, DataFrame],
    threshold: float,
    origin: datetime | None,
) -> str:
    shown = slice(-max(_MOST_VALUES // len(plan.nodes), 49), None)
    times, name, readings = state.times[shown], plan.signal.capitalize(), {}
    for node, read in sensors.items():
        read = read[3600 * read["time_h"] >= times[0]]
        readings[plan.network.index(node)] = 3600 * read["time_h"].values, read["reading"].values
    through_time = Scene(
        f"{name} through time",
        f"{name} ({plan.unit})",
        "concentration" if plan.signal == "chlorine" else "amount",
        (0, max(float(state.upper[:, shown].max()), threshold) or 1),
        estimate=state.field[:, shown],
        interval=(state.lower[:, shown], state.upper[:, shown]),
        readings=readings,
        sensors=list(readings),
    )
    chances, ages = 100 * state.chance_below(threshold)[:, None], state.age[:, None] / 3600
    low, oldest = f"Chance of falling below {threshold:g} {plan.unit}", np.quantile(ages, 0.95) or 1
    scenes = [
        Scene(low, "Chance (%)", "error", (0, 100), field=chances, sensors=list(readings)),
        through_time,
        Scene("Water age", "Mean age in the model (h)", "amount", (0, oldest), field=ages),
    ]
    dates = None if origin is None else list(map(pages.clock_of(plan.network, origin), times))
    caption = f"The menu also has the {plan.signal} through time, and the water's age."
    now = 3600 * float(state.readings["time_h"].max())
    return report_map(plan.network, times, scenes, caption, time=now, dates=dates)


def _chart(plan: RoutinePlan, state: State, node: str, read: DataFrame) -> str:
    """One sensor's chart as SVG, which is far quicker to make than a matplotlib figure."""
    row, thin = plan.network.index(node), slice(None, None, len(state.times) // _MOST_POINTS + 1)
    hours, read = state.times / 3600, read[:: len(read) // _MOST_POINTS + 1]
    lower, upper = state.lower[row, thin], state.upper[row, thin]
    low, high = min(lower.min(), read["reading"].min()), max(upper.max(), read["reading"].max())

    def points(times: Iterable[float], values: Iterable[float]) -> list[str]:
        xs = np.interp(list(times), hours[[0, -1]], [45, 295])
        ys = np.interp(list(values), [low, high], [130, 25])
        return [f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True)]

    outline = " ".join(points(hours[thin], lower) + points(hours[thin], upper)[::-1])
    line = " ".join(points(hours[thin], state.field[row, thin]))
    dots = "".join(f"M{point}h0" for point in points(read["time_h"], read["reading"]))
    title, blue, red = escape(f"Node {node} ({plan.unit})"), ESTIMATE["color"], MEASUREMENT["color"]
    return (
        f'<svg viewBox="0 0 300 155" role="img" aria-label="{title}" font-size="11" '
        f'fill="currentColor"><polygon points="{outline}" fill="{blue}" opacity="0.2"/>'
        f'<polyline points="{line}" fill="none" stroke="{blue}" stroke-dasharray="4 2"/>'
        f'<path d="{dots}" stroke="{red}" stroke-width="4" stroke-linecap="round"/>'
        f'<path d="M45,25V130H295" fill="none" stroke="gray"/><text x="45" y="15">{title}</text>'
        f'<text x="45" y="145">{hours[0]:g} h</text><g text-anchor="end">'
        f'<text x="295" y="145">{hours[-1]:g} h</text><text x="40" y="32">{high:.2f}</text>'
        f'<text x="40" y="130">{low:.2f}</text></g></svg>'
    )
