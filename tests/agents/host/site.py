"""A deployment on loopback, with each agent started as a user would start it."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

from dydcsp_agents._formats.bundle.deployment import read_deployment
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._operator.client.status import status_of
from dydcsp_agents._operator.provision import provision
from tests.waiting import eventually

DYDCSP = [sys.executable, "-m", "dydcsp_agents"]

PAIR = """
agents: {A1: [s0], A2: [s0]}
tasks: {T1: {sets: [[A1.s0, A2.s0]]}}
evidence: tasks
period: 0.05
"""
CHAIN = """
agents: {A1: [s0], A2: [s0, s1], A3: [s0], A4: [s0]}
tasks:
  T1: {sets: [[A1.s0, A2.s0]]}
  T2: {any: 2, of: [A2.s1, A3.s0, A4.s0]}
evidence: tasks
period: 0.05
"""


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def log_of(path):
    return [json.loads(line) for line in path.read_text().splitlines(keepends=True) if line.endswith("\n")]


class Site:
    def __init__(self, root, scenario=PAIR, *, plain_text=False):
        self.root, self.folder = root, root / "site"
        self.file = root / "problem.yaml"
        self.file.write_text(scenario, encoding="utf-8")
        names = list(specs_of(read_scenario(self.file)))
        ports = free_ports(len(names))
        self.hosts = {name: {"address": f"127.0.0.1:{port}"} for name, port in zip(names, ports, strict=True)}
        self.processes = {}
        self._plain_text = plain_text
        self.initialise()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in list(self.processes):
            self.kill(name)

    @property
    def deployment(self):
        return read_deployment(self.folder)

    def initialise(self):
        hosts = self.root / "hosts.yaml"
        hosts.write_text(json.dumps(self.hosts))
        return provision.initialise(
            read_scenario(self.file), hosts, self.folder, {}, plain_text=self._plain_text
        )

    def edit(self, scenario):
        """Edit, `deploy init`, and tell the agents that run from the site's own folders to look now."""
        self.file.write_text(scenario, encoding="utf-8")
        self.initialise()
        for name in self.hosts.keys() & self.processes.keys():
            self.processes[name].send_signal(signal.SIGHUP)

    def start(self, name, *options, folder=None, wait=False, **popen):
        """`name` only names the process and its log when a `folder` is given."""
        folder = folder or self.folder / self.deployment.agents[name].folder
        with (self.root / f"{name}.log").open("w") as log:
            command = [*DYDCSP, "agent", folder, *options]
            self.processes[name] = subprocess.Popen(command, stderr=log, cwd=self.root, **popen)
        if wait:
            self.await_event(name, "agent_started")

    def pid(self, name):
        return self.processes[name].pid

    def kill(self, name, number=signal.SIGKILL):
        process = self.processes[name]
        process.send_signal(number)
        code = process.wait(30)
        del self.processes[name]
        return code

    def events(self, name, event, **fields):
        wanted = {"event": event, **fields}.items()
        return [entry for entry in log_of(self.root / f"{name}.log") if wanted <= entry.items()]

    def await_event(self, name, event, *, count=1, **fields):
        eventually(lambda: len(self.events(name, event, **fields)) >= count)

    def status(self):
        return status_of(self.deployment, 0.5)["agents"]

    def await_tasks(self, **tasks):
        def serving():
            agents = self.status()
            return all(
                agents[name]["status"] == "up" and agents[name]["tasks"] == tasks[name] for name in tasks
            )

        eventually(serving)
