from pathlib import Path

import pytest
import structlog
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests that take minutes")
    parser.addoption("--update-transcripts", action="store_true", help="rewrite the expected transcripts")


def pytest_collection_modifyitems(config, items):
    # The longest tests start first, so that the others run beside them.
    items.sort(key=lambda item: not item.get_closest_marker("timeout"))
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker(pytest.mark.timeout(0))
            if not config.getoption("--long"):
                item.add_marker(pytest.mark.skip(reason="takes minutes: pass --long"))


@pytest.fixture(autouse=True)
def default_logging():
    """A command that a test runs in its own process sets the logging up for good."""
    yield
    structlog.reset_defaults()


@pytest.fixture(scope="session")
def shared():
    """The folder of public test files, which have no licence to be copied into the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public test files are not in ../shared")
    return SHARED
