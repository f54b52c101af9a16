"""Runs one crowded problem with a network namespace an agent, and nftables on the links that are to be dead.

Start it in new user, network, mount and process namespaces, with a seed and a folder. Every wait that
runs out is an AssertionError: all agents must join by relays, serve, and go direct once the rules are gone.
"""

import asyncio
import json
import re
import subprocess
import sys
import time
from pathlib import Path

from dydcsp_agents._formats.bundle.deployment import read_deployment
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._operator.client.console import Console
from dydcsp_agents._operator.provision import provision
from tests.agents.agent.problems import best_by_priority
from tests.agents.lab.soak.scenarios import crowd_with_dead_links

PORT = 7000
PATIENCE = 60


def shell(script):
    return subprocess.run(["sh", "-ec", script], check=True, stdout=subprocess.PIPE, text=True).stdout


def build_network(addresses):
    shell("mount -t tmpfs none /run; ip link add air type bridge; ip addr add 10.9.0.254/24 dev air")
    shell("ip link set air up; ip link set lo up")
    for name, address in addresses.items():
        shell(f"""
            ip netns add {name}; ip link add to{name} type veth peer name radio netns {name}
            ip link set to{name} master air up
            ip -n {name} addr add {address}/24 dev radio; ip -n {name} link set radio up
        """)


def block(addresses, dead):
    """One way, the sender cannot dial the receiver; both ways, no packet passes."""
    for sender, receiver, one_way in dead:
        only = f"tcp dport {PORT}" if one_way else ""
        shell(f"""
            ip netns exec {receiver} nft 'add table ip air
            add chain ip air input {{ type filter hook input priority 0; }}
            add rule ip air input ip saddr {addresses[sender]} {only} counter drop'
        """)


def start(name, folder):
    """The agent ends with this namespace."""
    agent = [sys.executable, "-m", "dydcsp_agents", "agent", folder / "site" / name]
    with (folder / f"{name}.log").open("w") as log:
        subprocess.Popen(["ip", "netns", "exec", name, *agent], stdout=log, stderr=log)


async def main(seed, folder):
    problem, dead = crowd_with_dead_links(seed)
    addresses = {name: f"10.9.0.{number}" for number, name in enumerate(problem.agents, 1)}
    build_network(addresses)
    hosts = folder / "hosts.json"
    hosts.write_text(json.dumps({name: {"address": f"{host}:{PORT}"} for name, host in addresses.items()}))
    provision.initialise(
        AllocationScenario(problem, (), "tasks", 0.1), hosts, folder / "site", {}, plain_text=False
    )
    best = best_by_priority(problem, problem.tasks)
    ends = {name for link in dead for name in link[:2]}

    async def until(console, condition):
        """It must hold for a second on end."""
        deadline, held, states = time.monotonic() + PATIENCE, 0, None
        while held < 5:
            assert time.monotonic() < deadline, f"{condition.__name__}: {states}"
            replies = await console.ask_all(2)
            states = {name: reply["state"] for name, reply in replies.items() if not isinstance(reply, str)}
            joined = len(states) == len(addresses) and not any(s["unreachable"] for s in states.values())
            held = held + 1 if joined and condition(states) else 0
            await asyncio.sleep(0.2)
        return states

    def served(states):
        def team(task):
            return [f"{name}.{s['operation']}" for name, s in states.items() if task in s["tasks"]]

        return {name for name, task in problem.tasks.items() if task.performed_by(team(name))}

    def direct(states):
        return served(states) == best and not any(state["link"]["relayed"] for state in states.values())

    def relayed(states):
        return served(states) == best and {name for name in states if states[name]["link"]["relayed"]} == ends

    with Console(read_deployment(folder / "site")) as console:
        if seed % 2 == 0:
            block(addresses, dead)
        for name in addresses:
            start(name, folder)
        if seed % 2:
            await until(console, direct)
            block(addresses, dead)
        found = served(await until(console, relayed))
        rules = "".join(
            shell(f"ip netns exec {name} sh -c 'nft list ruleset; nft flush ruleset'") for name in ends
        )
        await until(console, direct)
    return {"served": sorted(found), "dropped_packets": sum(map(int, re.findall(r"packets (\d+)", rules)))}


if __name__ == "__main__":
    print(json.dumps(asyncio.run(main(int(sys.argv[1]), Path(sys.argv[2])))))
