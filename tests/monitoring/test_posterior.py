"""Drawing the finalists, and weighing them against blends of the draws."""

import numpy as np
import pytest

import gftlib
from gftlib.monitoring.posterior import _thin
from gftlib.monitoring.regression import closeness, ridge_misfits
from gftlib.monitoring.training import Boxcars


@pytest.mark.parametrize(
    ("weights", "count", "kept", "chances"),
    [
        ([1e9, 1, 1, 1, 1], 3, [0, 1, 3], [1, 0.5, 0.5]),
        ([2, 0, 1e-40], 5, [0, 2], [1, 1]),
        ([1, 1, 1, 1], 1, [1], [0.25]),
    ],
)
def test_thinning_by_hand(weights, count, kept, chances):
    found = _thin(np.array(weights, float), count)
    assert found[0].tolist() == kept
    assert found[1] == pytest.approx(chances)


@pytest.mark.parametrize("readings", [3, 40])
def test_ridge_misfits_are_gaussian_distances(readings):
    rng = np.random.default_rng(0)
    directions, residuals = rng.normal(0, 3, (5, 8, readings)), rng.normal(size=(5, readings))
    expected = [
        r @ np.linalg.inv(a.T @ a + np.eye(readings)) @ r
        for a, r in zip(directions, residuals, strict=True)
    ]
    found = ridge_misfits(directions.astype(np.float32), residuals.astype(np.float32))
    assert found == pytest.approx(expected, rel=1e-3)


def test_an_uncertain_travel_time_costs_less_than_a_wrong_length(tree):
    """Demands can bring a plume from A to C a bin early or late, but cannot make it longer."""
    plan = gftlib.plan_sensors(tree, 1, installed="C", duration=6 * 3600, progress=False)
    truth = gftlib.simulate(tree, [gftlib.Injection("A", 3600, 3600, 10)], 6 * 3600)[0]
    readings = np.random.default_rng(0).normal(truth[2:3], 0.05).astype(np.float32)
    events = Boxcars(
        np.zeros(3, int), np.array([6, 7, 5]), np.array([12, 13, 13]), np.full(3, 10.0)
    )
    true, late, longer = closeness(plan._ensemble, events, np.ones(3) / 3, readings, 0.05)
    assert true >= late > 5 * longer
