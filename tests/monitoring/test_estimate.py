import numpy as np
import pandas as pd
import pytest

import gftlib
from gftlib.monitoring.alarm import above_noise
from gftlib.monitoring.trials import relative_error
from gftlib.water import vary_demands


def test_an_event_from_epanet_is_recovered(plan, event):
    spill, truth, readings = event
    estimate = plan.estimate(readings)
    assert estimate.detected and estimate.explained
    assert spill.node in [node for node, _ in estimate.sources[:3]]
    assert abs(estimate.starts[spill.node] - spill.start) <= 600
    assert sum(share for _, share in estimate.sources) == pytest.approx(1, abs=0.01)
    assert relative_error(truth, estimate.field) < 0.3
    assert (estimate.lower >= 0).all()
    assert ((estimate.lower <= estimate.field) & (estimate.field <= estimate.upper)).all()
    assert ((estimate.lower <= truth) & (truth <= estimate.upper))[truth > 0.3].mean() > 0.8


def test_one_sensor_cannot_tell_the_nodes_of_a_main_apart(tree):
    plan = gftlib.plan_sensors(tree, 2, duration=8 * 3600, demand_sigma=0, progress=False)
    fields = gftlib.simulate(tree, [gftlib.Injection(n, 10800, 3600, 10) for n in "BA"], 8 * 3600)
    on_the_main, at_the_fork = (plan.estimate(field[[2, 3]]) for field in fields)
    assert {node for node, share in on_the_main.sources if share > 0.01} == {"B", "C"}
    assert on_the_main.starts["C"] - on_the_main.starts["B"] == 2400
    assert at_the_fork.sources[0] == ("A", pytest.approx(1, abs=0.01))
    assert relative_error(fields[1], at_the_fork.field) < 0.02


@pytest.mark.parametrize("scale", [0.1, 1000])
def test_strengths_far_from_the_prior(plan, event, scale):
    _, truth, _ = event
    readings = scale * truth[[plan.nodes.index(node) for node in plan.sensors]]
    estimate = plan.estimate(readings)
    assert estimate.explained
    assert relative_error(scale * truth, estimate.field) < 0.35


def test_noise_alone_is_not_an_event(plan):
    days = np.random.default_rng(1).normal(0, plan.noise, (1000, 6, len(plan.times)))
    estimates = [plan.estimate(day) for day in days]
    assert sum(estimate.detected for estimate in estimates) <= 10
    quiet = next(estimate for estimate in estimates if not estimate.detected)
    assert quiet.explained and quiet.sources == [] and not quiet.upper.any()


def test_a_long_faint_signal_is_detected_where_no_single_reading_is():
    readings = np.zeros((1, 145))
    readings[0, 50] = 0.1
    assert not above_noise(readings, 0.05).any()
    readings[0, 50:66] = 0.1
    assert above_noise(readings, 0.05)[0, 50:66].all()


def test_gaps_and_a_dead_sensor(plan, event):
    _, truth, readings = event
    readings = np.where(np.random.default_rng(2).random(readings.shape) < 0.2, np.nan, readings)
    readings[np.nanmax(readings, axis=1).argmax()] = np.nan
    estimate = plan.estimate(readings)
    assert estimate.explained
    assert relative_error(truth, estimate.field) < 0.45


def test_the_rest_of_the_horizon_is_forecast(tree):
    plan = gftlib.plan_sensors(tree, 1, installed="A", duration=4 * 3600, progress=False)
    truth = gftlib.simulate(tree, [gftlib.Injection("A", 600, 3600, 10)], 4 * 3600)[0]
    estimate = plan.estimate(truth[:1, :9])
    assert estimate.observed_until == 8 * 600
    assert not truth[2, :9].any()  # the plume has yet to reach C
    assert relative_error(truth[2], estimate.field[2]) < 0.3
    padded = np.where(plan.times <= 8 * 600, truth[:1], np.nan)
    assert np.array_equal(plan.estimate(padded).field, estimate.field)


def test_a_table_reads_like_an_array(plan, event):
    frame = pd.DataFrame(event[2].T, columns=plan.sensors).assign(time_h=plan.times / 3600)
    shuffled = frame.iloc[::-1, ::-1]
    assert np.allclose(plan.estimate(shuffled).field, plan.estimate(event[2]).field)


@pytest.mark.parametrize("fault", ["flicker", "negative", "time zero"])
def test_readings_that_no_event_explains_are_flagged(plan, fault):
    readings = np.zeros((6, len(plan.times)))
    if fault == "flicker":
        readings[:, ::4] = 5
    elif fault == "negative":
        readings[2, 10:20] = -3
    else:
        readings[0, 0] = 5
    estimate = plan.estimate(readings)
    assert not estimate.explained
    assert np.isfinite(estimate.upper).all()


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        (np.zeros((37, 6)), r"sensors × steps, \(6, 37\)"),
        (np.zeros(37), "sensors × steps"),
        (np.zeros((6, 38)), "sensors × steps"),
        (np.full((6, 37), np.nan), "no reading at all"),
        (np.full((6, 37), np.inf), "no concentration"),
        ("readings.csv", "read_readings"),
    ],
)
def test_bad_readings(plan, readings, message):
    with pytest.raises(ValueError, match=message):
        plan.estimate(readings)


def test_a_trickle_from_a_huge_source_does_not_take_over():
    """Under these rare flows, 330 mg/L at 257 in one draw fits better than the true 12 at 119."""
    network = gftlib.load_network("Net3")
    sensors = "213 35 247 15 111 203 217 149 121 253 211 101 219 271 207 167 255 195 199 166"
    plan = gftlib.plan_sensors(
        network, 20, installed=sensors.split(), sources=["119", "257", "259"]
    )
    actual = vary_demands(network, 0.1, np.random.default_rng([78, 123, 0]))
    (truth,) = gftlib.simulate(actual, [gftlib.Injection("119", 21600, 7200, 12)], engine="epanet")
    estimate = plan.estimate(truth[[network.index(node) for node in plan.sensors]])
    assert estimate.sources[0][0] == "119"
    assert estimate.field.max() < 1.5 * truth.max()
