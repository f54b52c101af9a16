import json

from dydcsp_agents._log import EventLog, configure_logging, forward_logging, log_entry, structlog


def shed(t, task="low"):
    return {"t": t, "agent": "A", "event": "task_shed", "task": task, "blocked_by": ["high"]}


def test_a_warning_names_its_agent_and_is_not_repeated_at_once():
    configure_logging(json=True, write=(written := []).append)
    log = EventLog("warning")
    for line in [
        shed(0),
        shed(1),
        shed(2, "other"),
        shed(11),
        {"t": 12, "agent": "A", "event": "task_claimed"},
    ]:
        log("events", line)
    entries = list(map(json.loads, written))
    assert [entry["t"] for entry in entries] == [0, 2, 11]
    assert entries[0].items() >= (shed(0) | {"level": "warning"}).items()


def test_no_text_can_steer_the_terminal():
    configure_logging(json=False, write=(written := []).append)
    EventLog()("events", {"t": 0, "agent": "A", "event": "device_failed", "error": "\x1b[2J\nforged"})
    assert "forged" in written[0]
    assert written[0].isprintable()


def test_an_entry_can_be_rendered_by_another_process():
    forward_logging((sent := []).append)
    structlog.get_logger().warning("dropped", agent="A", total=3)
    configure_logging(json=True, write=(written := []).append)
    log_entry(sent[0])
    assert json.loads(written[0]).items() >= {"event": "dropped", "level": "warning", "total": 3}.items()
