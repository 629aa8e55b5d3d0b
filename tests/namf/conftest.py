import pytest

from sbcap.sctp import MemoryTransport


@pytest.fixture
def net():
    return MemoryTransport()
