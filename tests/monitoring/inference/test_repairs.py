"""Each kind of faulty sensor, in a plume that several sound ones see too."""

import numpy as np
import pytest

import gftlib
from gftlib.monitoring.trials import relative_error


def spoil(readings, fault):
    """The readings with a fault at the sensor that sees most, and the places of those at fault."""
    readings, noise = readings.copy(), np.random.default_rng(1).normal(0, 0.05, readings.shape[1])
    least, *_, most = np.argsort(np.square(readings).sum(axis=1))
    if fault == "dead":
        readings[most] = noise
    elif fault == "frozen":  # with jitter, so that only the model can tell
        peak = readings[most].argmax()
        readings[most, peak:] = readings[most, peak] + noise[peak:]
    elif fault == "swapped":
        readings[[least, most]] = readings[[most, least]]
        return readings, [least, most]
    else:
        readings[most] += 1.5 if fault == "offset" else np.linspace(0, 3, len(noise))
    return readings, [most]


@pytest.mark.parametrize("fault", ["dead", "frozen", "offset", "drifting", "swapped"])
def test_a_faulty_sensor_is_named_and_the_event_still_recovered(plan, event, fault):
    spill, truth, readings = event
    readings, faulty = spoil(readings, fault)
    estimate = plan.estimate(readings, background=0)
    (doubt,) = [doubt for doubt in estimate.doubts if "taken together" in doubt]
    assert fault in doubt and all(f" {plan.sensors[place]} " in doubt for place in faulty)
    assert estimate.explained and len(estimate.suspects) == 1
    assert spill.node in dict(estimate.sources[:3])
    assert relative_error(truth, estimate.field) < 0.4


@pytest.mark.slow
def test_a_silent_sensor_does_not_rule_out_the_source_that_fits_the_others(uncalibrated):
    """Other sources fit these readings roughly, with no fault at all."""
    network = gftlib.load_network("Net3")
    sensors = ["213", "147", "253", "35", "15", "103", "217", "203", "239", "113"]
    plan = gftlib.plan_sensors(network, 10, installed=sensors, progress=False)
    (truth,) = gftlib.simulate(network, [gftlib.Injection("159", 7200, 7200, 10.0)])
    readings = truth[[network.index(node) for node in sensors]]
    readings[sensors.index("203")] = 0
    estimate = plan.estimate(np.random.default_rng(0).normal(readings, 0.05))
    assert dict(estimate.sources).get("159", 0) > 0.05
    assert any("203 may be dead" in doubt for doubt in estimate.doubts)
