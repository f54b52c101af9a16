"""The written-out filter, against the same equations in matrices and against sampling."""

import numpy as np
import pytest

from dydcsp_agents._agent.tracking.estimate import Estimate, Forecast
from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.scales import Scales
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._agent.tracking.visibility import Visibility

SENSOR = Sensor("a", 1, 2, 20, heading=10)
SCALES = Scales.of(SENSOR, Noise(0.5, 0.1), 0.1)
UPPER = np.triu_indices(4)
ROOT = np.random.default_rng(1).normal(size=(4, 4)) * 0.15
COVARIANCE = ROOT @ ROOT.T


def estimate_at(*mean):
    return Estimate(*mean, *COVARIANCE[UPPER])


def test_prediction_is_the_constant_velocity_model():
    before, t = estimate_at(9, 8, 1, -0.5), 0.7
    step = np.kron([[1, t], [0, 1]], np.eye(2))
    drift = SCALES.drift(before.speed) * np.kron([[t**3 / 3, t**2 / 2], [t**2 / 2, t]], np.eye(2))
    expected = [*step @ before[:4], *(step @ COVARIANCE @ step.T + drift)[UPPER]]
    assert before.after(t, SCALES) == pytest.approx(expected)


def test_fusing_a_reading_is_the_extended_kalman_update():
    def reading_of(state):
        offset = state[:2] - (SENSOR.x, SENSOR.y)
        return np.array([np.hypot(*offset), offset @ state[2:] / np.hypot(*offset)])

    before, reading = estimate_at(9, 8, 1, -0.5), Reading(10.6, 0.7)
    mean = np.array(before[:4])
    slope = np.column_stack(
        [(reading_of(mean + 1e-6 * axis) - reading_of(mean)) / 1e-6 for axis in np.eye(4)]
    )
    gain = COVARIANCE @ slope.T @ np.linalg.inv(slope @ COVARIANCE @ slope.T + np.diag([0.25, 0.01]))
    expected = [*mean + gain @ (reading - reading_of(mean)), *(COVARIANCE - gain @ slope @ COVARIANCE)[UPPER]]
    assert Forecast(before, SENSOR, SCALES).fuse(reading) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("place", [(11, 3.9), (-5.4, 9.7), (1, 21.9)], ids=["first", "second", "far"])
def test_silence_at_an_edge_moves_the_estimate_as_sampling_does(place):
    before = estimate_at(*place, 0, 0)
    samples = np.random.default_rng(2).multivariate_normal(before[:4], COVARIANCE, 20_000)
    inside = np.array([sector_of(SENSOR, x, y) == "s0" for x, y, _, _ in samples])
    outlook = Visibility(before, SENSOR, SCALES)
    assert 0.1 < inside.mean() < 0.9
    assert outlook.chance(0) == pytest.approx(inside.mean(), abs=0.04)
    expected = np.average(samples, axis=0, weights=np.where(inside, 0.1, 1))
    assert np.hypot(*expected[:2] - place) > 0.08
    assert outlook.given(0, 0.1, 1)[:4] == pytest.approx(expected, abs=0.025)
