"""The benchmarks that need no peer run at a small size, and their verdicts can fail. No time is asserted."""

import pytest

from scripts.benchmarks import colouring, edits, handle, latency, link, page, processes, repair, scale
from scripts.benchmarks.figures import BenchmarkError, Figure, Target


@pytest.mark.parametrize(
    ("figure", "met"),
    [
        (Figure("time", 2, "s", "peer", 60, Target("at least", 30), inverse=True), True),
        (Figure("time", 2, "s", "peer", 59, Target("at least", 30), inverse=True), False),
        (Figure("cost", 14, "µs", "base", 10, Target("at most", 1.3)), False),
        (Figure("size", 50, "MiB", target=Target("under", 50)), False),
    ],
)
def test_a_target_bounds_the_ratio_or_else_the_value(figure, met):
    assert figure.met is met
    assert figure.verdict()[-1] == ("met" if met else "**missed**")


def test_an_invalid_colouring_gives_no_figure():
    graph = colouring.colourable_graph(20, 0)
    assert len(set(graph.edges)) == 40 and colouring.ours(graph, 0, processes=False)
    with pytest.raises(BenchmarkError):
        colouring.verify(graph, [0] * 20, "a cheat")


def test_a_repair_takes_fewer_messages_than_a_restart():
    [figure] = repair.measure(side=8, changes=5).figures
    assert 0 < figure.ours < figure.theirs


@pytest.mark.parametrize("side", [link.bare_side, link.link_side])
def test_a_link_race_delivers_every_message(side):
    assert link.race(side, 640, link.READY)["rate"] > 0


@pytest.mark.long
def test_the_page_gets_the_figures_of_a_run():
    results = {
        "latency": latency.measure(side=2, count=1),
        "job-start": handle.starts(agents=3, jobs=3),
        "job-rate": handle.throughput(agents=3, seconds=1, offered=3),
        "tracks": handle.tracks(rows=3, columns=3, seconds=5),
        "edits": edits.measure(pairs=1),
        "scale": scale.measure([(3, 3), (4, 4)], [16], duration=1, least_agents=1),
        "start": processes.start_up(side=2, rounds=1, settle=0),
        "idle": processes.idle(side=2, seconds=0.3, settle=0),
    }
    written = page.with_figures(page.PAGE.read_text("utf-8"), results, ["threads", *results])
    assert "16 simulated agents" in written and "`threads` | 3-colouring" in written
    assert written.count("Measured on") == 1
