"""Problems small enough to follow by hand."""

from tests.core.solver.oracle import Puzzle

SAME = {(0, 0), (1, 1)}
OWNERS = {"x": "A", "y": "B", "z": "C"}


def pinned_pair():
    """x and y differ. While p holds x is 0, and while q holds so is y."""
    rules = [(("x", "y"), SAME, None), (("x",), {(1,)}, "p"), (("y",), {(1,)}, "q")]
    return Puzzle({"x": 2, "y": 2}, {"x": "A", "y": "B", "p": "A", "q": "B"}, rules)


def chain():
    """y and z are no neighbours, and both differ from x. While p holds, z is 1."""
    rules = [(("x", "y"), SAME, None), (("x", "z"), SAME, None), (("z",), {(0,)}, "p")]
    return Puzzle({"x": 2, "y": 2, "z": 2}, OWNERS | {"p": "C"}, rules)


def triangle():
    """Two colours are one too few."""
    return Puzzle(
        {"x": 2, "y": 2, "z": 2}, OWNERS, [(tuple(pair), SAME, None) for pair in ("xy", "yz", "xz")]
    )


def two_in_one():
    """A holds both x and y, which differ. While p holds, B's z is 1, and z differs from y."""
    rules = [(("x", "y"), SAME, None), (("y", "z"), SAME, None), (("z",), {(0,)}, "p")]
    return Puzzle({"x": 2, "y": 2, "z": 2}, {"x": "A", "y": "A", "z": "B", "p": "B"}, rules)


class FirstValue:
    """In place of a generator: every tie goes the same way."""

    def random(self):
        return 0.0
