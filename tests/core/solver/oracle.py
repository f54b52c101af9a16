"""Random dynamic problems as plain data, and brute force on them. Nothing here comes from the solver."""

from dataclasses import dataclass
from itertools import product


@dataclass
class Puzzle:
    sizes: dict  # variable: its values are range(size)
    owners: dict  # variable or predicate: agent
    rules: list  # (variables, forbidden rows, predicate or None)

    @property
    def predicates(self):
        return [name for name in self.owners if name not in self.sizes]

    def is_solution(self, assignment, holding):
        return assignment.keys() == self.sizes.keys() and not any(
            tuple([assignment[name] for name in scope]) in forbidden
            for scope, forbidden, when in self.rules
            if when is None or when in holding
        )

    def is_solvable(self, holding):
        rows = product(*map(range, self.sizes.values()))
        return any(self.is_solution(dict(zip(self.sizes, row, strict=True)), holding) for row in rows)


def random_puzzle(random, most_variables=6):
    """Close to the edge of solvability, so that predicates tip it either way."""
    count = random.randint(3, most_variables)
    sizes = {f"x{number}": random.choice((2, 2, 2, 3, 3, 4)) for number in range(count)}
    agents = random.sample("ABCDEFGHIJKLMNOP"[:count], count)
    owners = {name: random.choice(agents) for name in sizes}
    if random.random() < 0.6:
        owners = dict(zip(sizes, agents, strict=True))

    def rule(names, arity, tightness, when):
        scope = tuple(random.sample(names, min(arity, len(names))))
        rows = product(*(range(sizes[name]) for name in scope))
        return scope, {row for row in rows if random.random() < tightness}, when

    rules = [
        rule(list(sizes), random.choice((2, 2, 2, 3)), 0.27, None)
        for _ in range(random.randint(count - 1, count + 2))
    ]
    for number in range(random.randint(1, 4)):
        name, owner = f"p{number}", random.choice(agents)
        own = [variable for variable in sizes if owners[variable] == owner]
        is_local = own and random.random() < 0.85
        rules.append(rule(own if is_local else list(sizes), random.choice((1, 1, 2)), 0.45, name))
        owners[name] = owner
    return Puzzle(sizes, owners, rules)
