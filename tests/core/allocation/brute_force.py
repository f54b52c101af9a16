"""The paper's definitions, word for word and with every set listed. Shares no logic with the product."""

from itertools import combinations, product
from math import comb

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task


def owner(operation):
    return operation.rsplit(".", 1)[0]


def minimal_sets(task):
    if task.size is None:
        return [frozenset(each) for each in task.sets]
    subsets = combinations(task.operations, task.size)
    return [frozenset(each) for each in subsets if len(set(map(owner, each))) == task.size]


def conflict(one, other, sharing):
    return any(owner(a) == owner(b) and not (sharing and a == b) for a, b in product(one, other))


def solvable(tasks, sharing, chosen=()):
    if not tasks:
        return True
    return any(
        solvable(tasks[1:], sharing, (*chosen, candidate))
        for candidate in minimal_sets(tasks[0])
        if not any(conflict(candidate, earlier, sharing) for earlier in chosen)
    )


def exactness(tasks):
    def exact(task):
        sets = minimal_sets(task)
        sizes = set(map(len, sets))
        return len(sizes) == 1 and len(sets) == comb(len(frozenset().union(*sets)), sizes.pop())

    if all(len(minimal_sets(task)) == 1 for task in tasks):
        return "n-n"
    return "n-k" if all(map(exact, tasks)) else "unrestricted"


def strongly_conflict_free(tasks, sharing):
    return not any(
        conflict(a, b, sharing)
        for one, other in combinations(tasks, 2)
        for a, b in product(minimal_sets(one), minimal_sets(other))
    )


def pairwise_conflict_free(tasks, sharing):
    return all(solvable(pair, sharing) for pair in combinations(tasks, 2))


def is_solution(allocation, tasks, sharing):
    return (
        list(allocation) == [task.name for task in tasks]
        and all(frozenset(allocation[task.name]) in minimal_sets(task) for task in tasks)
        and not any(conflict(a, b, sharing) for a, b in combinations(allocation.values(), 2))
    )


def is_minimal_collision(tasks, sharing):
    return not solvable(tasks, sharing) and all(
        solvable(tasks[:index] + tasks[index + 1 :], sharing) for index in range(len(tasks))
    )


def problem_of(tasks, sharing=False):
    """The problem whose agents have just the operations that the tasks name."""
    agents = {}
    for task in tasks:
        for operation in task.operations:
            agents.setdefault(owner(operation), {})[operation.rsplit(".", 1)[1]] = None
    return AllocationProblem(agents, tasks, sharing=sharing)


def random_task(random, name, agents, operations, kind):
    def some(count):
        return [f"A{agent}.s{random.randrange(operations)}" for agent in random.sample(range(agents), count)]

    pool = some(random.randint(2, min(agents, 5)))
    size = random.randint(1, (len(pool) + 1) // 2)
    if kind == "single":
        return Task.from_sets(name, [pool[:size]])
    if kind == "pool":
        return Task.any_of(name, size, pool)
    if kind == "listed pool":
        return Task.from_sets(name, combinations(pool, size))
    if kind == "pool with alternatives":
        return Task.any_of(name, size, dict.fromkeys(pool + some(2)))
    sets = list(dict.fromkeys(tuple(sorted(some(random.randint(1, 2)))) for _ in range(random.randint(2, 5))))
    return Task.from_sets(name, [each for each in sets if not any(set(other) < set(each) for other in sets)])


def random_problem(random):
    kinds = random.sample(
        ["single", "pool", "listed pool", "pool with alternatives", "sets"], random.randint(1, 3)
    )
    agents, operations = random.randint(3, 10), random.randint(1, 3)
    tasks = [
        random_task(random, f"T{number}", agents, operations, random.choice(kinds))
        for number in range(random.randint(1, 7))
    ]
    return problem_of(tasks, sharing=random.random() < 0.4)
