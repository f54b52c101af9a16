"""The written-out filter, against the same equations in matrices and against sampling."""

import numpy as np
import pytest

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.forecast import Forecast
from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._agent.tracking.visibility import chance_in, given

NOISE = Noise(0.5, 0.1, bearing=2)
KINDS = ["range", "range speed", "bearing", "speed bearing", "range bearing", "range speed bearing"]
UPPER = np.triu_indices(4)
ROOT = np.random.default_rng(1).normal(size=(4, 4)) * 0.15
COVARIANCE = ROOT @ ROOT.T


def estimate_at(*mean):
    return Estimate(*mean, *COVARIANCE[UPPER])


def test_prediction_is_the_constant_velocity_model():
    before, t = estimate_at(9, 8, 1, -0.5), 0.7
    step = np.kron([[1, t], [0, 1]], np.eye(2))
    drift = 0.3 * np.kron([[t**3 / 3, t**2 / 2], [t**2 / 2, t]], np.eye(2))
    expected = [*step @ before[:4], *(step @ COVARIANCE @ step.T + drift)[UPPER]]
    assert before.after(t, 0.3) == pytest.approx(expected)


@pytest.mark.parametrize("age", [0, 0.2])
@pytest.mark.parametrize("kinds", KINDS)
def test_fusing_a_reading_is_the_extended_kalman_update(kinds, age):
    sensor = Sensor("a", 1, 2, 20, measures=kinds.split())

    def reading_of(state):
        dx, dy = offset = state[:2] - age * state[2:] - (sensor.x, sensor.y)
        values = {"range": np.hypot(dx, dy), "bearing": np.arctan2(dy, dx)}
        values["speed"] = offset @ state[2:] / values["range"]
        return np.array([values[kind] for kind in sensor.measures])

    before = estimate_at(9, 8, 1, -0.5)
    mean = np.array(before[:4])
    noise = np.array([{"range": 0.5, "speed": 0.1, "bearing": np.radians(2)}[k] for k in sensor.measures])
    slope = np.column_stack(
        [(reading_of(mean + 1e-6 * axis) - reading_of(mean)) / 1e-6 for axis in np.eye(4)]
    )
    gain = COVARIANCE @ slope.T @ np.linalg.inv(slope @ COVARIANCE @ slope.T + np.diag(noise**2))
    expected = [*mean + gain @ noise, *(COVARIANCE - gain @ slope @ COVARIANCE)[UPPER]]
    forecast = Forecast(before, Instrument(sensor, NOISE, 0.1), age)
    assert forecast.fuse(tuple(reading_of(mean) + noise)) == pytest.approx(expected, abs=2e-3)


def test_a_bearing_is_compared_the_short_way_round():
    camera = Instrument(Sensor("a", 0, 0, 20, measures=["bearing"]), NOISE, 0.1)
    forecast = Forecast(estimate_at(10, -0.1, 0, 0), camera)
    readings = [camera.measured((bearing, 0.0)) for bearing in (0.5, 180, 359, -361)]
    assert list(forecast.odds(readings, 1.0)) == [0, 2, 3]


def test_an_outlier_pulls_the_estimate_less_than_a_near_miss():
    forecast = Forecast(
        estimate_at(11, 2, 0, 0), Instrument(Sensor("a", 1, 2, 20, measures=["range"]), NOISE, 0.1)
    )
    assert 11 < forecast.fuse((15.0,)).x < forecast.fuse((11.2,)).x


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({}, (11, 3.9)),
        ({}, (-5.4, 9.7)),
        ({}, (1, 21.9)),
        ({"sectors": 1, "fov": 80}, (1.1, 12)),
        ({"zero": 90, "clockwise": True}, (2.8, 11.8)),
    ],
    ids=["first", "second", "far", "field of view", "clockwise"],
)
def test_silence_at_an_edge_moves_the_estimate_as_sampling_does(options, place):
    before, sensor = estimate_at(*place, 0, 0), Sensor("a", 1, 2, 20, heading=10, **options)
    samples = np.random.default_rng(2).multivariate_normal(before[:4], COVARIANCE, 10_000)
    inside = np.array([sector_of(sensor, x, y) == "s0" for x, y, _, _ in samples])
    model = Instrument(sensor, NOISE, 0.1)
    assert 0.1 < inside.mean() < 0.9
    assert chance_in(before, model, 0) == pytest.approx(inside.mean(), abs=0.04)
    expected = np.average(samples, axis=0, weights=np.where(inside, 0.1, 1))
    assert np.hypot(*expected[:2] - place) > 0.08
    assert given(before, model, 0, 0.1, 1)[:4] == pytest.approx(expected, abs=0.025)
