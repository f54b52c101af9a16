import asyncio
import sys
import threading
from collections import namedtuple
from contextlib import suppress
from itertools import repeat
from types import MappingProxyType, SimpleNamespace

import numpy
import pytest

from dydcsp._errors import InputError
from dydcsp_agents import Reading
from dydcsp_agents._agent.tracking.readings import MOST_READINGS
from dydcsp_agents._host import device_calls, device_thread
from dydcsp_agents._host.answers import Answer
from dydcsp_agents._host.device import load_factory
from dydcsp_agents._host.device_calls import LoopRunner
from dydcsp_agents._host.device_thread import ThreadRunner


class Scripted:
    def __init__(self, execute, **methods):
        self.execute = execute
        vars(self).update(methods)


async def opened(device):
    runner = ThreadRunner(lambda _agent: device, "A", period=0.0001)
    await runner.open()
    return runner


def call(runner, operation="x"):
    answer = asyncio.get_running_loop().create_future()
    runner.start(operation, answer.set_result)
    return answer


async def test_a_device_that_blocks_its_loop_does_not_block_ours():
    release = threading.Event()

    async def execute(operation):
        return release.wait() and {operation}

    runner = await opened(Scripted(execute))
    answer = call(runner)
    await asyncio.sleep(0.02)
    assert not answer.done()
    release.set()
    assert await answer == Answer({"x"})
    assert await runner.close() is None


@pytest.mark.parametrize("error", [OSError("unplugged"), SystemExit(3), asyncio.CancelledError()])
async def test_whatever_a_device_raises_is_an_answer(error):
    async def execute(operation):
        if operation == "bad":
            raise error
        return True

    runner = await opened(Scripted(execute))
    failure = (await call(runner, "bad")).error
    assert failure.startswith(type(error).__name__)
    assert "test_runner.py, line" in failure
    assert await call(runner) == Answer(True)
    await runner.close()


async def test_a_call_that_never_ends_is_cancelled(monkeypatch):
    monkeypatch.setattr(device_calls, "PATIENCE_SECONDS", 0.05)
    runner = await opened(Scripted(lambda _: asyncio.Event().wait()))
    assert (await call(runner)).error == "cancelled after 0.05 s"
    await runner.close()


@pytest.mark.parametrize("method", ["close", "aclose"])
async def test_a_device_is_closed_in_its_own_thread_after_its_call_has_ended(method):
    happened, begun = [], threading.Event()

    async def execute(_operation):
        try:
            begun.set()
            await asyncio.Event().wait()
        finally:
            happened.append(("ended", threading.current_thread().name))

    def close():
        happened.append(("closed", threading.current_thread().name))

    async def aclose():
        close()

    runner = await opened(Scripted(execute, **{method: locals()[method]}))
    call(runner)
    assert begun.wait(30)
    assert await runner.close() is None
    assert happened == [("ended", "device"), ("closed", "device")]


async def test_closing_does_not_wait_for_a_blocked_device(monkeypatch):
    monkeypatch.setattr(device_calls, "CLOSE_SECONDS", 0.05)
    release = threading.Event()
    runner = await opened(Scripted(print, close=release.wait))
    assert "did not close" in await runner.close()
    release.set()


@pytest.mark.parametrize(
    ("factory", "cause"), [(lambda _: None, "no method execute"), (lambda _: 1 / 0, "ZeroDivisionError")]
)
async def test_a_factory_that_gives_no_device_is_bad_input(factory, cause):
    runner = ThreadRunner(factory, "A", period=0.1)
    with pytest.raises(InputError, match=f"'A'.*{cause}"):
        await runner.open()
    await runner.close()


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("json", "expected MODULE:FACTORY"),
        ("radar.py:make", "not a file"),
        ("no.such:make", "no module 'no.such'"),
        ("json:make", "has no 'make'"),
        ("json:__doc__", "not a function"),
        ("needy_radar:make", r"raised ModuleNotFoundError.*'absent_library' \(needy_radar.py, line 1\)"),
    ],
)
def test_a_bad_reference_names_its_cause(reference, cause, tmp_path, monkeypatch):
    (tmp_path / "needy_radar.py").write_text("import absent_library")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(InputError, match=cause):
        load_factory(reference)


def in_device_thread(value):
    assert threading.current_thread().name == "device"
    return value


class LazyName(str):
    def __hash__(self):
        return in_device_thread(str.__hash__(self))


class LazyNumber(float):
    def __float__(self):
        return in_device_thread(2.5)


class Odd:
    def __repr__(self):
        return in_device_thread("<odd>")


async def streamed():
    yield in_device_thread((1, 2))


@pytest.mark.parametrize(
    ("returned", "shown"),
    [
        (lambda: (in_device_thread(Reading(n, 0.5)) for n in [1]), "[Reading(range=1, speed=0.5)]"),
        (lambda: [map(in_device_thread, [1.5, LazyNumber()])], "[[1.5, 2.5]]"),
        (lambda: [MappingProxyType({"bearing": LazyNumber()})], "[{'bearing': 2.5}]"),
        (lambda: {LazyName("T"): 1}.keys(), "{'T'}"),
        (lambda: numpy.array([[1, 2]], dtype="float32"), "[[1.0, 2.0]]"),
        (lambda: numpy.True_, "True"),
        (lambda: [namedtuple("Aim", "pan tilt")(1, 2)], "[Aim(pan=1, tilt=2)]"),
        (lambda: repeat((1, 2)), repr([(1, 2)] * (MOST_READINGS + 1))),
        (streamed, "[(1, 2)]"),
        (lambda: [Odd()], "[<odd>]"),
    ],
    ids=range(10),
)
async def test_all_of_an_answer_is_evaluated_on_the_drivers_side(returned, shown):
    runner = await opened(Scripted(lambda _: returned()))
    answer = await call(runner)
    assert (answer.error, repr(answer.outcome)) == (None, shown)
    await runner.close()


