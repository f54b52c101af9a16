from collections import Counter, deque
from random import Random

from dydcsp_agents._lab.solving.termination import Termination


def test_totals_that_agree_are_not_enough():
    termination = Termination(3)
    termination.report("a", {"b": 1}, {})
    termination.report("b", {}, {})
    termination.report("c", {}, {"b": 1})
    assert not termination.has_ended


def test_the_end_is_seen_when_it_has_come_and_never_before_however_late_the_reports():
    for seed in range(300):
        random, termination = Random(seed), Termination(3)
        sent, received = ({worker: Counter() for worker in "abc"} for _ in range(2))
        reports = {worker: deque() for worker in "abc"}
        busy, in_flight, bundles_left = list("abc"), [], 12
        while moves := [(each, what) for each in (busy, in_flight, *reports.values()) for what in each]:
            assert not (termination.has_ended and (busy or in_flight))
            place, what = random.choice(moves)
            if place is in_flight:
                sender, worker = what
                in_flight.remove(what)
                received[worker][sender] += 1
                busy += [] if worker in busy else [worker]
            elif place is not busy:
                termination.report(*place.popleft())
            elif bundles_left and random.random() < 0.55:
                peer = random.choice([each for each in "abc" if each != what])
                bundles_left -= 1
                sent[what][peer] += 1
                in_flight.append((what, peer))
            else:
                busy.remove(what)
                reports[what].append((what, dict(sent[what]), dict(received[what])))
        assert termination.has_ended
