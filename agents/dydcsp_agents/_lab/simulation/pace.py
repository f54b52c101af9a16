"""Running virtual time in turns of the wall clock, so that Ctrl-C never waits on a heavy world."""

import time
from collections.abc import Callable

TURN_SECONDS = 0.05
AGENT_PERIODS_A_STRIDE = 8


def run_one_turn(run_until: Callable[[float], None], now: float, end: float, *, agent_period: float) -> None:
    """Go on from `now` towards `end`. `agent_period` is the period divided by the number of agents.

    Where a turn ends changes nothing in the run.
    """
    turn_ends = time.monotonic() + TURN_SECONDS
    while True:
        now = min(now + AGENT_PERIODS_A_STRIDE * agent_period, end)
        run_until(now)
        if now == end or time.monotonic() >= turn_ends:
            return
