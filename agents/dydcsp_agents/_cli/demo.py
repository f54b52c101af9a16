"""Watch twelve sensor processes track targets, share sensors and survive a crash.

It is `dydcsp run` on a scenario that comes with the package, and takes a
minute. Where there is a display, it opens the dashboard. `demo jobs` shows
five robots that share out a warehouse's orders instead.

example:
  dydcsp demo
  dydcsp demo jobs
"""

import argparse
import math
from contextlib import nullcontext
from functools import partial
from importlib import resources

from dydcsp_agents._cli import run, swarming
from dydcsp_agents._cli.browser import has_screen
from dydcsp_agents._cli.demo_jobs import Warehouse
from dydcsp_agents._cli.demo_story import Story, in_a_row
from dydcsp_agents._formats.scenario.model import SensorScenario
from dydcsp_agents._lab.launcher.run import drive_swarm
from dydcsp_agents._lab.launcher.swarm import Launcher
from dydcsp_agents._log import write_to_stderr


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("show", nargs="?", choices=("sensors", "jobs"), default="sensors", help="which demo")
    run.add_options(parser)
    parser.add_argument("--no-browser", action="store_true", help="do not open the dashboard")
    parser.set_defaults(log_level="error")  # The story tells what the warnings would.


def execute(arguments: argparse.Namespace) -> int:
    browse = has_screen() and not (arguments.no_browser or arguments.json)
    name = "demo_jobs.yaml" if arguments.show == "jobs" else "demo.yaml"
    with resources.as_file(resources.files(__package__) / name) as file:
        session = swarming.session_of(arguments, file, "run")
    scenario = session.scenario
    write = (lambda _: None) if arguments.log_json else write_to_stderr
    story: Story | Warehouse
    if isinstance(scenario, SensorScenario):
        story = Story(scenario, scenario.duration if arguments.loop else math.inf, write)
        meddle = _Crash(story, "while it tracks the", at=34.0, down_for=10.0).update
        write(
            f"Starting {len(scenario.sensors)} radars, each a process of its own, named by row and column.\n"
            "It takes three to place a target, and none of them is in charge.\n"
        )
    else:
        story = Warehouse(write)
        meddle = _Crash(story, "in the middle of", at=21.0, down_for=5.0).update
        write(
            f"Starting the robots {in_a_row(scenario.agents)}, each a process of its own.\n"
            "None of them is in charge.\n"
        )
    session.sinks.append(story.add)
    if arguments.log_json:
        session.watchers.append(story.update)
    with run.offering_dashboard(arguments, session, "demo", browse=browse):
        drive = partial(drive_swarm, meddle=meddle)
        return swarming.conduct(arguments, session, drive, None if arguments.log_json else nullcontext(story))


class _Crash:
    """Kills an agent that is at work, and later starts it again."""

    def __init__(self, story: Story | Warehouse, doing: str, *, at: float, down_for: float) -> None:
        self._story, self._doing, self._at, self._down_for = story, doing, at, down_for
        self._victim: str | None = None
        self._restart_at = math.inf

    def update(self, swarm: Launcher) -> None:
        if self._victim is None and swarm.now >= self._at and self._story.teams:
            work, team = next(iter(self._story.teams.items()))
            self._victim, self._restart_at = max(team), swarm.now + self._down_for
            self._story.say(swarm.now, f"We kill {self._victim} {self._doing} {work}.")
            swarm.kill(self._victim)
        elif self._victim and swarm.now >= self._restart_at:
            self._restart_at = math.inf
            swarm.restart(self._victim)
