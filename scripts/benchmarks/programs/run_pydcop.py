"""Colour a graph with pyDCOP's DBA, as its `solve` command would. It runs in pyDCOP's own environment.

Standard input holds {"vertices", "edges", "colours", "mode"}. The answer is the first colouring with no
violation that reached the orchestrator, with the seconds since it told the agents to run.
"""

import collections
import collections.abc
import json
import logging
import multiprocessing
import os
import sys
import threading
import time

# pyDCOP 0.1.1 predates Python 3.10. Its agents' processes import this file first, so they get these too.
collections.Iterable = collections.abc.Iterable
collections.Mapping = collections.abc.Mapping
logging.disable(logging.WARNING)  # DBA would log each breakout.

INFINITY = 10_000


def deployed(order):
    from pydcop.algorithms.objects import AlgoDef
    from pydcop.computations_graph.constraints_hypergraph import build_computation_graph
    from pydcop.dcop.dcop import DCOP
    from pydcop.dcop.objects import AgentDef, Variable, VariableDomain
    from pydcop.dcop.relations import relation_from_str
    from pydcop.distribution.oneagent import distribute
    from pydcop.infrastructure.run import run_local_process_dcop, run_local_thread_dcop

    colours = VariableDomain("colours", "colour", list(range(order["colours"])))
    variables = [Variable(f"v{vertex}", colours) for vertex in range(order["vertices"])]
    dcop = DCOP("colouring", "min")
    for one, other in order["edges"]:
        differ = f"{INFINITY} if v{one} == v{other} else 0"
        dcop.add_constraint(relation_from_str(f"c{one}_{other}", differ, [variables[one], variables[other]]))
    dcop.add_agents([AgentDef(f"a{vertex}") for vertex in range(order["vertices"])])
    graph = build_computation_graph(dcop)
    algorithm = AlgoDef("dba", "min", infinity=INFINITY, max_distance=order["vertices"])
    start = run_local_thread_dcop if order["mode"] == "threads" else run_local_process_dcop
    # By default it would gather metrics and score the whole problem at every move, which slows it down.
    orchestrator = start(
        algorithm, graph, distribute(graph, dcop.agents.values()), dcop, INFINITY, collect_moment=None
    )
    orchestrator.deploy_computations()
    return orchestrator


def main():
    order = json.load(sys.stdin)
    multiprocessing.set_start_method("spawn")
    launched = time.perf_counter()
    orchestrator = deployed(order)
    colouring, answers, answered = {}, [], threading.Event()

    def on_move(_sender, move, arrival):
        colouring[int(move.computation[1:])] = move.value
        if len(colouring) == order["vertices"] and all(
            colouring[a] != colouring[b] for a, b in order["edges"]
        ):
            answers.append(
                {
                    "seconds": arrival - orchestrator.mgt.start_time,
                    "seconds_with_start": arrival - launched,
                    "colouring": [colouring[vertex] for vertex in range(order["vertices"])],
                }
            )
            answered.set()

    orchestrator.mgt._msg_handlers["value_change"] = on_move
    orchestrator.run()
    answered.wait()
    print(json.dumps(answers[0]), flush=True)
    for agent in multiprocessing.active_children():
        agent.kill()
    os._exit(0)


if __name__ == "__main__":
    main()
