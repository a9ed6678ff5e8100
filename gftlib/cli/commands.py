"""The three commands. Each calls the library, writes its files and returns what to print."""

import argparse
import json
from collections import Counter
from typing import Any

import gftlib
from gftlib._common import THRESHOLD
from gftlib.cli.arguments import closures, suit_to_plan
from gftlib.cli.outputs import (
    estimate_json,
    estimate_summary,
    files_named,
    places,
    plan_json,
    plan_summary,
    write_figure,
    write_page,
    wrote,
)
from gftlib.cli.tables import node_ids, read_tables, time_zero


def simulate(options: argparse.Namespace) -> str:
    import numpy as np

    from gftlib.files import write_field

    network = gftlib.load_network(options.network, epanet=options.epanet)
    sources = node_ids(options.source, network)
    strength = "concentration" if options.concentration else "mass_rate"
    event = [
        gftlib.Injection(node, start, duration, **{strength: amount})
        for node, start, duration, amount in zip(
            sources,
            *(_one_each(options, name, len(sources)) for name in ("start", "duration", strength)),
            strict=True,
        )
    ]
    nodes = node_ids(options.nodes, network) or network.nodes
    demand_seed, noise_seed = np.random.SeedSequence(options.seed).spawn(2)
    if options.demand_sigma:
        network = gftlib.water.vary_demands(network, options.demand_sigma, demand_seed)
    field = gftlib.simulate(
        network,
        [event],
        options.horizon,
        options.step,
        engine=options.engine,
        nodes=nodes,
        quality_step=options.quality_step,
        decay_per_day=options.decay_per_day,
        strict=options.strict,
        progress=False,
    )[0]
    noise = np.random.default_rng(noise_seed).normal(0, options.noise, field.shape)
    times = options.step * np.arange(field.shape[1])
    write_field(options.out, field + noise, nodes, times)
    return (
        f"The plume passes {THRESHOLD} mg/L at {(field.max(axis=1) > THRESHOLD).sum():,} of "
        f"{len(field):,} nodes; its peak is {field.max():.4g} mg/L.\n{wrote(options)}"
    )


def place(options: argparse.Namespace) -> str:
    from gftlib.files import read_costs, read_people, write_node_table
    from gftlib.monitoring import blind_sources

    cause = f"--signal is {options.signal}" if options.signal else "no --signal is given"
    suit_to_plan(options, options.signal, cause)
    if options.budget is not None and not options.costs:
        raise ValueError("--budget needs --costs, a table with the columns node and cost.")
    if options.sensors is None and options.budget is None:
        raise ValueError("give the number of sensors with --sensors, or --costs and a --budget.")
    network = gftlib.load_network(
        options.network, epanet=options.epanet, for_events=not options.signal
    )
    sites: dict[str, Any] = {
        "installed": node_ids(options.installed, network),
        "allowed": node_ids(options.allowed, network) or None,
        "forbidden": node_ids(options.forbidden, network),
        "costs": read_costs(options.costs, network.nodes) if options.costs else None,
        "budget": options.budget,
    }
    if options.signal:
        from gftlib.cli.routine import place_routine

        return place_routine(options, network, sites)
    nodes = places(network, options.crs) if options.summary else None  # a wrong --crs stops it now
    people = read_people(options.people, network.nodes) if options.people else None
    plan = gftlib.plan_sensors(
        network,
        options.sensors,
        options.seed,
        **sites,
        objective=options.objective,
        people=None if people is None else people.set_index("node")["people"].to_dict(),
        compare=node_ids(options.compare, network) or None,
        sources=node_ids(options.sources, network) or None,
        duration=options.horizon,
        step=options.step,
        noise=options.noise,
        demand_sigma=options.demand_sigma,
        decay_per_day=options.decay_per_day,
        strict=options.strict,
        n_jobs=options.jobs,
    )
    plan.save(options.out)
    if options.plot:
        write_figure(options.plot, gftlib.figures.plan_figure(plan))
    blind = blind_sources(plan)
    if nodes is not None:
        write_node_table(options.summary, plan_summary(nodes, plan, blind))
    if options.report:
        write_page(options.report, gftlib.figures.plan_report(plan, files=files_named(options)))
    if options.json:
        return json.dumps(plan_json(plan, blind))
    return f"{gftlib.figures.plan_text(plan)}\n\n{wrote(options)}"


def recover(options: argparse.Namespace) -> str:
    from gftlib.files import read_people, read_tags, write_field, write_node_table
    from gftlib.monitoring import assess, planned_closures

    plan: Any = gftlib.load_plan(options.plan)  # of either kind
    signal = getattr(plan, "signal", None)
    suit_to_plan(options, signal, f"{options.plan} is a plan for {signal or 'contamination'}")
    closed = closures(options.closed, plan.network.links)
    nodes = (
        places(plan.network, options.crs) if options.summary else None
    )  # a wrong --crs stops it now
    people = read_people(options.people, plan.nodes) if options.people else None
    tags = read_tags(options.tags) if options.tags else {}
    tables = read_tables(options, plan, tags)
    origin = time_zero(options, plan, tables["readings"])
    if not isinstance(plan, gftlib.Plan):
        from gftlib.cli.routine import recover_routine

        return recover_routine(options, plan, tables["readings"], origin, closed)
    given: dict[str, Any] = {"background": options.background, "gain": options.gain or 1.0}
    given |= tables  # a background's table takes the place of its path
    estimate, without = plan.estimate(**given, closed=closed), None
    if planned := planned_closures(estimate):
        begun = {link: span for link, span in closed.items() if link not in planned}
        without = plan.estimate(**given, closed=begun)
    findings = assess(plan, estimate, options.threshold, people, without)
    read_as = tables["readings"].attrs["read_as"]

    fields = {"out": estimate.field, "lower": estimate.lower, "upper": estimate.upper}
    for name, field in fields.items():
        if path := getattr(options, name):
            write_field(path, field, plan.nodes, estimate.times)
    if options.plot:
        write_figure(options.plot, gftlib.figures.estimate_figure(plan, estimate))
    if nodes is not None:
        write_node_table(options.summary, estimate_summary(nodes, findings, origin))
    if options.report:
        files = files_named(options) | {"Read as": read_as}
        tag_of = _tag_of_each_node(tags)
        page = gftlib.figures.sheet_page(findings, origin, tag_of, options.notices(), files)
        write_page(options.report, page)
    if options.json:
        return json.dumps(estimate_json(findings, origin) | {"read_as": read_as})
    text = gftlib.figures.sheet_text(findings, origin)
    return f"{text}\n\n{read_as}\n{wrote(options)}".rstrip()


def _tag_of_each_node(tags: dict[str, str]) -> dict[str, str]:
    """A node with several tags, such as a tank with one for its level, goes by its ID alone."""
    counts = Counter(tags.values())
    return {node: tag for tag, node in tags.items() if counts[node] == 1}


def _one_each(options: argparse.Namespace, name: str, sources: int) -> list[Any]:
    values = getattr(options, name)
    if len(values) not in (1, sources):
        raise ValueError(
            f"--{name.replace('_', '-')} is given {len(values)} times for {sources} source(s): "
            "give it once, or once for each source."
        )
    return values * (sources // len(values))
