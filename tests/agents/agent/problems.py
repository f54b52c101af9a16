"""Random allocation problems, and a brute-force oracle that shares no code with the solver."""

from dataclasses import replace
from itertools import combinations, product

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task


def random_task(random, name, agents, priority):
    def one_operation_each(names):
        return [f"{agent}.{random.choice(agents[agent])}" for agent in names]

    pool = random.sample(list(agents), random.randint(1, min(6, len(agents))))
    size = random.randint(1, min(3, len(pool)))
    if random.random() < 0.5:
        return Task.any_of(name, size, one_operation_each(pool), priority=priority)
    sets = {tuple(sorted(one_operation_each(random.sample(pool, size)))) for _ in range(random.randint(1, 4))}
    return Task.from_sets(name, sorted(sets), priority=priority)


def random_problem(random, *, agents, tasks, sharing=False):
    """Every task has a priority of its own."""
    operations = {f"A{index}": [f"s{k}" for k in range(random.randint(1, 4))] for index in range(agents)}
    priorities = random.sample(range(tasks), tasks)
    listed = [random_task(random, f"T{index}", operations, priorities[index]) for index in range(tasks)]
    return AllocationProblem(operations, listed, sharing=sharing)


def crowded_problem(random):
    """Twice as many tasks as agents, which fit only by sharing. The most important come first."""
    agents = {f"A{index}": ["s0", "s1", "s2"] for index in range(random.randint(7, 10))}

    def operations(count):
        return [f"{agent}.{random.choice(agents[agent])}" for agent in random.sample(list(agents), count)]

    size, width, tasks = random.randint(2, 3), random.randint(5, 6), []
    for index in range(2 * len(agents)):
        if random.random() < 0.8:
            tasks.append(Task.any_of(f"T{index}", size, operations(width), priority=-index))
        else:
            sets = {tuple(sorted(operations(size))) for _ in range(width)}
            tasks.append(Task.from_sets(f"T{index}", sorted(sets), priority=-index))
    return AllocationProblem(agents, tasks, sharing=True)


def best_with_sharing(problem):
    """Try everything that the agents could be running."""
    ways = list(product(*([f"{agent}.{each}" for each in own] for agent, own in problem.agents.items())))
    chosen = set()
    for task in problem.tasks.values():
        sets = list(map(set, sets_of(task)))
        if left := [way for way in map(set, ways) if any(map(way.issuperset, sets))]:
            ways = left
            chosen.add(task.name)
    return chosen


def sets_of(task):
    return task.sets or list(combinations(task.operations, task.size))


def fits(problem, names, busy):
    if not names:
        return True
    for minimal_set in sets_of(problem.tasks[names[0]]):
        wanted = dict(operation.split(".") for operation in minimal_set)
        free = all(
            agent not in busy or (problem.sharing and busy[agent] == wanted[agent]) for agent in wanted
        )
        if free and fits(problem, names[1:], busy | wanted):
            return True
    return False


def best_by_priority(problem, present, dead=()):
    chosen = []
    for name in sorted(present, key=lambda name: -problem.tasks[name].priority):
        if fits(problem, [name, *chosen], dict.fromkeys(dead)):
            chosen.append(name)
    return set(chosen)


def meets_the_papers_assumptions(problem, present):
    """Solvable, each task has an operation that gives it away, and no absent task looks performed."""

    def operations(names):
        return {operation for name in names for operation in problem.tasks[name].operations}

    absent = [task for name, task in problem.tasks.items() if name not in present]
    return (
        fits(problem, sorted(present), {})
        and all(operations([name]) - operations(present - {name}) for name in present)
        and not any(operations(present).issuperset(chosen) for task in absent for chosen in sets_of(task))
    )


def valued_problem(random, *, agents, tasks, sharing=False, levels=1):
    problem = random_problem(random, agents=agents, tasks=tasks, sharing=sharing)
    valued = [
        replace(task, priority=random.randrange(levels), value=random.randint(1, 9))
        for task in problem.tasks.values()
    ]
    return AllocationProblem(problem.agents, valued, sharing=sharing, objective="value")


def value_by_priority(problem, names):
    """To be compared as a list: the highest priority comes first."""
    tasks = problem.tasks
    priorities = sorted({task.priority for task in tasks.values()}, reverse=True)
    return [sum(tasks[name].value for name in names if tasks[name].priority == each) for each in priorities]


def greatest_value(problem, present, dead=()):
    groups = [[]]
    for name in sorted(present):
        groups += [[name, *group] for group in groups if fits(problem, [name, *group], dict.fromkeys(dead))]
    return max(value_by_priority(problem, group) for group in groups)


def least_cost(problem):
    """Of serving every task, where each agent has one operation."""
    costs = {frozenset(): 0}
    for task in problem.tasks.values():
        own, before, costs = dict(task.costs), costs, {}
        for (busy, cost), team in product(before.items(), sets_of(task)):
            if busy.isdisjoint(team):
                total = cost + sum(own.get(operation, 0) for operation in team)
                costs[busy.union(team)] = min(total, costs.get(busy.union(team), total))
    return min(costs.values(), default=None)
