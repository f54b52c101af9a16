import io
import re
import sys

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._cli.live import LiveTable
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._lab.simulation.simulate import drive_simulator
from dydcsp_agents._scoring.session import Session
from tests.agents.lab.simulation.scenarios import square


def last_picture(scenario, monkeypatch, height=24):
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    monkeypatch.setenv("LINES", str(height))
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    session = Session(scenario, Settings(), "run", duration=3)
    with LiveTable(session) as table:
        session.watchers.append(table.update)
        drive_simulator(session)
    return screen.getvalue()


def test_the_table_says_who_tracks_what(monkeypatch):
    picture = last_picture(square(), monkeypatch)
    assert len(re.findall(r"r\dc\d .* s\d +[\w-]+ at \(\d+\.\d, \d+\.\d\)", picture)) >= 3


def test_names_are_not_markup_and_busy_agents_come_first_on_a_small_screen(monkeypatch):
    agents = {f"idle{number}": ["x"] for number in range(30)} | {"[/b]:smile:": ["[red]"]}
    problem = AllocationProblem(agents, [Task.from_sets("[link=x]T", [["[/b]:smile:.[red]"]])])
    picture = last_picture(AllocationScenario(problem), monkeypatch, height=12)
    assert re.search(r"\[/b\]:smile: .* \[red\] +\[link=x\]T", picture)
    assert "and 26 more" in picture
    assert len(picture.splitlines()) <= 12
