import heapq

from hypothesis import given
from hypothesis import strategies as st

from dydcsp_agents._lab.simulation.alarms import Alarms


@given(st.lists(st.none() | st.floats(0, 10)), st.sampled_from([0.01, 1, 100]))
def test_alarms_come_out_as_from_one_heap(steps, width):
    alarms, heap = Alarms(width), []
    for index, at in enumerate(steps + [None] * len(steps)):
        if at is not None:
            alarms.add(at, index)
            heapq.heappush(heap, (at, index))
        elif alarms.soon or alarms.refill():
            assert heapq.heappop(alarms.soon) == heapq.heappop(heap)
        else:
            assert heap == []
