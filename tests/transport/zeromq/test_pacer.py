import asyncio
from math import inf

import pytest

from dydcsp_transport.zeromq.pacer import Pacer


async def test_a_turn_that_is_asked_for_during_one_is_not_lost_to_its_wait():
    waits = [None, inf, 0]

    def turn():
        if waits[-1] == inf:
            pacer.turn_soon()
        return waits.pop()

    pacer = Pacer(turn)
    await asyncio.wait_for(pacer.run(), 30)
    assert waits == []


async def test_an_error_in_a_turn_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        await Pacer(lambda: 1 / 0).run()


async def test_no_turn_follows_a_cancellation():
    turns = []
    pacer = Pacer(lambda: turns.append("turn") or inf)
    running = asyncio.create_task(pacer.run())
    while not turns:  # noqa: ASYNC110
        await asyncio.sleep(0)
    running.cancel()
    pacer.turn_now()
    await asyncio.wait([running])
    assert turns == ["turn"]
