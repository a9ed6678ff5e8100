import numpy as np
import pandas as pd
import pytest

import gftlib
from gftlib.monitoring.trials import relative_error
from gftlib.water import NetworkNotice, vary_demands, with_closures

HOUR, DAY = 3600, 86400


def table(network, field, nodes, step, noise=0.05):
    """What sensors at these nodes log of a field."""
    values = np.random.default_rng(0).normal(field[[network.index(n) for n in nodes]], noise)
    return pd.DataFrame(values.T, columns=list(nodes)).assign(
        time_h=np.arange(field.shape[1]) * step / HOUR
    )


def spill_at(tree, node, start, duration, step=600):
    """EPANET's field for 10 mg/L over an hour."""
    spill = gftlib.Injection(node, start, HOUR, 10)
    return gftlib.simulate(tree, [spill], duration, step, engine="epanet", progress=False)[0]


def test_an_event_from_epanet_is_recovered(plan, event):
    spill, truth, readings = event
    estimate = plan.estimate(readings)
    assert estimate.detected and estimate.explained and not estimate.doubts
    assert spill.node in [node for node, _ in estimate.sources[:3]]
    assert abs(estimate.starts[spill.node] - spill.start) <= 600
    assert sum(share for _, share in estimate.sources) == pytest.approx(1, abs=0.01)
    assert relative_error(truth, estimate.field) < 0.3
    assert (estimate.lower >= 0).all()
    assert ((estimate.lower <= estimate.field) & (estimate.field <= estimate.upper)).all()
    assert ((estimate.lower <= truth) & (truth <= estimate.upper))[truth > 0.3].mean() > 0.8


@pytest.mark.slow
def test_one_sensor_cannot_tell_the_nodes_of_a_main_apart(tree, uncalibrated):
    plan = gftlib.plan_sensors(tree, 2, duration=8 * 3600, demand_sigma=0, progress=False)
    fields = gftlib.simulate(tree, [gftlib.Injection(n, 10800, 3600, 10) for n in "BA"], 8 * 3600)
    on_the_main, at_the_fork = (plan.estimate(field[[2, 3]]) for field in fields)
    assert {node for node, share in on_the_main.sources if share > 0.01} == {"B", "C"}
    assert on_the_main.starts["C"] - on_the_main.starts["B"] == 2400
    assert at_the_fork.sources[0] == ("A", pytest.approx(1, abs=0.1))  # or the reservoir
    assert relative_error(fields[1], at_the_fork.field) < 0.02


@pytest.mark.parametrize("scale", [0.1, 1000])
def test_strengths_far_from_the_prior(plan, event, scale):
    _, truth, _ = event
    readings = scale * truth[[plan.nodes.index(node) for node in plan.sensors]]
    estimate = plan.estimate(readings)
    assert estimate.explained
    assert relative_error(scale * truth, estimate.field) < 0.35


@pytest.mark.slow
def test_noise_alone_is_not_an_event(plan):
    days = np.random.default_rng(1).normal(0, plan.noise, (300, 6, len(plan.times)))
    estimates = [plan.estimate(day) for day in days]
    assert sum(estimate.detected for estimate in estimates) <= 3
    quiet = next(estimate for estimate in estimates if not estimate.detected)
    assert quiet.explained and quiet.sources == [] and not quiet.upper.any()


def test_gaps_and_a_dead_sensor(plan, event):
    _, truth, readings = event
    readings = np.where(np.random.default_rng(2).random(readings.shape) < 0.2, np.nan, readings)
    readings[np.nanmax(readings, axis=1).argmax()] = np.nan
    estimate = plan.estimate(readings)
    assert estimate.explained
    assert relative_error(truth, estimate.field) < 0.45


@pytest.mark.slow
def test_the_rest_of_the_horizon_is_forecast(tree, uncalibrated):
    plan = gftlib.plan_sensors(tree, 1, installed="A", duration=4 * 3600, progress=False)
    truth = gftlib.simulate(tree, [gftlib.Injection("A", 600, 3600, 10)], 4 * 3600)[0]
    estimate = plan.estimate(truth[:1, :9])
    assert estimate.observed_until == 8 * 600
    assert not truth[2, :9].any()  # the plume has yet to reach C
    assert relative_error(truth[2], estimate.field[2]) < 0.3
    padded = np.where(plan.times <= 8 * 600, truth[:1], np.nan)
    assert np.array_equal(plan.estimate(padded).field, estimate.field)


def test_crossings_bracket_the_plume_and_give_its_chances(tree, tree_plan):
    truth = spill_at(tree, "A", 1200, 3 * HOUR)
    estimate = tree_plan.estimate(truth[[2, 3]])
    first, last = estimate.crossings(5)
    above = tree_plan.times[truth[1] > 5]  # at B, which has no sensor
    assert np.nanmedian([first[:, 1], last[:, 1]], axis=1) == pytest.approx(above[[0, -1]], abs=600)
    assert set(first[:, 3]) == {tree_plan.times[truth[3] > 5][0]}  # D was read throughout
    assert np.array_equal(np.isfinite(first).mean(axis=0), estimate.chance_above(5))
    assert np.isnan(tree_plan.estimate(0 * truth[[2, 3]]).crossings(5)).all()


