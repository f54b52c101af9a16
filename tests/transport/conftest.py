import pytest

from tests.transport.live import Bench


@pytest.fixture
async def bench():
    made = Bench()
    yield made
    made.close()
