"""Readings with the faults of real ones, none of which `noise` declares."""

import math
from random import Random

import pytest

from dydcsp_agents import Noise, Sensor
from dydcsp_agents._formats.scenario.model import Recorded
from tests.agents.agent.tracking.fields import Run, field

CORNERS = {"a": (0, 0), "b": (10, 0), "c": (10, 8), "d": (0, 8)}
DEVIATIONS = {"range": 0.15, "bearing": 1.5}
DURATION = 30


def walk(phase):
    steps = (step / 4 for step in range(4 * DURATION + 1))
    return [(t, 5 + 3 * math.sin(t / 4 + phase), 4 + 2 * math.cos(t / 4 + phase)) for t in steps]


def replay(measures, fault, walkers=1, seed=0):
    """`fault(sensor, step, readings, random)` gives what a sensor reports in place of true readings."""
    random, paths = Random(seed), {f"t{i}": walk(2 * i) for i in range(walkers)}
    readings = {name: [] for name in CORNERS}
    for name, (sx, sy) in CORNERS.items():
        for step, places in enumerate(zip(*paths.values(), strict=True)):
            true = [
                {"range": math.hypot(x - sx, y - sy), "bearing": math.degrees(math.atan2(y - sy, x - sx))}
                for _, x, y in places
            ]
            for reading in fault(name, step, true, random):
                values = tuple(random.gauss(reading[kind], DEVIATIONS[kind]) for kind in measures)
                readings[name].append(Recorded(step / 4, 0, values))
    sensors = [Sensor(name, x, y, 14, sectors=1, measures=measures) for name, (x, y) in CORNERS.items()]
    noise = Noise(**{kind: DEVIATIONS[kind] for kind in measures})
    return Run(field(sensors, paths, noise=noise, readings=readings, sharing=True, duration=DURATION), seed)


def shifted(readings, distance, angle):
    return [{"range": each["range"] + distance, "bearing": each["bearing"] + angle} for each in readings]


def stray(random):
    return {"range": random.uniform(1, 13), "bearing": random.uniform(0, 360)}


FAULTS = {
    "bias": lambda name, step, true, random: shifted(true, *((0.3, 3) if name < "c" else (0, 0))),
    "outliers": lambda name, step, true, random: shifted(true, 2, 20) if random.random() < 0.05 else true,
    "clutter": lambda name, step, true, random: true + [stray(random)] * (random.random() < 0.7),
    "occlusion": lambda name, step, true, random: [] if (step // 8 + ord(name)) % 4 == 0 else true,
    "a gap": lambda name, step, true, random: [] if 60 < step < 66 else true,
    "one at a time": lambda name, step, true, random: true if step % 4 == ord(name) % 4 else [],
}
KINDS = [("range",), ("bearing",), ("range", "bearing")]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 6))])
@pytest.mark.parametrize("measures", KINDS, ids=" ".join)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_walker_is_followed_with_no_setting_beyond_noise(fault, measures, seed):
    run = replay(measures, FAULTS[fault], seed=seed)
    summary = run.summary()
    assert summary.tracked > 0.85
    assert summary.rms_error < (0.8 if fault == "one at a time" else 0.45)
    assert summary.tracks_per_target < 1.2
    warned = {line["agent"] for line in run.lines.events("sensor_warning")}
    assert warned <= ({"a", "b"} if fault == "bias" else set())


def test_three_walkers_who_hide_each_other_keep_their_names():
    def hidden(name, step, true, random):
        def is_behind(one, other):
            return other["range"] < one["range"] and abs(other["bearing"] - one["bearing"]) < 6

        return [one for one in true if not any(is_behind(one, other) for other in true)]

    run = replay(KINDS[2], hidden, walkers=3)
    for line in run.until(DURATION).estimates():
        places = [walk(2 * i)[round(4 * line["t"])][1:] for i in range(3)]
        assert min(math.dist((line["x"], line["y"]), place) for place in places) < 0.5
    assert len(run.names(since=2)) == 3


def test_late_readings_give_estimates_of_their_own_moments():
    run = replay(KINDS[2], lambda name, step, true, random: true).until(10)
    times = [line["t"] for line in run.estimates(since=2)]
    assert times == pytest.approx([times[0] + step / 4 for step in range(len(times))], abs=0.005)
    assert times[0] % 0.25 < 0.005 and times[-1] >= 10 - 3 * 0.25


def warnings_of(run):
    return [(line["agent"], line["warning"]) for line in run.until(DURATION).lines.events("sensor_warning")]


@pytest.mark.parametrize("angle", [7, 40])
def test_the_log_names_a_sensor_that_keeps_disagreeing(angle):
    run = replay(KINDS[1], lambda name, step, true, random: shifted(true, 0, angle * (name == "b")))
    [(agent, warning)] = warnings_of(run)
    assert agent == "b" and "keep disagreeing" in warning
    assert run.summary().tracked > 0.85


@pytest.mark.parametrize(
    ("change", "cause"), [((0, 180), "check the sensors' x, y, heading"), ((300, 0), "beyond the sensor's")]
)
def test_the_log_says_when_readings_keep_coming_and_no_track_starts(change, cause):
    run = replay(KINDS[bool(change[1])], lambda name, step, true, random: shifted(true, *change))
    warnings = warnings_of(run)
    assert sorted(agent for agent, _ in warnings) == list(CORNERS)
    assert all("readings keep coming" in warning and cause in warning for _, warning in warnings)
