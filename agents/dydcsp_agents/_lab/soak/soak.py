"""Soaking a scenario or a deployment, for one seed or many."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Literal

from dydcsp._errors import InputError
from dydcsp._files.text import FilePath
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.bundle.deployment import Deployment, is_deployment, read_deployment
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._lab.soak.checker.oracle import warm_up
from dydcsp_agents._lab.soak.faults import Fault
from dydcsp_agents._lab.soak.report import SoakReport, Totals
from dydcsp_agents._lab.soak.run import PROCESS_ALLOWANCE, Soak
from dydcsp_agents._lab.soak.script import Script, read_script
from dydcsp_agents._lab.soak.seeds import in_order
from dydcsp_agents._log import configure_logging, logging_for_a_library, structlog
from dydcsp_agents._scoring.session import Session

Watch = Callable[[Soak, Totals], AbstractContextManager[object]]
"""Entered around each seed's run, and given the totals of the seeds before it.

Where seeds run elsewhere, it is entered once, with a run that never starts and totals that grow.
"""


def soak(
    scenario: Scenario | FilePath,
    *,
    duration: float | None = None,
    seed: int = 0,
    seeds: int = 1,
    simulated: bool = False,
    schedule: Iterable[Fault] | FilePath | None = None,
    mapping: Literal[1, 2] = 2,
    suspect_after: int = 20,
    record: FilePath | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
) -> SoakReport:
    """Run a scenario, a scenario file or a deployment's folder under faults, and check the promises.

    `schedule` is a list of faults or a schedule file; without one, the seed chooses them. With an
    `executor`, simulated seeds run on it, and the report is the same. The other options are those of
    `dydcsp soak`. Bad input raises `InputError`. A broken promise raises nothing: see `passed`.
    """
    settings = Settings(seed=seed, mapping=mapping, suspect_after=suspect_after, loop=True)
    plan = Plan(settings, seeds, duration, simulated, record, overwrite)
    with logging_for_a_library("error"):  # Each piece of garbage that an agent refuses is a warning.
        return plan.carry_out(scenario, schedule, executor=executor)


@dataclass(frozen=True)
class Plan:
    settings: Settings
    seeds: int
    duration: float | None
    simulated: bool
    record: FilePath | None
    overwrite: bool
    device: str | None = None

    def __post_init__(self) -> None:
        if type(self.seeds) is not int or self.seeds < 1:
            raise InputError(f"seeds must be a whole number above 0, not {self.seeds!r}")
        if self.record is not None and self.seeds > 1:
            raise InputError("a record holds one seed; run the seeds first, and then record one that fails")
        if self.device and self.simulated:
            raise InputError("--device needs real processes; leave out --simulated")

    def carry_out(
        self,
        source: Scenario | FilePath,
        schedule: Iterable[Fault] | FilePath | None,
        watch: Watch = lambda _run, _totals: nullcontext(),
        executor: Executor | None = None,
    ) -> SoakReport:
        if executor is not None and (not self.simulated or self.record is not None):
            raise InputError("only simulated seeds can run on other workers, and they write no record")
        if not isinstance(source, Scenario) and is_deployment(source):
            deployment = read_deployment(source)
            return self._on_deployment(deployment, _script_of(schedule, deployment.scenario), watch)
        scenario = source if isinstance(source, Scenario) else read_scenario(source)
        script, totals = _script_of(schedule, scenario), Totals()
        if script.commands:
            raise InputError(f"{schedule}: 'commands' are for a deployment, not for a scenario")
        seeds = range(self.settings.seed, self.settings.seed + self.seeds)
        if executor is not None:
            run = self._run(scenario, script, seeds[0])

            def go_on() -> bool:
                run.session.tick(0.0, 0.0)
                return not run.session.interrupted

            with watch(run, totals):
                for each in in_order(partial(self._elsewhere, scenario, script), seeds, executor, go_on):
                    totals.add(each)
            return totals.report(interrupted=len(totals.seeds) < self.seeds)
        for seed in seeds:
            run = self._run(scenario, script, seed)
            with watch(run, totals):
                totals.add(Totals.of(seed, run.simulate() if self.simulated else run.launch(), run.checker))
            if run.session.interrupted:
                break
        return totals.report(interrupted=run.session.interrupted)

    def _run(self, scenario: Scenario, script: Script, seed: int) -> Soak:
        session = self._session(scenario, replace(self.settings, seed=seed), self.device)
        return Soak(session, script.faults, 0 if self.simulated else PROCESS_ALLOWANCE)

    def _elsewhere(self, scenario: Scenario, script: Script, seed: int) -> Totals:
        if not structlog.is_configured():
            configure_logging(json=False, level="error")
        run = self._run(scenario, script, seed)
        return Totals.of(seed, run.simulate(), run.checker)

    def _on_deployment(self, deployment: Deployment, script: Script, watch: Watch) -> SoakReport:
        from dydcsp_agents._lab.soak.deployed import DEPLOYMENT_ALLOWANCE, check_commands, soak_deployment
        from dydcsp_agents._operator.client.recorder import Recorder

        seed, totals = self.settings.seed, Totals()
        if self.simulated or self.seeds > 1 or self.device or self.settings != Settings(seed=seed, loop=True):
            raise InputError(
                f"{deployment.folder}: a deployment runs as it was set up, so --simulated, --seeds, "
                "--device, --mapping and --suspect-after do not apply"
            )
        check_commands(script)
        warm_up()
        with Recorder(deployment) as recorder:
            session = self._session(
                recorder.scenario, replace(deployment.settings, seed=seed), recorder.device
            )
            run = Soak(session, script.faults, DEPLOYMENT_ALLOWANCE)
            with watch(run, totals):
                duration = soak_deployment(run, deployment, recorder, script.commands)
                totals.add(Totals.of(seed, duration, run.checker))
        return totals.report(interrupted=session.interrupted)

    def _session(self, scenario: Scenario, settings: Settings, device: str | None) -> Session:
        return Session(
            scenario,
            settings,
            "soak",
            duration=self.duration,
            record=self.record,
            overwrite=self.overwrite,
            device=device,
        )


def _script_of(schedule: Iterable[Fault] | FilePath | None, scenario: Scenario) -> Script:
    if isinstance(schedule, str | PathLike):
        return read_script(schedule, set(scenario.agents))
    return Script(None if schedule is None else list(schedule))
