from contextlib import asynccontextmanager, nullcontext

import pytest

from sbcap.sctp import Backend, MemoryTransport
from tests.support import need
from tests.transport.contract import Contract


class TestMemory(Contract):
    url, backend = "sctp://mme", Backend.MEMORY

    @pytest.fixture
    def clock(self, autojump_clock):
        return autojump_clock

    def open(self, **options):
        return nullcontext(MemoryTransport(**options))

    @asynccontextmanager
    async def silence(self, association):
        association.cut()
        yield


class TestUdp(Contract):
    url, backend = "sctp+udp://127.0.0.1?udp=0", Backend.USRSCTP_UDP

    @pytest.fixture(autouse=True)
    def _available(self):
        need(self.backend)


class TestRaw(TestUdp):
    url, backend = "sctp://127.0.0.1", Backend.USRSCTP_RAW
