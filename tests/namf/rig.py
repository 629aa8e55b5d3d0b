"""A scripted radio node, and short ways to an AMF."""

from contextlib import asynccontextmanager

import trio

from mme_stub.core5g import open_amf
from sbcap._tasks import background_tasks
from sbcap.identities import GlobalGnbId, GlobalNgEnbId, Plmn
from sbcap.namf import open_amf_link, open_inbox
from sbcap.protocols import decode, ngap, sbc_ap
from sbcap.sctp import Address, Endpoint
from sbcap.tcp import Url

PLMN = Plmn.parse("001-01")
GNB, OTHER_GNB, NG_ENB = GlobalGnbId(PLMN, 1), GlobalGnbId(PLMN, 2, 32), GlobalNgEnbId.parse("001-01-3/long")
ANY, ANY_URL, ANY_SCTP = Address("127.0.0.1", 0), Url.parse("http://127.0.0.1:0"), Endpoint(("127.0.0.1",), 0)
ABOUT = {"message_id": 4370, "serial": 0x3000}


def write(**fields):
    usual = {"repetition_period": 5, "number_of_broadcasts": 0, "rat_selector_5gs": True, "send_indication": True}
    return sbc_ap.WriteReplaceWarningRequest(**ABOUT | usual | fields)


def stop(**fields):
    return sbc_ap.StopWarningRequest(**ABOUT | {"rat_selector_5gs": True, "send_indication": True} | fields)


class Peer:
    def __init__(self, association, protocol):
        self.association, self._protocol = association, protocol

    async def send(self, message):
        await self.association.send(message.encode(), (ngap if self._protocol == "ngap" else sbc_ap).PPID)

    async def receive(self, within=20):
        with trio.move_on_after(within):
            return decode((await self.association.receive()).data, self._protocol)
        return None

    async def ask(self, message):
        await self.send(message)
        return await self.receive()


async def radio(transport, amf, node=GNB, tac=1, plmn=PLMN, answer=ngap.NgSetupResponse):
    peer = Peer(await transport.connect(amf.ng), "ngap")
    areas = (ngap.SupportedTa(tac, (ngap.PlmnSlices(plmn),)),)
    setup = ngap.NgSetupRequest(ran_node=node, supported_tas=areas, paging_drx=next(iter(ngap.PagingDrx)))
    assert isinstance(await peer.ask(setup), answer)
    return peer


@asynccontextmanager
async def linked(transport, url, *, inbox_tls=None, **options):
    """The link, and a channel of its indications."""
    put, news = trio.open_memory_channel(1000)
    async with (
        open_inbox(transport.tcp, ANY, tls=inbox_tls) as inbox,
        open_amf_link(transport.tcp, url, inbox, on_indication=put.send_nowait, **options) as link,
    ):
        yield link, news


@asynccontextmanager
async def stoppable_amf(transport):
    """The AMF, and a function that stops it within a moment."""

    async def run(task_status):
        with trio.CancelScope() as scope:
            async with open_amf(transport, ANY_URL, ANY_SCTP) as amf:
                task_status.started((amf, scope.cancel))
                await trio.sleep_forever()

    async with background_tasks() as nursery:
        yield await nursery.start(run)
