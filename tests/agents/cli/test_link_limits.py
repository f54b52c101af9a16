import json

import pytest

from dydcsp import InputError
from dydcsp_agents import Sensor, SensorScenario, read_scenario
from dydcsp_agents._cli import check as check_command
from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.scenario import links
from dydcsp_agents._formats.scenario.specs import specs_of


def pool_of(count):
    return {"agents": {f"A{i}": ["s"] for i in range(count)}, "tasks": {"T": {"any": 3, "of": ["s"]}}}


CROWD = {"sensors": {"grid": {"rows": 20, "columns": 20, "spacing": 0.1}, "range": 20}}


@pytest.mark.parametrize("command", ["check", "simulate", "run", "deploy init --hosts none --out none"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [(pool_of(1002), "'A0' has 1,001 neighbours"), (CROWD, "the limit of 60,000 links")],
    ids=["pool", "crowd"],
)
def test_too_many_links_are_refused_by_every_command(tmp_path, capsys, command, content, cause):
    (path := tmp_path / "large.json").write_text(json.dumps(content))
    assert main([*command.split(), str(path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "large.json" in line
    assert cause in line


def test_a_wide_pool_has_few_links_except_under_mapping_one(tmp_path):
    (path := tmp_path / "pool.json").write_text(json.dumps(pool_of(400)))
    scenario = read_scenario(path)
    links.check_links(scenario)
    assert sum(len(spec.neighbours) for spec in specs_of(scenario).values()) == 8 * 399 + 392 * 8
    with pytest.raises(InputError, match="60,000 links"):
        links.check_links(scenario, mapping=1)


def test_the_links_of_sensors_with_unequal_ranges_are_counted_exactly(monkeypatch):
    field = SensorScenario(tuple(Sensor(f"s{i}", 7 * i % 40, 11 * i % 37, 2 + i % 9) for i in range(30)))
    count = sum(len(spec.neighbours) for spec in specs_of(field).values()) // 2
    monkeypatch.setattr(links, "LINKS_AN_AGENT", 0)
    monkeypatch.setattr(links, "MAX_LINKS", count)
    links.check_links(field)
    monkeypatch.setattr(links, "MAX_LINKS", count - 1)
    with pytest.raises(InputError):
        links.check_links(field)


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    def execute(_):
        raise MemoryError

    monkeypatch.setattr(check_command, "execute", execute)
    assert main(["check", "any.yaml"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "out of memory" in line
