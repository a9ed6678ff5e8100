"""A plan in money, people and hours, for a printout and for a report."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from gftlib._common import some
from gftlib.figures import plots
from gftlib.figures.livemap import Scene, report_map
from gftlib.figures.maps import ordinal, rows_of
from gftlib.figures.pages import Section, about, count, heading, page, percent, provenance
from gftlib.figures.pictures import picture

_BLIND_SPOTS_PRINTED = 10
_AIMS = {
    "error": "to recover the whole plume",
    "population": "to expose the fewest people",
    "time": "to raise the alarm soonest",
    "missed": "to miss the fewest events",
    "volume": "to let the least contaminated water be drawn",
}


def _money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")


#: The columns of ``Plan.curve`` that a table shows, each with its heading and its wording.
_SCORES: dict[str, tuple[str, Callable[[float], str]]] = {
    "sensors": ("Sensors", "{:.0f}".format),
    "cost": ("Cost", _money),
    "people": ("People exposed", "{:,.0f}".format),
    "detected": ("Detected", percent),
    "hours_detected": ("Hours to alarm", "{:.1f}".format),
    "error": ("Relative error", "{:.0%}".format),
}


def plan_report(plan: Any, *, files: Mapping[str, str] | None = None) -> str:
    """Return an HTML page on a plan: its sites, what each further sum buys, and its blind spots.

    ``files`` are named on it by their roles, as in ``{"Costs": "costs.csv"}``. The page opens
    offline. Write it to a file as UTF-8.
    """
    title = f"A plan for {count(len(plan.sensors), 'sensor')} in {plan.network.name}"
    caption = "The sensors and the blind spots."
    if plan.installed:
        caption += " A double square is a sensor that is installed already."
    installed = rows_of(plan, plan.installed, "installed")
    curve = picture(plots.budget_figure(plan), "The figures of the table above, as a chart.")
    parts = [
        heading(title, 1),
        _opening(plan).html(),
        provenance(plan, files),
        report_map(plan, np.zeros(1), [blind_scene(plan)], caption, installed=installed),
        _sites(plan).html(),
        _purchases(plan).html(),
        curve if len(plan.curve) > 1 else "",
        *(section.html() for section in (*_comparison(plan), blind_spots(plan))),
        Section("Assumptions", plan.assumptions).html(),
    ]
    return page(title, "".join(parts))


def plan_text(plan: Any) -> str:
    """Return the same for a terminal."""
    whole = [_opening(plan), _sites(plan), _purchases(plan), *_comparison(plan)]
    blind = blind_spots(plan).text(_BLIND_SPOTS_PRINTED)
    return "\n\n".join([*(section.text() for section in whole), blind])


def _opening(plan: Any) -> Section:
    last, new = plan.curve.iloc[-1], len(plan.sensors) - len(plan.installed)
    sentences = [f"In simulation, this plan detects {percent(last.detected)} of spills."]
    if plan.comparison is not None:  # a plan from an earlier release has counted no people
        unwatched = plan.comparison.loc["none", "people"]
        sentences.insert(
            0,
            f"With these sensors, a spill exposes about {about(last.people)} people on average "
            f"before the alarm. With none, it would expose about {about(unwatched)}.",
        )
        if last.detected:
            sentences[-1] += f" Their alarm comes after {last.hours_detected:.1f} h on average."
    bought = f"It adds {count(new, 'sensor')}"
    if plan.installed:
        bought += f" to the {len(plan.installed)} installed"
    if plan.costs is not None:
        bought += f", at a cost of {_money(last.cost)}"
    if plan.budget is not None:
        bought += f" from a budget of {_money(plan.budget)}"
    if new:
        sentences.append(f"{bought}. The sites were chosen {_AIMS[plan.objective]}.")
    return Section("", sentences)


def _sites(plan: Any) -> Section:
    def status(node: str) -> str:
        if node in plan.installed:
            return "installed"
        return "new" if plan.costs is None else _money(plan.costs[node])

    rows = [(ordinal(rank), node, status(node)) for rank, node in enumerate(plan.sensors, 1)]
    advice = "For fewer sensors, take the first of them."
    if plan.costs is not None:
        advice = "For another budget, make the plan again: other sites may then be better value."
    columns = ["Rank", "Node", "Status" if plan.costs is None else "Cost"]
    return Section("Sites", [f"They are in the order chosen. {advice}"], columns, rows)


def _purchases(plan: Any) -> Section:
    title = f"What each further {'sensor' if plan.costs is None else 'sum'} buys"
    sentences = [
        "Each row is for the first sites of the list, on held-out events that took no part in "
        "choosing them. The relative error is that of the recovered plume, where the answer "
        '"all clean" has 100%.'
    ]
    if "people" in plan.curve:
        sentences.append("People are a mean over all events, and hours over the detected ones.")
    return Section(title, sentences, *_scores(plan.curve))


def _comparison(plan: Any) -> Iterator[Section]:
    if plan.compared:
        columns, rows = _scores(plan.comparison.loc[["plan", "compared"]])
        rows = [[name, *row] for name, row in zip(("This plan", "Yours"), rows, strict=True)]
        sentence = f"Your layout is {some(plan.compared, 20)}. Both meet the same held-out events."
        yield Section("Against your layout", [sentence], ["Layout", *columns], rows)


def _scores(table: Any) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows of a table of scores."""
    shown = [name for name in _SCORES if name in table]
    rows = [
        ["-" if np.isnan(row[name]) else _SCORES[name][1](row[name]) for name in shown]
        for _, row in table.iterrows()
    ]
    return [_SCORES[name][0] for name in shown], rows


def blind_scene(plan: Any) -> Scene:
    """Return a live map's scene of the sensors and the blind spots."""
    return Scene(
        name="Blind spots",
        label=plots.MISSED,
        scale="error",
        limits=(0, 100),
        field=plots.missed(plan)[:, None],
        sensors=rows_of(plan, plan.sensors, "sensors"),
    )


def blind_spots(plan: Any) -> Section:
    """Return the section on the blind spots, those with the most people behind them first."""
    from gftlib.monitoring import blind_sources

    blind, unwarned = blind_sources(plan), plan.blind_spots
    sentences = [
        "A blind spot is a node from which most simulated events go undetected. This plan has "
        f"{len(blind):,}, among {count(len(plan.coverage), 'possible source')}."
    ]
    columns, rows = ["Node", "Detected"], [[node, percent(plan.coverage[node])] for node in blind]
    if unwarned is not None and blind:
        sentences.append("People are those whom an event there exposes with no alarm, on average.")
        columns.append("People")
        rows.sort(key=lambda row: -unwarned.get(row[0], 0))
        rows = [[*row, f"{unwarned.get(row[0], 0):,.0f}"] for row in rows]
    if unwarned is not None and len(unwarned) and (worst := unwarned.index[0]) not in blind:
        sentences.append(
            f"The most people go unwarned from node {worst}, about {about(unwarned[worst])} on "
            f"average, although {percent(plan.coverage[worst])} of its events are detected."
        )
    return Section("Blind spots", sentences, columns, rows)
