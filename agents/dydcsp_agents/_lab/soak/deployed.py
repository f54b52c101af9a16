"""Soaking a deployed swarm: the user's commands strike it, and the operator's recorder watches it."""

from collections.abc import Sequence

from dydcsp._errors import InputError
from dydcsp_agents._agent.lines import Sink
from dydcsp_agents._errors import RunError
from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._lab.soak.blind_spots import BlindSpots
from dydcsp_agents._lab.soak.commands import run_command
from dydcsp_agents._lab.soak.faults import KINDS, Fault, Kind
from dydcsp_agents._lab.soak.run import Soak
from dydcsp_agents._lab.soak.script import UNDONE_BY, Commands, Script
from dydcsp_agents._operator.client.recorder import Recorder

DEPLOYMENT_ALLOWANCE = 3.0
"""Seconds that real hosts, and a recorder that polls them, may add to a promised time."""

_POLL_SECONDS = 0.05


def check_commands(script: Script) -> None:
    for fault in script.faults or ():
        if fault.kind not in UNDONE_BY:
            raise InputError(f"a deployment can be struck by {', '.join(UNDONE_BY)}, but not by {fault.kind}")
        if not getattr(script.commands, fault.kind, None):
            raise InputError(f"the schedule has a {fault.kind}, but no '{fault.kind}' under 'commands'")


def soak_deployment(
    run: Soak, deployment: Deployment, recorder: Recorder, commands: Commands | None
) -> float:
    """However the soak ends, the faults that it started are healed."""
    session = run.session
    with session:
        sight = BlindSpots(session.add, lambda: recorder.now)
        recorder.start(sight.take)
        if down := [name for name in deployment.active if name not in recorder.up]:
            raise RunError(f"{deployment.folder}: a soak needs every agent up, and {down[0]} does not answer")
        session.open()
        sight.open()
        if revoked := [name for name in deployment.agents if name not in deployment.active]:
            session.add("events", {"t": 0.0, "event": "fault", "id": 0, "kind": "kill", "agents": revoked})
        stage = DeployedStage(deployment, recorder, commands or Commands(), sight, session.add)
        injector = run.injector(stage)
        try:
            now = run.follow(stage, injector, lambda: recorder.settled)
        finally:
            injector.heal_all()
        recorder.finish()
        return run.finish(now)


class DeployedStage:
    def __init__(
        self, deployment: Deployment, recorder: Recorder, commands: Commands, sight: BlindSpots, sink: Sink
    ) -> None:
        self.kinds: Sequence[Kind] = [kind for kind in KINDS if kind in UNDONE_BY and getattr(commands, kind)]
        self._deployment, self._recorder, self._commands = deployment, recorder, commands
        self._sight, self._sink = sight, sink
        self._is_parted = False

    @property
    def now(self) -> float:
        return self._recorder.now

    def run_until(self, t: float) -> None:
        self._recorder.run_until(t)

    def can_strike(self, kind: Kind, agent: str) -> bool:
        # The command that heals one partition may well heal them all.
        return agent in self._deployment.active and not (kind == "partition" and self._is_parted)

    def strike(self, fault: Fault) -> None:
        self._sight.strike(fault)
        self._is_parted |= fault.kind == "partition"
        self._run(fault.kind, fault)

    def heal(self, fault: Fault) -> None:
        self._run(UNDONE_BY[fault.kind], fault)
        self._sight.heal(fault)
        self._is_parted &= fault.kind != "partition"

    def _run(self, name: str, fault: Fault) -> None:
        """The fault takes hold at some unknown moment while the command runs."""
        pause = {"id": f"{name} at {self.now:.3f}", "cause": f"the {name} command runs"}
        self._sink("events", {"t": round(self.now, 6), "event": "judging_paused", **pause})
        command = getattr(self._commands, name)
        failure = run_command(
            command, self._deployment, fault, lambda: self.run_until(self.now + _POLL_SECONDS)
        )
        self._sink("events", {"t": round(self.now, 6), "event": "judging_resumed", **pause})
        if failure:
            raise RunError(f"the {name} command {failure}")
