"""From the octets of any radio to blocks that are reassembled alike."""

from collections.abc import Sequence

from sbcap.identities import AnyCell, Cgi, Ecgi, NrCgi
from sbcap.protocols import cbs_air, nr_rrc, rrc


def read(octets: bytes, cell: AnyCell) -> Sequence[rrc.Sib]:
    """GSM and UMTS read as the SIBs that would say the same. Raises `DecodeError`."""
    if isinstance(cell, Ecgi):
        return rrc.decode(octets)
    if isinstance(cell, NrCgi):
        return nr_rrc.decode(octets)
    if len(octets) == cbs_air.PRIMARY_OCTETS:
        primary = cbs_air.Primary.decode(octets)
        return [rrc.Sib10(message_id=primary.message_id, serial=primary.serial, warning_type=primary.warning_type)]
    if not isinstance(cell, Cgi):
        message = cbs_air.UmtsMessage.decode(octets)
        return rrc.segment(rrc.Sib12, message.message_id, message.serial, message.dcs, message.content)
    page = cbs_air.GsmPage.decode(octets)
    count = bytes([page.total]) if page.number == 1 else b""
    return [
        rrc.Sib12(
            message_id=page.message_id,
            serial=page.serial,
            number=page.number - 1,
            last=page.number == page.total,
            dcs=page.dcs,
            content=count + page.content + bytes([len(page.content)]),
        )
    ]
