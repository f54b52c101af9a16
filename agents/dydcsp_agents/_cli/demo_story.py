"""Telling what a field of sensors does, in one plain line for each thing, from its own lines as they come."""

import math
from collections.abc import Callable, Collection

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._formats.scenario.model import SensorScenario
from dydcsp_agents._world.targets import Target, Targets

STEADY_SECONDS = 0.6
"""A team is told of once it has held for this long, so that a glance aside makes no line."""

Team = frozenset[str]


def in_a_row(names: Collection[str]) -> str:
    *others, last = sorted(names)
    return f"{', '.join(others)} and {last}" if others else last


class Story:
    """`add` is a `Sink`. It knows the true targets only to call each by its name."""

    def __init__(self, scenario: SensorScenario, lap: float, write: Callable[[str], None]) -> None:
        self.teams: dict[str, Team] = {}
        """The last whole team of each target in the field."""
        self._sensors = {sensor.name: sensor for sensor in scenario.sensors}
        self._targets, self._lap, self._write = Targets(scenario.paths), lap, write
        self._size = max(sensor.team_size for sensor in scenario.sensors)
        self._near = min(sensor.range for sensor in scenario.sensors) / 4
        self._tracks_of: dict[str, set[str]] = {}
        self._target_of: dict[str, str] = {}
        self._forming: dict[str, tuple[Team, float]] = {}
        self._contests: set[Team] = set()
        self._died: dict[str, float] = {}
        self._returning: set[str] = set()

    def write(self, text: str) -> None:
        """A line of the log. It need not repeat a death that has been told."""
        if not (self._died and "agent_exited" in text and "cause=killed" in text):
            self._write(text)

    def say(self, t: float, sentence: str) -> None:
        self._write(f"{t:5.1f} s  {sentence}")

    def add(self, stream: Stream, line: Line) -> None:
        t, agent = line["t"], line.get("agent", "")
        if stream == "operations":
            self._tracks_of[agent] = {task.partition("#")[2] for task in line["tasks"]}
        elif stream == "tracks":
            distances = ((math.hypot(line["x"] - x, line["y"] - y), name) for name, x, y, *_ in self._at(t))
            distance, name = min(distances, default=(math.inf, ""))
            self._target_of[line["track"]] = name if distance <= self._near else ""
        elif stream == "events" and line["event"] == "agent_exited":
            self._tracks_of.pop(agent, None)
            self._died[agent] = t
        elif stream == "events" and line["event"] == "agent_started" and agent in self._died:
            del self._died[agent]
            self._returning.add(agent)
        elif stream == "events" and line["event"] == "neighbour_joined" and agent in self._returning:
            self._returning.remove(agent)
            self.say(t, f"{agent} is back, and has rejoined its neighbours. No other agent was restarted.")

    def update(self, now: float) -> None:
        present = {target.name: target for target in self._at(now)}
        for name in [name for name in self.teams if name not in present]:
            self.say(now, f"The {name} has left the field, which frees {in_a_row(self.teams.pop(name))}.")
        for name in present:
            team = frozenset(
                agent
                for agent, tracks in self._tracks_of.items()
                if any(self._target_of.get(track) == name for track in tracks)
            )
            if self._forming.get(name, (None,))[0] != team:
                self._forming[name] = team, now
            is_steady = now - self._forming[name][1] >= STEADY_SECONDS
            if is_steady and len(team) == self._size and team != self.teams.get(name):
                self._tell_of_team(now, name, team)
                self.teams[name] = team
        self._tell_of_contests(now, present)

    def _tell_of_team(self, now: float, name: str, team: Team) -> None:
        before = self.teams.get(name)
        if before is None:
            self.say(now, f"The {name} is found. {in_a_row(team)} agree to track it.")
        elif dead := before & self._died.keys():
            late = self._forming[name][1] - max(self._died[agent] for agent in dead)
            relief = in_a_row(team - before)
            self.say(now, f"The {name} has a whole team again after {late:.1f} s, thanks to {relief}.")
        else:
            self.say(
                now, f"The {name} is handed from {in_a_row(before - team)} to {in_a_row(team - before)}."
            )

    def _tell_of_contests(self, now: float, present: dict[str, Target]) -> None:
        """Two targets compete where one could not be placed without a sensor that can see the other too."""
        views = {
            name: {each for each, s in self._sensors.items() if sector_of(s, *present[name][1:3])}
            for name in self.teams
        }
        for name, team in self.teams.items():
            for other, view in views.items():
                wanted, pair = view & views[name], frozenset((name, other))
                is_short = len(view - wanted) < self._size and len(views[name] - wanted) < self._size
                won, lost = wanted & team, wanted & self.teams[other]
                if (
                    name < other
                    and is_short
                    and won
                    and lost
                    and not won & lost
                    and pair not in self._contests
                ):
                    self._contests.add(pair)
                    self.say(
                        now,
                        f"The {name} and the {other} compete for {in_a_row(wanted)}. "
                        f"The {name} gets {in_a_row(won)}, and the {other} {in_a_row(lost)}.",
                    )

    def _at(self, t: float) -> list[Target]:
        return list(self._targets.at(t % self._lap))