async def test_what_is_raised_late_or_cannot_be_shown_is_an_error_like_any_other():
    class Unspeakable(Exception):
        def __str__(self):
            raise ValueError

    def execute(_operation):
        yield (1, 2)
        raise Unspeakable

    runner = await opened(Scripted(execute))
    assert (await call(runner)).error.startswith("Unspeakable (test_runner.py")
    await runner.close()


@pytest.fixture
def impatient(monkeypatch):
    for name in ("PATIENCE_SECONDS", "UNWIND_SECONDS", "CLOSE_SECONDS"):
        monkeypatch.setattr(device_calls, name, 0.2)


async def first_good_answer(runner):
    while (answer := await call(runner)).error and not runner.broken.done():  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    return answer


@pytest.mark.parametrize("how", ["blocks", "blocks late", "ignores its cancellation"])
async def test_a_stuck_device_is_replaced_and_never_runs_again(impatient, how):
    release, woke, threads = threading.Event(), [], []

    def block(_operation):
        release.wait()
        woke.append(True)

    async def ignore(_operation):
        while True:
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(1000)

    def factory(_agent):
        threads.append(threading.current_thread())
        stuck = {"blocks": block, "blocks late": lambda _: map(block, "x")}.get(how, ignore)
        return Scripted(stuck if len(threads) == 1 else lambda _: True)

    runner = ThreadRunner(factory, "A", period=0.0001)
    await runner.open()
    assert "execute is stuck" in (await call(runner)).error
    assert await first_good_answer(runner) == Answer(True)
    release.set()
    threads[0].join(30)
    assert (len(threads), threads[0].is_alive(), woke) == (2, False, [])
    await runner.close()


@pytest.mark.parametrize(("devices", "cause"), [(1, "OSError: busy"), (99, "are stuck still")])
async def test_a_device_that_cannot_be_replaced_breaks_the_runner(impatient, monkeypatch, devices, cause):
    monkeypatch.setattr(device_thread, "MOST_STUCK_THREADS", 1)
    release, made = threading.Event(), []

    def factory(_agent):
        if len(made) == devices:
            raise OSError("busy")
        made.append(Scripted(lambda _: release.wait()))
        return made[-1]

    runner = ThreadRunner(factory, "A", period=0.0001)
    await runner.open()
    await first_good_answer(runner)
    assert cause in runner.broken.result()
    release.set()
    await runner.close()


@pytest.fixture(params=["thread", "loop"])
async def robot(request):
    """Opens a device with the given methods, in a thread or on the test's own loop."""
    runners = []

    async def open_one(**methods):
        device = SimpleNamespace(**methods)
        threaded = request.param == "thread"
        runners.append(
            ThreadRunner(lambda _: device, "A", 0.0001) if threaded else LoopRunner(device, 0.0001)
        )
        await runners[-1].open()
        return runners[-1]

    yield open_one
    for runner in runners:
        assert await runner.close() is None


async def test_a_job_has_no_time_limit_and_its_result_is_json(impatient, robot):
    async def perform(job):
        await asyncio.sleep(0.5 if job == "long" else 0)
        return (numpy.int8(1), {"a": None}) if job == "long" else {1}

    runner, answers = await robot(perform=perform), asyncio.Queue()
    runner.perform("long", answers.put_nowait)
    runner.perform("odd", answers.put_nowait)
    assert (runner.abilities, await call(runner)) == ({"perform"}, Answer(False))
    assert "what JSON can hold" in (await answers.get()).error
    assert await answers.get() == Answer([1, {"a": None}])


async def test_a_cancelled_job_is_put_down_before_the_next_begins(robot):
    happened, answers = [], asyncio.Queue()

    async def perform(job):
        happened.append(job)
        try:
            await asyncio.sleep(1000 if job == "first" else 0)
        except asyncio.CancelledError:
            await asyncio.sleep(0.05)
            happened.append("put down")
        return job

    runner = await robot(perform=perform, execute=lambda _: True)
    cancel = runner.perform("first", answers.put_nowait)
    await call(runner)
    cancel(lambda: answers.put_nowait("unwound"))
    runner.perform("second", answers.put_nowait)
    assert [await answers.get(), await answers.get()] == ["unwound", Answer("second")]
    assert happened == ["first", "put down", "second"]


@pytest.mark.parametrize(
    ("cost", "outcome", "error"),
    [
        (lambda job: numpy.float32(job), 2.0, None),
        (lambda _: None, None, None),
        (lambda _: float("nan"), None, "a finite number"),
        (lambda _: 1 / 0, None, "ZeroDivisionError"),
        (lambda _: asyncio.sleep(1000), None, "no answer within"),
    ],
)
async def test_a_cost_is_a_number_or_an_error_in_time(robot, cost, outcome, error):
    runner, answers = await robot(perform=print, cost=cost), asyncio.Queue()
    runner.cost(2, answers.put_nowait, 0.1 if error == "no answer within" else 30)
    answer = await answers.get()
    assert answer.outcome == outcome
    assert error in answer.error if error else answer.error is None


async def test_a_job_may_block_until_it_is_cancelled(impatient):
    release, answers = threading.Event(), asyncio.Queue()
    runner = await opened(Scripted(lambda _: True, perform=lambda _: release.wait(), cost=lambda _: 1))
    cancel = runner.perform("job", answers.put_nowait)
    runner.cost("other", answers.put_nowait, 0.01)
    assert "no answer" in (await answers.get()).error
    await asyncio.sleep(0.6)
    assert answers.empty()
    cancel()
    assert await first_good_answer(runner) == Answer(True)
    release.set()
    await runner.close()
