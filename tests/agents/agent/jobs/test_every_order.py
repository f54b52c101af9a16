"""No order of messages, crashes and restarts within `explorer`'s bound loses or revives a job."""

import pytest

from dydcsp_agents._agent.jobs.lead import Lead
from dydcsp_agents._agent.jobs.ledger import Ledger
from tests.agents.agent.jobs.explorer import BrokenError, explore

SHARES = 16


def test_no_job_is_lost_or_revived_after_one_departure():
    assert explore(1) > 10_000


@pytest.mark.long
@pytest.mark.parametrize("share", range(SHARES))
def test_no_job_is_lost_or_revived_after_two_departures(share):
    assert explore(2, slice(share, None, SHARES)) > 100_000


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "method"), [(Ledger, "is_stored"), (Lead, "_await_members")], ids=["disk", "members"]
)
def test_it_finds_an_agent_that_does_not_wait_for(monkeypatch, kind, method):
    monkeypatch.setattr(kind, method, lambda *_: True)
    with pytest.raises(BrokenError):
        explore(1)
