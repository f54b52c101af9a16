import json

import pytest

from dydcsp_agents._formats.scenario.read import read_scenario

GRID = {"grid": {"rows": 2, "columns": 2, "spacing": 10}, "range": 20}


@pytest.fixture
def field(tmp_path):
    """Reads a sensor file of these keys. A section's `text` becomes its file."""

    def read(**keys):
        keys = {"sensors": GRID} | keys
        for name, section in keys.items():
            if isinstance(section, dict) and "text" in section:
                (tmp_path / f"{name}.csv").write_text(section["text"], "utf-8")
                keys[name] = {k: v for k, v in section.items() if k != "text"} | {"file": f"{name}.csv"}
        (tmp_path / "field.json").write_text(json.dumps(keys, indent=1))
        return read_scenario(tmp_path / "field.json")

    return read
