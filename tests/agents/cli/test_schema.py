import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from dydcsp_agents._cli.main import main
from tests.agents.formats.scenario.test_read import ALLOCATION, CONFIGS, FIELD


@pytest.fixture
def validator(capsys):
    assert main(["schema"]) == 0
    return Draft202012Validator(json.loads(capsys.readouterr().out))


def test_the_schema_accepts_every_scenario_that_ships(validator, capsys):
    validator.check_schema(validator.schema)
    texts = [ALLOCATION, FIELD, *(path.read_text() for path in CONFIGS)]
    for kind in ("sensors", "allocation"):
        main(["init", "-", "--kind", kind])
        texts.append(capsys.readouterr().out)
    for text in texts:
        validator.validate(yaml.safe_load(text))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("priority", "priorty"),
        ("version: 1", "version: 2"),
        ("any: 2, ", ""),
        ("period: 0.5", "period: 0"),
        ("evidence: tasks", "evidence: all"),
        ("heading: 10", "file: layout.csv"),
        ("[5, 3, 4]", "[5, 3]"),
    ],
)
def test_the_schema_marks_mistakes(validator, old, new):
    text = ALLOCATION if old in ALLOCATION else FIELD
    assert not validator.is_valid(yaml.safe_load(text.replace(old, new)))
