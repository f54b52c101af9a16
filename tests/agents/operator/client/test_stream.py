import pytest

from dydcsp_agents import JobStatus, RunError, Track
from dydcsp_agents._operator.client.stream import MOST_WAITING, EventStream


def track(name, x):
    return Track(name=name, time=x, t=x, agent="a", x=x, y=0.0)


async def drained(stream):
    stream.end()
    return [event async for event in stream]


async def test_a_reader_that_keeps_within_the_bound_misses_nothing():
    stream, events = EventStream(), [track("a", x) for x in range(MOST_WAITING)]
    for event in events:
        stream.put(event)
    assert await drained(stream) == events
    assert stream.dropped == 0


@pytest.mark.parametrize("names", [3, 10 * MOST_WAITING])
async def test_a_slow_reader_skips_old_tracks_and_still_learns_how_a_job_ended(names):
    stream, count = EventStream(), 3 * MOST_WAITING + 7
    stream.put(JobStatus(name="j", time=0, state="running"))
    stream.put(done := JobStatus(name="j", time=0, state="done"))
    for x in range(count):
        stream.put(track(f"t{x % names}", x))
    first, *tracks = await drained(stream)
    assert first == done
    assert len(tracks) < MOST_WAITING
    assert [each.x for each in tracks] == sorted(each.x for each in tracks)
    assert tracks[-1].x == count - 1
    assert stream.dropped == count + 1 - len(tracks)


async def test_an_error_comes_after_the_events_before_it():
    stream = EventStream([track("a", 1)])
    stream.end(RunError("broken"))
    assert (await anext(stream)).x == 1
    with pytest.raises(RunError, match="broken"):
        await anext(stream)
