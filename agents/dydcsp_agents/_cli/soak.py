"""Run a swarm under injected faults, and check that it keeps its promises.

Agents are killed, frozen and parted; links lose, delay and garble; clocks
jump and devices fail. The seed chooses the faults unless a schedule does.
The scenario's world repeats as needed. Exit code 1 means a broken promise.

example:
  dydcsp soak configs/harbour.yaml --duration 600 --seed 1 --simulated
"""

import argparse
import shlex
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._cli.arguments import add_json, add_logging, count, seconds
from dydcsp_agents._cli.output import print_json, warn
from dydcsp_agents._cli.report import counted
from dydcsp_agents._cli.swarming import add_settings, interruptible, settings_of
from dydcsp_agents._formats.bundle.deployment import is_deployment
from dydcsp_agents._formats.record.format import HEADER_FILE
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._lab.soak.junit import to_junit
from dydcsp_agents._lab.soak.recorded import judge_record
from dydcsp_agents._lab.soak.report import Totals
from dydcsp_agents._lab.soak.report_text import describe, describe_violation
from dydcsp_agents._lab.soak.run import Soak
from dydcsp_agents._lab.soak.seeds import LocalWorkers, dask_cluster, usable_cores
from dydcsp_agents._lab.soak.soak import Plan
from dydcsp_agents._log import configure_logging, write_to_stderr
from dydcsp_agents._unblocking import unblocked_stderr

PROGRESS_SECONDS = 5.0


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a scenario file, a deployment's folder, or a soak's record to judge again",
    )
    add("--duration", metavar="S", type=seconds, help="seconds to run each seed (default: the scenario's)")
    add("--seed", metavar="N", type=int, default=0, help="seeds the faults, noise and agents (default: 0)")
    add("--seeds", metavar="N", type=count, default=1, help="run N seeds, counting up from --seed")
    add("--simulated", action="store_true", help="use virtual time, in which a seed replays exactly")
    spread = parser.add_mutually_exclusive_group().add_argument
    spread("--workers", metavar="N", type=count, help="processes for simulated seeds (default: one a core)")
    spread("--scheduler", metavar="ADDRESS", help="run the simulated seeds on this Dask cluster")
    add("--schedule", metavar="FILE", help="take the faults, or a deployment's commands, from this file")
    add_settings(parser)
    add("--device", metavar="MODULE:FACTORY", help="use your own device in each real process")
    add("--record", metavar="DIR", help="write a record, with the faults marked, to this folder")
    add("--overwrite", action="store_true", help="replace a record that is already there")
    add("--junit", metavar="FILE", help="write the verdict as JUnit XML")
    add_json(parser)
    add_logging(parser, level="error")


def execute(arguments: argparse.Namespace) -> int:
    if arguments.junit and (Path(arguments.junit).is_dir() or not Path(arguments.junit).parent.is_dir()):
        raise InputError(f"{arguments.junit}: cannot write a file there")
    configure_logging(json=arguments.log_json, level=arguments.log_level)
    watcher, replays = _Watcher(arguments), {}
    if Path(arguments.file, HEADER_FILE).exists():
        report = judge_record(record := Record(arguments.file))
        if skipped := record.skipped.total():
            warn(f"{record.folder}: the verdict leaves out {counted(skipped, 'line')} that could not be read")
    else:
        plan = _plan(arguments)
        stderr = nullcontext() if arguments.simulated else unblocked_stderr(json=arguments.log_json)
        with stderr, _workers(arguments) as executor:
            watcher.runs_here = executor is None
            report = plan.carry_out(arguments.file, arguments.schedule, watcher.watch, executor)
        replays = {each.seed: _replay(arguments, each.seed, watcher.duration) for each in report.violations}
    if arguments.json:
        print_json(report.to_json() | {"replay": list(replays.values())})
    else:
        print(describe(report, list(replays.values()), exact=arguments.simulated))
    if arguments.junit:
        Path(arguments.junit).write_bytes(to_junit(report, arguments.file, replays))
    if not report.passed:
        return 1
    return 128 + watcher.signals[0] if watcher.signals else 0


