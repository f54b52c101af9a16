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
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._cli.arguments import add_json, add_logging, count, seconds
from dydcsp_agents._cli.output import print_json, warn
from dydcsp_agents._cli.report import counted
from dydcsp_agents._cli.swarming import interruptible
from dydcsp_agents._log import configure_logging, write_to_stderr
from dydcsp_agents._node.settings import Settings
from dydcsp_agents._record.session import Session
from dydcsp_agents._scenario.read import read_scenario
from dydcsp_agents._soak.junit import to_junit
from dydcsp_agents._soak.report import Totals
from dydcsp_agents._soak.script import Script, read_script
from dydcsp_agents._soak.soak import PROCESS_ALLOWANCE, Soak, agents_of
from dydcsp_agents._soak.words import describe, describe_violation

PROGRESS_SECONDS = 5.0


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="an allocation file, a sensor file, or the folder of a deployment")
    add("--duration", metavar="S", type=seconds, help="seconds to run each seed (default: the scenario's)")
    add("--seed", metavar="N", type=int, default=0, help="seeds the faults, noise and agents (default: 0)")
    add("--seeds", metavar="N", type=count, default=1, help="run N seeds, counting up from --seed")
    add("--simulated", action="store_true", help="use virtual time, in which a seed replays exactly")
    add("--schedule", metavar="FILE", help="take the faults, or a deployment's commands, from this file")
    add("--mapping", type=int, choices=(1, 2), default=2, help="the paper's Mapping I or II (default: 2)")
    add(
        "--suspect-after",
        metavar="N",
        type=count,
        default=Settings.suspect_after,
        help="give up a silent neighbour within N periods (default: %(default)s)",
    )
    add("--device", metavar="MODULE:FACTORY", help="use your own device in each real process")
    add("--record", metavar="DIR", help="write a record, with the faults marked, to this folder")
    add("--overwrite", action="store_true", help="replace a record that is already there")
    add("--junit", metavar="FILE", help="write the verdict as JUnit XML")
    add_json(parser)
    add_logging(parser, level="error")


def execute(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    configure_logging(json=arguments.log_json, level=arguments.log_level)
    scenario = read_scenario(arguments.file)
    script = read_script(arguments.schedule, agents_of(scenario)) if arguments.schedule else Script()
    if script.commands:
        raise InputError(f"{arguments.schedule}: 'commands' are for a deployment, not for a scenario file")
    totals, progress = Totals(), _Progress(arguments)
    for seed in range(arguments.seed, arguments.seed + arguments.seeds):
        session = Session(
            scenario,
            Settings(seed=seed, mapping=arguments.mapping, suspect_after=arguments.suspect_after, loop=True),
            "soak",
            duration=arguments.duration,
            record=arguments.record,
            overwrite=arguments.overwrite,
            device=arguments.device,
        )
        if seed == arguments.seed:
            _warn_of_gaps(arguments, session, script)
        run = Soak(session, script.faults, 0 if arguments.simulated else PROCESS_ALLOWANCE)
        progress.follow(run, totals)
        with interruptible(session) as signals:
            totals.add(seed, run.simulate() if arguments.simulated else run.launch(), run.checker)
        if signals:
            break
    return _conclude(arguments, totals, session.duration, signals)


def _check_options(arguments: argparse.Namespace) -> None:
    if arguments.record and arguments.seeds > 1:
        raise InputError("--record takes one seed; leave out --seeds, and record the seed that fails")
    if arguments.device and arguments.simulated:
        raise InputError("--device needs real processes; leave out --simulated")
    if arguments.junit and (Path(arguments.junit).is_dir() or not Path(arguments.junit).parent.is_dir()):
        raise InputError(f"{arguments.junit}: cannot write a file there")


def _warn_of_gaps(arguments: argparse.Namespace, session: Session, script: Script) -> None:
    if warning := session.mapping_warning():
        warn(warning)
    faults = script.faults or []
    if late := sum(fault.at >= session.duration for fault in faults):
        warn(f"the run ends at {session.duration:g} s, before {counted(late, 'fault')} of the schedule")
    if arguments.simulated and any(fault.kind == "launcher_stall" for fault in faults):
        warn("a simulation has no launcher, so launcher_stall is left out")


def _conclude(arguments: argparse.Namespace, totals: Totals, duration: float, signals: list[int]) -> int:
    report = totals.report(interrupted=bool(signals))
    replays = {each.seed: _replay(arguments, each.seed, duration) for each in report.violations}
    if arguments.json:
        print_json(report.to_json() | {"replay": list(replays.values())})
    else:
        print(describe(report, list(replays.values()), exact=arguments.simulated))
    if arguments.junit:
        Path(arguments.junit).write_bytes(to_junit(report, arguments.file, replays))
    if not report.passed:
        return 1
    return 128 + signals[0] if signals else 0


def _replay(arguments: argparse.Namespace, seed: int, duration: float) -> str:
    words = ["dydcsp", "soak", arguments.file, "--duration", repr(duration).removesuffix(".0")]
    words += ["--seed", str(seed), *["--simulated"] * arguments.simulated]
    defaults = {"schedule": None, "device": None, "mapping": 2, "suspect_after": Settings.suspect_after}
    for option, default in defaults.items():
        if (value := getattr(arguments, option)) != default:
            words += [f"--{option.replace('_', '-')}", str(value)]
    return shlex.join(words)


class _Progress:
    """A line on standard error now and then, and one for each violation that a long run finds."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._seeds, self._silent = arguments.seeds, arguments.log_json
        self._shown_at = time.monotonic()
        self._told = 0

    def follow(self, run: Soak, totals: Totals) -> None:
        if not self._silent:
            run.session.watchers.append(lambda now: self._update(now, run, totals))

    def _update(self, now: float, run: Soak, totals: Totals) -> None:
        if time.monotonic() - self._shown_at < PROGRESS_SECONDS:
            return
        self._shown_at, checker = time.monotonic(), run.checker
        violations = totals.violations + checker.findings.violations
        for violation in violations[self._told :]:
            write_to_stderr(describe_violation(violation))
        self._told = len(violations)
        seed = f"seed {len(totals.seeds) + 1} of {self._seeds}, " if self._seeds > 1 else ""
        faults = counted((totals.faults + checker.faults).total(), "fault")
        active = ", ".join(dict.fromkeys(fault["kind"] for fault in checker.situation.faults.values()))
        write_to_stderr(
            f"{seed}{now:.0f} s of {run.session.duration:.10g} s: {faults}, "
            f"{counted(len(violations), 'violation')}{f'; under {active}' if active else ''}"
        )
