import pytest

from sbcap.sctp import MemoryTransport


@pytest.fixture
def net(autojump_clock):
    return MemoryTransport()