def _plan(arguments: argparse.Namespace) -> Plan:
    return Plan(
        settings_of(arguments, loop=True),
        arguments.seeds,
        arguments.duration,
        arguments.simulated,
        arguments.record,
        arguments.overwrite,
        arguments.device,
    )


def _workers(arguments: argparse.Namespace) -> AbstractContextManager[Executor | None]:
    if (arguments.scheduler or arguments.workers) and not arguments.simulated:
        raise InputError("--workers and --scheduler spread simulated seeds; add --simulated")
    if arguments.scheduler:
        return dask_cluster(arguments.scheduler)
    workers = min(arguments.workers or usable_cores(), arguments.seeds)
    logging = partial(configure_logging, json=arguments.log_json, level=arguments.log_level)
    return LocalWorkers(workers, logging) if arguments.simulated and workers > 1 else nullcontext()


def _replay(arguments: argparse.Namespace, seed: int, duration: float) -> str:
    words = ["dydcsp", "soak", arguments.file, "--duration", repr(duration).removesuffix(".0")]
    words += ["--seed", str(seed), *["--simulated"] * arguments.simulated]
    defaults = {"schedule": None, "device": None, "mapping": 2, "suspect_after": Settings.suspect_after}
    for option, default in defaults.items():
        if (value := getattr(arguments, option)) != default:
            words += [f"--{option.replace('_', '-')}", str(value)]
    return shlex.join(words)


class _Watcher:
    """Warns of what a run will leave out, shows its progress, and lets a signal stop it in good order."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.signals: list[int] = []
        self.duration = 0.0
        self.runs_here = True
        self._arguments = arguments
        self._shown_at = time.monotonic()
        self._told = 0

    @contextmanager
    def watch(self, run: Soak, totals: Totals) -> Iterator[None]:
        self.duration = run.session.duration
        if not totals.seeds:
            self._warn(run)
        if not self._arguments.log_json:
            run.session.watchers.append(lambda now: self._update(now, run, totals))
        with interruptible(run.session) as self.signals:
            yield

    def _warn(self, run: Soak) -> None:
        arguments, faults = self._arguments, run.faults or []
        if warning := run.session.mapping_warning():
            warn(warning)
        if late := sum(fault.at >= self.duration for fault in faults):
            warn(f"the run ends at {self.duration:g} s, before {counted(late, 'fault')} of the schedule")
        if arguments.simulated and any(fault.kind == "launcher_stall" for fault in faults):
            warn("a simulation has no launcher, so launcher_stall is left out")
        if is_deployment(arguments.file) and not arguments.schedule:
            warn("no faults will be injected: give the commands for them with --schedule")

    def _update(self, now: float, run: Soak, totals: Totals) -> None:
        if time.monotonic() - self._shown_at < PROGRESS_SECONDS:
            return
        self._shown_at, checker = time.monotonic(), run.checker
        violations = totals.violations + checker.findings.violations
        for violation in violations[self._told :]:
            write_to_stderr(describe_violation(violation))
        self._told = len(violations)
        seeds = self._arguments.seeds
        if self.runs_here:
            place = f"seed {len(totals.seeds) + 1} of {seeds}, " if seeds > 1 else ""
            place += f"{now:.0f} s of {run.session.duration:.10g} s"
        else:
            place = f"{len(totals.seeds)} of {seeds} seeds done"
        faults = counted((totals.faults + checker.faults).total(), "fault")
        active = ", ".join(dict.fromkeys(fault["kind"] for fault in checker.situation.faults.values()))
        write_to_stderr(
            f"{place}: {faults}, "
            f"{counted(len(violations), 'violation')}{f'; under {active}' if active else ''}"
        )
