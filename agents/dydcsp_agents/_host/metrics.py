"""An agent's Prometheus endpoint. It asks for no key, so it gives counts and never a name or a position."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, get_args

from dydcsp._errors import InputError
from dydcsp_agents import _unblocking
from dydcsp_agents._agent.finding.testimony import DISAGREES
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._log import structlog
from dydcsp_transport.addresses import join_address, split_address
from dydcsp_transport.errors import TransportError
from dydcsp_transport.wire.codec import Refusal
from dydcsp_transport.zeromq.forks import release_port, withhold_port

if TYPE_CHECKING:
    from prometheus_client import Metric

SCRAPE_SECONDS = 5.0
RETRY_SECONDS = 5.0
DROP_REASONS = (
    *get_args(Refusal),
    *("no_key", "unknown_key", "revoked_key", "bad_handshake", "hung_up", "second_holder"),
    *("wrong_sender", "not_a_peer", "other_terms", "misaddressed", "unknown_message"),
    *("not_an_operator", "bad_request", "too_many_requests", "failed_request"),
    *("unreachable", "unsendable", "no_path", "not_on_a_path"),
    *("duplicate", "old_session", "stale_datagram", "not_joined"),
    *("false_ack", "out_of_window", "datagram_overflow"),
)
"""These start at zero, since `rate()` cannot see the step from no series to one."""

_TRAFFIC = ("acks", "heartbeats", "handshakes", "retransmissions", "notices", "forwarded")


def metrics_address(text: str) -> tuple[str, int]:
    """[HOST:]PORT, on loopback unless it names a host."""
    try:
        host, port = split_address(f"127.0.0.1:{text}" if text.isdecimal() else text)
    except TransportError:
        port = 0
    if not port:
        raise InputError(f"expected PORT or HOST:PORT for the metrics, not {text!r}")
    return host, port


@contextmanager
def serve_metrics(address: tuple[str, int], status: Callable[[], Line | None]) -> Iterator[None]:
    """Serve from threads of its own. `status` is called on the running loop, for each scrape.

    An agent is worth more than its metrics, so a port that cannot be had is a warning, and is tried again.
    """
    from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
    from prometheus_client.registry import Collector

    loop = asyncio.get_running_loop()

    async def ask() -> Line | None:
        return status()

    class AgentCollector(Collector):
        def collect(self) -> Iterator["Metric"]:
            if found := asyncio.run_coroutine_threadsafe(ask(), loop).result(SCRAPE_SECONDS):
                yield from _metrics(found)

    registry = CollectorRegistry()
    registry.register(AgentCollector())
    ProcessCollector(registry=registry)
    host, port = address
    shown = join_address(host, port)

    def listen(stack: ExitStack, first: bool) -> None:
        try:
            server, _ = start_http_server(port, "0.0.0.0" if host == "*" else host, registry)
        except OSError as error:
            if first:
                cause = str(error.strerror).lower()
                structlog.get_logger().warning("metrics_unavailable", agent=None, address=shown, error=cause)
            retries[:] = [loop.call_later(RETRY_SECONDS, listen, stack, False)]
            return
        withhold_port(server, port)
        stack.callback(release_port, server)
        stack.callback(server.server_close)
        stack.callback(server.shutdown)

    retries: list[asyncio.TimerHandle] = []
    with ExitStack() as stack:
        listen(stack, True)
        try:
            yield
        finally:
            for retry in retries:
                retry.cancel()


def _metrics(status: Line) -> Iterator["Metric"]:
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

    state, link = status["state"], status["state"]["link"]
    gauges = {
        "tasks": ("Tasks that the agent is serving", len(state["tasks"])),
        "unserved_tasks": ("Tasks that it has shed", len(state["unserved"])),
        "neighbours": ("Neighbours that it has", status["neighbours"]),
        "unreachable_neighbours": ("Neighbours that it cannot reach", len(state["unreachable"])),
        "relayed_neighbours": ("Neighbours that it reaches only through others", link["relayed"]),
        "device_failing": ("1 while its device fails", int(status["device_error"] is not None)),
        "disagreeing_operations": (
            "Operations whose answers the other agents contradict",
            sum(words.startswith(DISAGREES) for words in state["evidence"].values()),
        ),
        "outbox_items": ("Items that wait for an ack", link["outbox"]),
    }
    for name, (meaning, value) in gauges.items():
        yield GaugeMetricFamily(f"dydcsp_{name}", meaning, value=value)
    yield CounterMetricFamily(
        "dydcsp_sessions_lost", "Times that a link was lost", value=link["sessions_lost"]
    )
    yield CounterMetricFamily("dydcsp_frames_sent", "Frames of every kind", value=link["frames_sent"])
    yield CounterMetricFamily("dydcsp_bytes_sent", "Their bytes, before ZeroMQ", value=link["bytes_sent"])
    yield CounterMetricFamily(
        "dydcsp_log_lines_dropped",
        "Lines that the log's reader did not take",
        value=_unblocking.dropped_lines,
    )
    sent = state["sent"] | {kind: link[kind] for kind in _TRAFFIC}
    dropped = dict.fromkeys(DROP_REASONS, 0)
    dropped |= {key.removeprefix("dropped_"): n for key, n in link.items() if key.startswith("dropped_")}
    families = (
        (CounterMetricFamily("dydcsp_sent", "Envelopes and other frames sent", labels=["kind"]), sent),
        (CounterMetricFamily("dydcsp_dropped", "Frames and callers refused", labels=["reason"]), dropped),
        (
            GaugeMetricFamily("dydcsp_store_entries", "Entries in each store", labels=["store"]),
            state["sizes"],
        ),
    )
    for family, values in families:
        for label, value in values.items():
            family.add_metric([label], value)
        yield family
