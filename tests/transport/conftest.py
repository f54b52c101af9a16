import socket

import pytest

from tests.transport.live import Bench


@pytest.fixture
async def bench():
    made = Bench()
    yield made
    made.close()


@pytest.fixture
def dead_address():
    """A port that is ours and refuses connections."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"
