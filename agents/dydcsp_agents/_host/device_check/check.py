"""The whole check: open the device, try what it can do, close it, and open it again."""

import asyncio
from functools import partial

from dydcsp._errors import InputError
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._host.device import DeviceFactory
from dydcsp_agents._host.device_check.findings import Finding, answer_to, finding
from dydcsp_agents._host.device_check.sensing import check_sensing, turn_time_of
from dydcsp_agents._host.device_check.work import check_work
from dydcsp_agents._host.device_thread import ThreadRunner

_SIGNATURES = {"execute": "execute(operation)", "perform": "perform(job)", "cost": "cost(job)"}


async def check_device(
    factory: DeviceFactory | str, spec: AgentSpec, *, rounds: int, patience: float, data: object = None
) -> list[Finding]:
    """No step is given more than `patience` seconds. `data` is that of the jobs which it makes up."""
    runner = ThreadRunner(factory, spec.name, spec.period)
    if error := await _open(runner, patience):
        return [Finding("opens", "failed", error)]
    methods = " and ".join(words for name, words in _SIGNATURES.items() if name in runner.abilities)
    findings = [Finding("opens", "ok", f"the factory gave an object with {methods}")]
    try:
        if "execute" in runner.abilities:
            findings += await check_sensing(runner, spec, rounds, patience)
        elif spec.surroundings:
            findings.append(Finding("answers", "failed", "a sensor's device needs execute(operation)"))
        elif spec.tasks:
            cause = f"with no execute(operation), it will never sense {spec.tasks[0].name} or any listed task"
            findings.append(Finding("answers", "warning", cause))
        if "perform" in runner.abilities and not spec.surroundings:
            findings += await check_work(runner, spec, patience, data)
    finally:
        error = await runner.close()
    findings.append(finding("closes", [error] if error else [], "in time, with no error"))
    return [*findings, await _reopen(ThreadRunner(factory, spec.name, spec.period), spec, patience)]


async def _open(runner: ThreadRunner, patience: float) -> str | None:
    try:
        await asyncio.wait_for(runner.open(), patience)
    except InputError as error:
        cause = str(error)
    except TimeoutError:
        cause = f"the factory did not return within {patience:g} s"
    else:
        return None
    await runner.close()
    return cause


async def _reopen(runner: ThreadRunner, spec: AgentSpec, patience: float) -> Finding:
    """A restarted agent opens its device again, and may stop it in mid-call."""
    errors, outcome = [await _open(runner, patience)], "a second device could be made"
    if not errors[0]:
        for operation in spec.operations[:1] if "execute" in runner.abilities else ():
            answer = await answer_to(partial(runner.start, operation), patience + turn_time_of(spec))
            errors.append(answer.error if answer else f"no answer within {patience:g} s")
            if answer:
                outcome = "a second device answered, and closed in mid-call"
                runner.start(operation, lambda _: None)
                await asyncio.sleep(0.005)
        errors.append(await runner.close())
    return finding("reopens", list(filter(None, errors)), outcome)
