import asyncio
import sys
import threading

import pytest

from dydcsp._errors import InputError
from dydcsp_agents._host import runner as runner_module
from dydcsp_agents._host.device import load_factory
from dydcsp_agents._host.runner import Answer, ThreadRunner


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
    monkeypatch.setattr(runner_module, "PATIENCE_SECONDS", 0.05)
    runner = await opened(Scripted(lambda _: asyncio.Event().wait()))
    assert (await call(runner)).error == "cancelled after 0.05 s"
    await runner.close()


@pytest.mark.parametrize("method", ["close", "aclose"])
async def test_a_device_is_closed_in_its_own_thread_after_its_call_has_ended(method):
    happened = []

    async def execute(_operation):
        try:
            await asyncio.Event().wait()
        finally:
            happened.append(("ended", threading.current_thread().name))

    def close():
        happened.append(("closed", threading.current_thread().name))

    async def aclose():
        close()

    runner = await opened(Scripted(execute, **{method: locals()[method]}))
    call(runner)
    assert await runner.close() is None
    assert happened == [("ended", "device"), ("closed", "device")]


async def test_closing_does_not_wait_for_a_blocked_device(monkeypatch):
    monkeypatch.setattr(runner_module, "CLOSE_SECONDS", 0.05)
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
