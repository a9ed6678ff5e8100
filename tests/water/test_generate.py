"""Generated networks and events, and the doses that vary in time."""

import re

import numpy as np
import pytest
from scipy.sparse import csgraph

from gftlib.water import (
    PAPER_DURATION,
    PAPER_STEP,
    random_events,
    random_network,
    simulate,
    solve_hydraulics,
    varying_dose,
)

RUN = {"duration": PAPER_DURATION, "step": PAPER_STEP}


def test_the_default_network_is_the_released_one():
    network = random_network()
    assert network.lengths.sum() == pytest.approx(17666.5)
    assert network.volumes.sum() == pytest.approx(299.7356)


def test_spacing_scales_the_pipes_and_keeps_the_flows():
    usual, short = random_network(30), random_network(30, spacing=30)
    np.testing.assert_array_equal(short.link_nodes, usual.link_nodes)
    np.testing.assert_allclose(short.lengths, usual.lengths / 5, atol=0.06)
    flows = [solve_hydraulics(network, **RUN).flows for network in (short, usual)]
    np.testing.assert_allclose(*flows, atol=2e-5)


@pytest.mark.parametrize("variation", [0.01, 0.4])
def test_demands_fill_the_range_asked_for(variation):
    steady, varied = (
        solve_hydraulics(random_network(30, demand_variation=share)).demands[:30]
        for share in (0, variation)
    )
    assert np.ptp(steady, axis=1).max() < 1e-9
    assert np.abs(varied / steady - 1).max() == pytest.approx(variation, rel=0.03)


def test_a_reservoir_shows_its_dose():
    dose = varying_dose("R1", seed=3)
    network = random_network(12, spacing=30, demand_variation=0)
    seen = simulate(network, [dose], nodes=["R1"], **RUN)[0, 0]
    np.testing.assert_allclose(seen, [0] * 6 + [part.concentration for part in dose])
    assert seen.max() <= 20
    assert seen[6:].std() > 1
    assert dose == varying_dose("R1", seed=3) != varying_dose("R1", seed=4)


def delay_and_mix(network, flows, dose):
    """Chapter 5's rule for steady flows: the field, and the longest route in whole steps."""
    ends = np.where(flows[:, None] > 0, network.link_nodes, network.link_nodes[:, ::-1])
    crossings = network.volumes / abs(flows) / PAPER_STEP
    steps = np.arange(len(dose))

    def at(node):
        if network.kinds[node] == "reservoir":
            return dose, 0
        pipes = np.flatnonzero(ends[:, 1] == node)
        curves, routes = zip(*map(at, ends[pipes, 0]), strict=True)
        delayed = [
            np.interp(steps - crossing, steps, curve)
            for crossing, curve in zip(crossings[pipes], curves, strict=True)
        ]
        mixed = np.average(delayed, axis=0, weights=abs(flows[pipes]))
        return mixed, max(routes + np.ceil(crossings[pipes]))

    curves, routes = zip(*map(at, range(len(network.nodes))), strict=True)
    return np.array(curves), max(routes)


@pytest.mark.parametrize("engine", ["operator", "epanet"])
@pytest.mark.parametrize("seed", range(3))
def test_under_steady_flows_every_node_is_a_blend_of_a_few_delays(seed, engine):
    network = random_network(40, seed=seed, spacing=5, demand_variation=0)
    event = varying_dose("R1", seed) + varying_dose("R2", seed)
    field = simulate(network, [event], engine=engine, **RUN)[0]
    flows = solve_hydraulics(network, **RUN).flows[:, -1]
    expected, longest = delay_and_mix(network, flows, field[network.index("R1")])
    np.testing.assert_allclose(field, expected, atol=1e-3)
    assert field.any(axis=1).all()
    assert np.linalg.matrix_rank(field, rtol=1e-6) <= longest + 1 < len(field)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"spacing": 0.1}, "spacing is in metres"),
        ({"spacing": np.nan}, "spacing"),
        ({"demand_variation": 40}, "share from 0 to 1, not 40"),
        ({"demand_variation": -0.1}, "demand_variation"),
    ],
)
def test_a_bad_setting_is_named(option, message):
    with pytest.raises(ValueError, match=message):
        random_network(**option)


@pytest.mark.parametrize(("junctions", "reservoirs"), [(3, 1), (3, 3), (17, 2), (400, 4)])
def test_a_random_network_is_connected_and_under_pressure(junctions, reservoirs):
    network = random_network(junctions, reservoirs, seed=junctions)
    assert network.kinds == ["junction"] * junctions + ["reservoir"] * reservoirs
    assert solve_hydraulics(network).pressures[:junctions].min() > 10
    parts, part = csgraph.connected_components(network.adjacency())
    assert set(part[junctions:]) == set(range(parts))


def test_the_seed_decides():
    first, again, other = (random_network(20, seed=seed) for seed in (1, 1, 2))
    assert first.text == again.text != other.text
    assert random_events(first, 5, 3) == random_events(first, 5, 3) != random_events(first, 5, 4)


@pytest.mark.parametrize("junctions", [30, 100, 400, 1000])
def test_the_processor_does_not_order_the_inlets(junctions):
    """They tie at no distance, and NumPy's default sort breaks ties by the processor's kind."""
    for seed in range(4):
        text = random_network(junctions=junctions, reservoirs=4, seed=seed).text
        inlets = [int(number) for number in re.findall(r"(?m)^P\d+ R\d J(\d+)", text)]
        assert len(inlets) == 4 and inlets == sorted(inlets, reverse=True)
