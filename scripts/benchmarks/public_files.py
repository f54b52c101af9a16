"""Solve the public DIMACS graphs, at their chromatic number, and CNF formulas with several seeds.

The folder holds dimacs/*.col with chromatic.csv, and cnf/*.cnf with expected.csv. Every solution is held
against the file's own text. Exits 1 if an answer is wrong.

    python scripts/benchmarks/public_files.py ../shared/data --seeds 5
"""

import argparse
import csv
import json
import resource
import statistics
import subprocess
import sys
from pathlib import Path


def cases(folder: Path) -> list[tuple[Path, int | None, str]]:
    """Each file, its number of colours, and the right answer."""
    graphs = csv.DictReader((folder / "dimacs/chromatic.csv").read_text().splitlines())
    formulas = csv.DictReader((folder / "cnf/expected.csv").read_text().splitlines())
    answers = {"SAT": "solved", "UNSAT": "unsolvable"}
    return [
        *((folder / f"dimacs/{row['name']}.col", int(row["chromatic_number"]), "solved") for row in graphs),
        *((folder / f"cnf/{row['name']}.cnf", None, answers[row["status"]]) for row in formulas),
    ]


def is_solution(path: Path, colors: int | None, assignment: dict[str, int]) -> bool:
    lines = [line.split() for line in path.read_text().split("\n%")[0].splitlines() if line.strip()]
    if colors is not None:
        edges = [words[1:3] for words in lines if words[0] == "e" and words[1] != words[2]]
        differ = all(assignment[one] != assignment[other] for one, other in edges)
        return differ and set(assignment.values()) <= set(range(colors))
    satisfied = False
    for literal in (int(word) for words in lines if words[0] not in ("c", "p") for word in words):
        if literal == 0 and not satisfied:
            return False
        satisfied = literal != 0 and (satisfied or assignment[str(abs(literal))] == (literal > 0))
    return True


def solve(path: Path, colors: int | None, seed: int, timeout: float) -> tuple[dict, float]:
    """The command's report, and its CPU seconds, start-up included."""
    command = [sys.executable, "-m", "dydcsp_agents", "solve", str(path), "--json"]
    command += [
        "--seed",
        str(seed),
        "--timeout",
        str(timeout),
        *(["--colors", str(colors)] if colors else []),
    ]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if not finished.stdout:
        sys.exit(finished.stderr)
    return json.loads(finished.stdout), after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--timeout", type=float, default=30)
    arguments = parser.parse_args()

    print("| File | Answer | Seeds answered | CPU s, median | CPU s, worst | Messages, median |")
    print("|---|---|--:|--:|--:|--:|")
    files = cases(arguments.folder)
    always = wrong = 0
    for path, colors, expected in files:
        runs = [solve(path, colors, seed, arguments.timeout) for seed in range(arguments.seeds)]
        answered = [report for report, _ in runs if report["status"] != "timeout"]
        always += len(answered) == len(runs)
        wrong += sum(
            report["status"] != expected
            or (expected == "solved" and not is_solution(path, colors, report["assignment"]))
            for report in answered
        )
        seconds = [cpu for _, cpu in runs]
        messages = statistics.median(report["messages"] for report, _ in runs)
        print(
            f"| {path.name} | {f'{colors} colours' if colors else expected} | {len(answered)} of {len(runs)} "
            f"| {statistics.median(seconds):.1f} | {max(seconds):.1f} | {messages:,.0f} |",
            flush=True,
        )
    print(f"\n{always} of {len(files)} files answered with every seed; {wrong} wrong answers")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
