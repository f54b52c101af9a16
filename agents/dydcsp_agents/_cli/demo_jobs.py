"""The warehouse demo: what its robots do, in one plain line for each thing, from their own lines."""

from collections.abc import Callable

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._cli.demo_story import in_a_row
from dydcsp_agents._operator.client.job_board import JobBoard
from dydcsp_agents._operator.client.news import JobStatus

STEADY_SECONDS = 0.4
"""A wait is told of once it has lasted this long, since every job waits for a moment."""


class Warehouse:
    """`add` is a `Sink`."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._board = JobBoard(self._tell)
        self.teams: dict[str, list[str]] = {}
        self._waits: dict[str, float] = {}
        self._priorities: dict[str, float] = {}

    def write(self, text: str) -> None:
        """A line of the log. It need not repeat a death that has been told."""
        if not ("agent_exited" in text and "cause=killed" in text):
            self._write(text)

    def add(self, stream: Stream, line: Line) -> None:
        event = line["event"] if stream == "events" else None
        if event == "job_changed":
            if line["job"] not in self._priorities:
                self._priorities[line["job"]] = line["priority"] or 0
                needs = f"{line['any']} robot{'s' * (line['any'] > 1)}"
                urgency = ", and is urgent" if line["priority"] else ""
                self.say(line["t"], f"{line['job']} comes in. It needs {needs}{urgency}.")
            self._board.note(line["t"], line["job"], line)
        elif event == "part_ended" and line["outcome"] == "raised":
            self.say(line["t"], f"{line['agent']} breaks down in {line['job']}.")
        elif event == "agent_started" and line["life"] > 1:
            self.say(line["t"], f"{line['agent']} is back. No other robot was restarted.")

    def update(self, now: float) -> None:
        for name in [name for name, since in self._waits.items() if now - since >= STEADY_SECONDS]:
            del self._waits[name]
            self.say(now, f"{name} waits: {self._board.open[name].reason}.")

    def _tell(self, job: JobStatus) -> None:
        before = self.teams.pop(job.name, None)
        if job.state == "waiting":
            if before:
                self.say(job.time, f"{job.name} is taken from {in_a_row(before)}, and needs a new team.")
            else:
                self._waits.setdefault(job.name, job.time)
            return
        self._waits.pop(job.name, None)
        if job.state == "running":
            for other, team in list(self.teams.items()):
                if set(team) & set(job.team) and self._priorities[other] < self._priorities[job.name]:
                    self.say(job.time, f"{other} gives way to {job.name}.")
                    del self.teams[other]
            self.teams[job.name] = job.team
            if job.team != before:
                self.say(job.time, f"{job.name} goes to {in_a_row(job.team)}.")
        else:
            ending = {"done": "is done", "cancelled": "is cancelled", "failed": f"fails: {job.error}"}
            self.say(job.time, f"{job.name} {ending[job.state]}.")

    def say(self, t: float, sentence: str) -> None:
        self._write(f"{t:5.1f} s  {sentence}")
