import json
import math
import os
import time

import pytest

from dydcsp_agents._cli.main import main
from dydcsp_agents._operator.dashboard import digest, series
from tests.agents.operator.dashboard.records import (
    CONFIGS,
    Script,
    allocation,
    field,
    followed,
    history,
    totals,
)


def test_the_charts_add_up_to_the_summary(tmp_path, capsys):
    main(
        [
            "simulate",
            str(CONFIGS / "table1-2x3.yaml"),
            "--duration",
            "15",
            "--record",
            str(tmp_path),
            "--json",
        ]
    )
    summary = json.loads(capsys.readouterr().out)
    with followed(tmp_path) as follower:
        sums = totals(follower)
    assert follower.status == "ended"
    assert sums["served"] / sums["present"] == pytest.approx(summary["coverage"], abs=1e-3)
    assert math.sqrt(sums["squared_error"] / sums["tracked"]) == pytest.approx(summary["rms_error"], abs=1e-3)
    assert sums["allocation"] / 6 == pytest.approx(summary["messages_per_agent"], abs=1e-2)


def test_lines_a_little_out_of_order_keep_their_times(tmp_path):
    with Script(tmp_path, allocation()) as script:
        script.runs(3, "A", "x", "high")
        script.runs(1, "B", "x", "high")
        script.end(10)
    with followed(tmp_path) as follower:
        assert history(follower, "duties", 1) == [(1, ["x", ["high"]])]
        assert [(t, standing[0]) for t, standing in history(follower, "tasks", "high")] == [
            (1, False),
            (3, True),
        ]


def test_following_a_growing_record_gives_what_reading_it_whole_does(tmp_path):
    with Script(tmp_path, allocation()) as script, followed(tmp_path, running=True) as live:
        for step in range(90):
            script.runs(step / 10, "AB"[step % 2], "xy"[step % 3 == 0], *["high"] * (step % 3 > 0))
            script.state(step / 10, "A", sent={"allocation": step})
            script.flush()
            live.catch_up()
            assert live.status == "live"
        script.end(10)
        live.catch_up()
        with followed(tmp_path) as whole:
            assert live.status == whole.status == "ended"
            assert live.digest.chapters.read(0) == whole.digest.chapters.read(0)
            assert live.progress()["series"] == whole.progress()["series"]


def test_each_chapter_opens_with_what_still_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(digest, "LEAST_CHAPTER_ROWS", 1)
    with Script(tmp_path, allocation(duration=30)) as script:
        script.runs(0.5, "B", "y", "low")
        for step in range(10, 290):
            script.runs(step / 10, "A", "xy"[step % 2])
        script.end(30)
    with followed(tmp_path) as follower:
        chapters = range(len(follower.progress()["starts"]))
        assert len(chapters) > 3
        for chapter in chapters:
            assert history(follower, "duties", 1, chapter) == [(0.5, ["y", ["low"]])]
        assert len({row[0] for chapter in chapters for row in history(follower, "duties", 0, chapter)}) == 280


def test_a_dead_agent_leaves_no_claims_and_its_next_life_counts_messages_afresh(tmp_path):
    with Script(tmp_path, allocation()) as script:
        script.event(0, "A", "agent_started")
        script.event(1, "A", "task_claimed", task="low")
        script.state(2, "A", sent={"allocation": 7})
        script.state(3, "A", sent={"allocation": 8})
        script.event(3, "A", "agent_exited", cause="killed")
        script.event(5, "A", "agent_started")
        script.state(6, "A", sent={"allocation": 2})
        script.end(10)
    with followed(tmp_path) as follower:
        assert history(follower, "tasks", "low")[-1] == (3, None)
        assert history(follower, "states", 0)[1] == (3, None)
        assert history(follower, "health", 0) == [(3, ["dead", "killed"]), (5, None)]
        assert [*filter(None, follower.progress()["series"]["labels"])] == [[(3, "A exited")]]
        sums = totals(follower)
    assert (sums["allocation"], sums["troubled"]) == (pytest.approx(10), 20)


def test_messages_sent_before_a_recording_began_make_no_spike(tmp_path):
    with Script(tmp_path, allocation(), mode="deployment", duration=None) as script:
        script.state(1, "A", sent={"allocation": 5000})
        script.state(2, "A", sent={"allocation": 5003})
        script.end(3)
    with followed(tmp_path) as follower:
        assert totals(follower)["allocation"] == pytest.approx(3)


def test_a_task_shed_before_a_recording_began_is_known_from_the_states(tmp_path):
    with Script(tmp_path, allocation(), mode="deployment") as script:
        script.state(0, "A", unserved=[{"task": "low", "blocked_by": ["high"], "proven": True}])
        script.state(2, "A", unserved=[])
        script.end(3)
    with followed(tmp_path) as follower:
        assert history(follower, "tasks", "low") == [(0, [False, [], [], [["high"], [], True]]), (2, None)]


def test_a_long_looping_run_keeps_a_bounded_series_and_loses_no_count(tmp_path):
    with Script(tmp_path, allocation([(0, ["low"]), (5, [])]), duration=600, loop=True) as script:
        script.runs(0, "A", "y", "low")
        script.end(600)
    with followed(tmp_path) as follower:
        assert len(follower.progress()["series"]["labels"]) <= series.MOST_BINS
        assert totals(follower)["present"] == totals(follower)["served"] == 3000


def test_real_devices_bring_no_ground_truth(tmp_path):
    with Script(tmp_path, field(), device="radar:open") as script:
        script.estimate(1, "k", 5, 5)
        script.end(10)
    with followed(tmp_path) as follower:
        assert follower.scene["editions"][0]["paths"] == []
        assert "present" not in totals(follower)
        assert totals(follower)["estimates"] == 1


def test_a_record_without_a_summary_is_live_until_it_falls_silent(tmp_path):
    with Script(tmp_path, allocation()) as script:
        script.runs(4, "A", "x")
    with followed(tmp_path, running=None) as follower:
        assert follower.status == "live"
        for file in tmp_path.iterdir():
            os.utime(file, (time.time() - 60,) * 2)
        follower.catch_up()
        assert (follower.status, follower.progress()["end"]) == ("cut", 4)


def test_damaged_lines_are_passed_over(tmp_path):
    with Script(tmp_path, field()) as script:
        script.runs(1e300, "sw", "s0")
        script.runs(-5, "stranger", "s0", "task")
        script.runs(1, "sw", "s1")
        script.estimate(1, "far", 1e308, 0)
        script.state(
            1, "sw", priority=math.nan, variables=[1], evidence={"a": {}}, nogoods=3, sent={"tracking": "x"}
        )
        script.event(1, ["sw"], "task_claimed", task={})
        script.event(1, "sw", "task_shed", task=None, blocked_by=[[]])
        script.event(1, None, "fault", kind=5, agents="all", id={})
        script.runs(2, "sw", "s2")
    with (tmp_path / "operations.jsonl").open("ab") as file:
        file.write(b'\0\xff\n{"t": 3, "agent": "sw", "oper')
    with followed(tmp_path) as follower:
        assert history(follower, "duties", 0) == [(1, ["s1", []]), (2, ["s2", []])]
        assert (follower.status, follower.progress()["end"], follower.progress()["skipped"]) == ("cut", 2, 1)


def test_a_long_silence_is_crossed_in_steps(tmp_path):
    with (
        Script(tmp_path, allocation(), duration=None) as script,
        followed(tmp_path, running=True) as follower,
    ):
        script.runs(1e9, "A", "x")
        script.flush()
        follower.catch_up(0)
        assert follower.status == "reading"
        assert 0 < follower.progress()["end"] < 1e9
