"""When an edit of a deployment counts as in force."""

import pytest

from dydcsp_agents._host.orders import Orders
from dydcsp_agents._operator.client.succession import Succession
from tests.agents.host.site import CHAIN, Site


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, CHAIN)


def reply_of(site, agent, *, rehearsing=True):
    orders = Orders.read(site.folder / agent, rehearsing=rehearsing)
    return {"part": orders.part, "files": orders.digests}


def edited(site, old, new):
    site.edit(site.file.read_text().replace(old, new))
    return site.deployment


def test_an_edit_waits_for_the_first_agent_that_it_changes_and_is_told_once(site):
    succession, old = Succession(site.deployment), reply_of(site, "A3")
    after = edited(site, "any: 2", "any: 3")
    assert succession.written(after) is None
    assert succession.heard("A1", reply_of(site, "A1")) is None
    assert succession.heard("A3", old) is None
    assert succession.heard("A4", reply_of(site, "A4")) == after.scenario
    assert [succession.heard("A3", each) for each in (old, reply_of(site, "A3"))] == [None, None]


def test_an_agent_may_have_it_before_the_recorder_does(site):
    succession = Succession(site.deployment)
    after = edited(site, "any: 2", "any: 3")
    assert succession.heard("A4", reply_of(site, "A4")) is None
    assert succession.written(after) == after.scenario


def test_of_two_edits_the_one_that_was_sent_counts(site):
    succession = Succession(site.deployment)
    succession.written(first := edited(site, "any: 2", "any: 3"))
    sent = reply_of(site, "A4")
    succession.written(second := edited(site, "any: 3", "any: 1"))
    assert succession.heard("A4", sent) == first.scenario
    assert succession.heard("A4", reply_of(site, "A4")) == second.scenario


def test_a_new_world_counts_only_for_agents_that_rehearse(site):
    succession = Succession(site.deployment)
    after = edited(site, "evidence", "timeline: [{at: 1, present: [T1]}]\nevidence")
    assert succession.written(after) is None
    assert succession.heard("A1", reply_of(site, "A1", rehearsing=False)) is None
    assert succession.heard("A1", reply_of(site, "A1")) == after.scenario


def test_a_new_address_is_no_new_problem(site):
    succession = Succession(site.deployment)
    site.hosts["A1"] = {"address": "127.0.0.2:7000"}
    assert succession.written(site.initialise().after) is None
    assert succession.heard("A2", reply_of(site, "A2")) is None