@pytest.mark.parametrize("day", [0, 9])
def test_a_closure_that_it_is_told_of_holds_the_plume_back(tree, tree_plan, day):
    """For an hour nothing flows to D, which is too long for any demand to account for."""
    closed = {"P4": (1800, 5400)}
    truth = spill_at(with_closures(tree, closed), "A", 600, 3 * HOUR)
    log = table(tree, truth, "CD", 600)
    log["time_h"] += 24 * day  # the model's clock repeats each week, and the closure's does not
    told = {"P4": (1800 + DAY * day, 5400 + DAY * day)}
    estimate, untold = tree_plan.estimate(log, closed=told), tree_plan.estimate(log)
    steps = np.searchsorted(estimate.times, DAY * day + tree_plan.times)
    assert estimate.closed == told and estimate.explained
    assert estimate.sources[0][0] == "A" and estimate.sources[0][1] > dict(untold.sources).get(
        "A", 0
    )
    assert relative_error(truth, estimate.field[:, steps]) < 0.3


def test_a_closure_after_the_last_reading_changes_only_the_forecast(tree, tree_plan):
    log = table(tree, spill_at(tree, "A", 600, 3 * HOUR)[:, :9], "CD", 600)
    plain, shut = (tree_plan.estimate(log, closed=c) for c in (None, {"P3": (5000, None)}))
    assert (shut.suspects, shut.doubts) == (plain.suspects, plain.doubts)
    assert shut.field[:, :9] == pytest.approx(plain.field[:, :9], abs=1)
    assert shut.chance_above(1)[2] < 0.2 < plain.chance_above(1)[2]  # C is spared


def test_a_table_reads_like_an_array(plan, event):
    frame = pd.DataFrame(event[2].T, columns=plan.sensors).assign(time_h=plan.times / 3600)
    frame["time_h"] = frame["time_h"].round(2)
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
        (np.full((6, 37), np.nan), "no reading at all"),
        (np.full((6, 37), np.inf), "no concentration"),
        ("readings.csv", "read_readings"),
    ],
)
def test_bad_readings(plan, readings, message):
    with pytest.raises(ValueError, match=message):
        plan.estimate(readings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"closed": ["P9"]}, "no link 'P9'"),
        ({"gain": 0}, "gain must be"),
        ({"gain": np.nan}, "gain must be"),
        ({"background": np.inf}, "background must be"),
        ({"background": "quiet.csv"}, "read_readings"),
        ({"background": np.ones((3, 20))}, "background must be sensors × steps"),
        ({"background": np.ones((2, 3))}, "at least 6 readings"),
        ({"levels": pd.DataFrame({"time_h": [0], "A": [1.0]})}, "not tanks: A"),
    ],
)
def test_bad_options(tree_plan, options, message):
    with pytest.raises(ValueError, match=message):
        tree_plan.estimate(np.zeros((2, 19)), **options)


@pytest.mark.parametrize("step", [60, 900])
def test_sensors_at_any_interval(tree, tree_plan, step):
    estimate = tree_plan.estimate(
        table(tree, spill_at(tree, "A", 1200, 3 * HOUR, step), "CD", step)
    )
    assert estimate.explained and estimate.sources[0][0] == "A"
    assert estimate.starts["A"] == pytest.approx(1200, abs=600)
    assert np.array_equal(estimate.times, tree_plan.times)


def test_a_grab_sample_is_used_where_there_is_no_sensor(tree, tree_plan):
    log = table(tree, spill_at(tree, "B", 3600, 3 * HOUR), "CD", 600)
    before = tree_plan.estimate(log)
    assert min(dict(before.sources)[node] for node in "BC") > 0.02
    for value, source in ((10, "B"), (0, "C")):
        grab = pd.DataFrame({"time_h": [1.45], "B": [value]})
        after = tree_plan.estimate(pd.concat([log, grab], ignore_index=True))
        assert after.sources[0][0] == source
        used = after.readings.query("node == 'B'")
        assert used.predicted.tolist() == pytest.approx([value], abs=3)


def test_one_high_sample_is_never_nothing(tree_plan):
    assert tree_plan.estimate(pd.DataFrame({"time_h": [100.3], "B": [10]})).detected


def test_a_crew_is_sent_where_the_suspects_differ(tree, tree_plan):
    """C has begun to read. The source is C or B, and only B's water tells which."""
    spill = gftlib.Injection("B", 1200, 2 * HOUR, 10)
    field = gftlib.simulate(tree, [spill], 4800)[0]
    estimate = tree_plan.estimate(field[[2, 3]])
    assert estimate.next_samples(1) == ["B"]
    assert not {"C", "D"} & set(estimate.next_samples(5))
    assert tree_plan.estimate(0 * field[[2, 3]]).next_samples() == []
    with pytest.raises(ValueError, match="count"):
        estimate.next_samples(0)


