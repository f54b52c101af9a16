"""Restart real agent processes one after another, as an upgrade would, over links that lose frames.

example: python scripts/soak_rolling_restart.py configs/table1-2x3.yaml --record out
"""

import argparse
import sys

from dydcsp_agents import Fault, read_scenario, soak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="an allocation file or a sensor file")
    parser.add_argument("--apart", type=float, default=6, help="seconds between two restarts (default: 6)")
    parser.add_argument("--record", help="a folder for the record, which `dydcsp view` replays")
    arguments = parser.parse_args()
    scenario, apart = read_scenario(arguments.file), arguments.apart

    faults = [Fault("loss", at=0, amount=0.05)]
    for turn, agent in enumerate(scenario.agents, 1):
        faults.append(Fault("kill", at=turn * apart, lasts=apart / 2, agents=[agent]))
    duration = (len(scenario.agents) + 3) * apart
    print(f"Soaking for {duration:g} s ...", flush=True)
    report = soak(scenario, duration=duration, schedule=faults, record=arguments.record)

    print(f"{report.faults['kill']} restarts; the slowest recovery took {report.recovery['max']} s")
    for violation in report.violations:
        print(f"promise {violation.promise} broke at {violation.t} s: {violation.message}")
    return 0 if report.passed else 1


if __name__ == "__main__":
    sys.exit(main())
