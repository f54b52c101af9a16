"""Lose each agent in turn, in virtual time, and list how long the swarm takes to adapt and to recover.

example: python scripts/soak_weak_spots.py configs/harbour.yaml
"""

import argparse
import sys

from dydcsp_agents import Fault, read_scenario, soak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="an allocation file or a sensor file")
    scenario = read_scenario(parser.parse_args().file)
    lap, passed = scenario.duration, True
    print(f"{'Agent':20}{'Takeover (s)':>14}{'Recovery (s)':>14}")
    for agent in scenario.agents:
        outage = Fault("kill", at=lap / 2, lasts=lap / 2, agents=[agent])
        report = soak(scenario, duration=2 * lap, schedule=[outage], simulated=True)
        print(f"{agent:20}{report.takeover['max']!s:>14}{report.recovery['max']!s:>14}")
        for violation in report.violations:
            print(f"  promise {violation.promise} broke at {violation.t} s: {violation.message}")
        passed &= report.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