def test_an_incident_across_midnight(town, plan, event):
    spill = gftlib.Injection(event[0].node, 23 * HOUR + 1200, 5400, 12.0)
    truth = gftlib.simulate(town, [spill], 30 * HOUR, engine="epanet")[0]
    estimate = plan.estimate(table(town, truth, plan.sensors, 600).query("time_h >= 20"))
    assert estimate.explained
    assert spill.node in [node for node, _ in estimate.sources[:3]]
    assert estimate.starts[spill.node] == pytest.approx(spill.start, abs=600)
    assert set(np.diff(estimate.times)) == {600}
    past = estimate.times <= 30 * HOUR
    assert relative_error(truth[:, estimate.times[past] // 600], estimate.field[:, past]) < 0.3


def test_a_year_with_a_background_and_two_incidents(tree, tree_plan):
    """The flows in the tree are steady, so a day's field may be moved to any other day."""
    field = np.zeros((5, 365 * 144))
    for node, day in (("D", 40), ("A", 300)):
        field[:, 144 * day :][:, :289] += spill_at(tree, node, 23 * HOUR, 2 * DAY)
    seasons = 1 + 0.5 * np.sin(np.linspace(0, 2 * np.pi, field.shape[1]))
    with pytest.warns(NetworkNotice, match="log's own quiet days"):
        estimate = tree_plan.estimate(table(tree, field + seasons, "CD", 600))
    late = np.array(estimate.incidents) - (np.array([40, 300]) * DAY + 23 * HOUR)
    assert ((late > 0) & (late <= HOUR)).all()
    assert estimate.explained and estimate.sources[0][0] == "A"
    assert estimate.starts["A"] == pytest.approx(300 * DAY + 23 * HOUR, abs=600)
    assert relative_error(field[:, estimate.times // 600], estimate.field) < 0.25
    assert estimate.next_samples() == []  # it is long over


def test_a_quiet_log_past_the_horizon_gives_its_last_hours(tree_plan):
    estimate = tree_plan.estimate(np.zeros((2, 289)))
    assert not estimate.detected
    assert np.array_equal(estimate.times, 2 * DAY - 3 * HOUR + tree_plan.times)


def test_alarms_that_outlast_the_window_are_reported(tree_plan):
    readings = np.zeros((2, 5 * 144))
    readings[1, 80:] = 5
    assert "does not use the later readings" in tree_plan.estimate(readings).doubts[-1]


@pytest.mark.parametrize(
    ("form", "gain"), [("number", 1), ("number", -0.2), ("array", 40), ("table", -0.2)]
)
def test_the_field_leaves_out_background_and_gain(tree, tree_plan, form, gain):
    truth, level = spill_at(tree, "A", 1200, 3 * HOUR), 12 * abs(gain)
    quiet = table(tree, np.full((5, 288), level), "CD", 600)
    background = {"number": level, "array": quiet[["C", "D"]].to_numpy().T, "table": quiet}[form]
    log = table(tree, level + gain * truth, "CD", 600)
    estimate = tree_plan.estimate(log, background=background, gain=gain)
    assert estimate.explained and estimate.sources[0][0] == "A"
    assert relative_error(truth, estimate.field) < 0.4  # a start that is a step out costs 0.3
    assert estimate.field[1].max() == pytest.approx(10, abs=1.5)  # at B, which has no sensor
    assert np.median(abs(estimate.readings.predicted - estimate.readings.reading)) < abs(gain) / 2


def test_a_strong_spike_is_no_clean_bill_and_no_sure_plume(tree_plan):
    readings = np.ones((2, 19))
    readings[0, 9] = 11
    estimate = tree_plan.estimate(readings, background=1)
    assert estimate.detected
    assert any("rests on one reading of sensor C" in doubt for doubt in estimate.doubts)


@pytest.mark.slow
def test_a_trickle_from_a_huge_source_does_not_take_over(uncalibrated):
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


@pytest.mark.slow
def test_wrong_flows_at_many_nodes_are_not_mended_by_a_second_source(uncalibrated):
    network = gftlib.load_network("Net3")
    plan = gftlib.plan_sensors(network, 1, sources=["123"])
    (truth,) = gftlib.simulate(network, [gftlib.Injection("123", 2 * HOUR, 2 * HOUR, 10)])
    estimate = plan.estimate(table(network, truth, network.nodes, 600, noise=0))
    assert estimate.sources[0][0] == "123"
    assert sum(chance for _, chance in estimate.sources) == pytest.approx(1, abs=0.01)


def test_a_strong_sample_that_the_plume_never_reaches_is_unexplained(tree, tree_plan):
    (truth,) = gftlib.simulate(tree, [gftlib.Injection("B", 0, 2 * HOUR, 10)], 3 * HOUR)
    readings = table(tree, truth, "C", 600).assign(D=np.nan)
    assert tree_plan.estimate(readings.drop(columns="D"), background=0).explained
    readings.loc[1, "D"] = 3.0  # before any water from A can have come
    assert not tree_plan.estimate(readings, background=0).explained
