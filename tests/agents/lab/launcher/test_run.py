"""Scoring that is slower than the run, on a clock that only the scoring moves."""

from types import SimpleNamespace

import pytest

from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._lab.launcher import run as launcher
from dydcsp_agents._scoring.session import Session
from tests.agents.lab.launcher.launch import trio

SECONDS_A_PERIOD = 0.4


@pytest.fixture
def session(tmp_path, monkeypatch):
    session = Session(trio(tmp_path), Settings(), "run", duration=10)
    session.scored = 0.0

    def advance(until):
        session.scored = max(session.scored, until)

    monkeypatch.setattr(session.tally, "advance", advance)
    monkeypatch.setattr(
        launcher, "time", SimpleNamespace(monotonic=lambda: session.scored * SECONDS_A_PERIOD / 0.1)
    )
    return session


def test_progress_is_shown_after_each_slow_period_and_all_is_scored(session):
    shown = []
    session.watchers.append(shown.append)
    assert not launcher._finish(session, 0.0, 10.0).interrupted
    assert (session.scored, len(shown)) == (10.0, pytest.approx(100, abs=1))


def test_ctrl_c_does_not_wait_for_the_scores(session):
    session.interrupted = True
    assert launcher._finish(session, 0.0, 8.0).duration == 8.0
    assert session.scored < 0.5
