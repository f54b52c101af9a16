"""Checking `perform` and `cost`, on made-up jobs whose team is this agent alone."""

import asyncio
import time
from dataclasses import replace
from functools import partial

from dydcsp._errors import InputError
from dydcsp_agents._agent.jobs.assignment import Assignment
from dydcsp_agents._agent.jobs.terms import as_json
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._host.answers import Answer
from dydcsp_agents._host.device_calls import Cancel
from dydcsp_agents._host.device_check.findings import Finding, answer_to
from dydcsp_agents._host.runner import Runner

_PROMPT_SECONDS = 1.0
_LACK_OF_DATA = ("KeyError", "IndexError", "TypeError: 'NoneType'", "AttributeError: 'NoneType'")
_RANK = ("ok", "warning", "failed")


async def check_work(runner: Runner, spec: AgentSpec, patience: float, data: object) -> list[Finding]:
    jobs = [Assignment("device-check", each, data, {spec.name: each}, "check") for each in spec.operations]
    findings = []
    if "cost" in runner.abilities and jobs:
        findings.append(_worst([await _cost(runner, job, spec.period, patience) for job in jobs]))
    performed: list[Finding] = []
    for job in jobs:
        answers: asyncio.Queue[Answer] = asyncio.Queue(1)
        cancel = runner.perform(job, answers.put_nowait)
        try:
            performed.append(_judge_result(job, await asyncio.wait_for(answers.get(), patience)))
        except TimeoutError:
            detail = f"{job.operation}: still at work after {patience:g} s; raise --timeout to see it finish"
            performed.append(Finding("performs", "warning", detail))
            return [*findings, _worst(performed), await _cancel(cancel, patience)]
    if jobs:
        findings += [_worst(performed), await _interrupt(runner, jobs[0], spec.period, patience)]
    return findings


async def _cost(runner: Runner, job: Assignment, period: float, patience: float) -> Finding:
    began, offer = time.monotonic(), replace(job, team={}, attempt="")
    answer = await answer_to(partial(runner.cost, offer, patience=patience), patience + 1)
    if answer is None or answer.error:
        return _failure("costs", job, answer.error if answer else None)
    took = time.monotonic() - began
    said = "it declines" if answer.outcome is None else f"it costs {answer.outcome:g}"
    late = ", which is over a period and delays every job" if took > period else ""
    return Finding("costs", "warning" if late else "ok", f"{job.operation}: {said}, in {took:.3f} s{late}")


def _judge_result(job: Assignment, answer: Answer) -> Finding:
    if answer.error:
        return _failure("performs", job, answer.error)
    try:
        result = as_json(answer.outcome, "its result")
    except InputError as error:
        return Finding("performs", "failed", f"{job.operation}: {error}")
    return Finding("performs", "ok", f"{job.operation}: it returned {result:.60}")


async def _interrupt(runner: Runner, job: Assignment, period: float, patience: float) -> Finding:
    answers: list[Answer] = []
    cancel = runner.perform(job, answers.append)
    await asyncio.sleep(min(period, 0.1))
    if answers:
        return Finding("cancels", "ok", "not tried, as the job was over at once")
    return await _cancel(cancel, patience)


async def _cancel(cancel: Cancel, patience: float) -> Finding:
    began = time.monotonic()
    if not await answer_to(lambda tell: cancel(lambda: tell(Answer())), patience):
        return Finding("cancels", "failed", f"perform still ran {patience:g} s after it was cancelled")
    took = time.monotonic() - began
    detail = f"perform ended {took:.2f} s after it was cancelled"
    if took > _PROMPT_SECONDS:
        return Finding("cancels", "warning", f"{detail}; only an `await` can be interrupted")
    return Finding("cancels", "ok", detail)


def _failure(check: str, job: Assignment, error: str | None) -> Finding:
    if job.data is None and error and error.startswith(_LACK_OF_DATA):
        return Finding(check, "warning", f"{job.operation}: with no job.data it raised {error}; give --data")
    return Finding(check, "failed", f"{job.operation}: {error or 'no answer'}")


def _worst(findings: list[Finding]) -> Finding:
    return max(findings, key=lambda each: _RANK.index(each.verdict))
