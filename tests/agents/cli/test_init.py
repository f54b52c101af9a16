import pytest

from dydcsp._allocation.check import check
from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._world.survey import share_of_target_time


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", [[], ["--kind", "cameras"]])
def test_the_starting_field_can_track_its_target_throughout(kind):
    assert main(["init", *kind]) == 0
    assert share_of_target_time(read_scenario("scenario.yaml")) == 1


def test_the_starting_allocation_has_a_solution():
    assert main(["init", "robots.yaml", "--kind", "allocation"]) == 0
    assert check(read_scenario("robots.yaml").problem).solvable


def test_it_never_overwrites(tmp_path, capsys):
    (tmp_path / "scenario.yaml").write_text("mine")
    assert main(["init"]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "scenario.yaml").read_text() == "mine"


@pytest.mark.parametrize(("name", "code"), [("-", 0), ("absent/a.yaml", 2), ("a.json", 2)])
def test_these_write_no_file(tmp_path, name, code):
    assert main(["init", name]) == code
    assert not list(tmp_path.iterdir())
