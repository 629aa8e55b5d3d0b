"""Write the reference captures and their index: python scripts/make_pcaps.py [DIRECTORY]

Each is real SCTP between our own nodes, through usrsctp on loopback, so tags and times differ from run to run.
"""

import sys
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from pathlib import Path

import trio

from cbc import stop_request, write_request
from mme_stub import Fault, Network, generate_enbs, open_network
from sbcap.capture import PcapWriter
from sbcap.cbs import Circle, Content, Coordinates, EtwsKind, GeofenceTrigger, Point, SerialNumber, WarningType
from sbcap.identities import CellList, TaiList
from sbcap.per import Criticality, Pdu, PduKind
from sbcap.protocols import Message, sbc_ap
from sbcap.sctp import Association, Endpoint, Timers, open_transport

QUIET_SECONDS = 0.3
WRITE = write_request(4380, 0x4010, Content.from_text("This is a test.", "en"), area=TaiList(["001-01-1"]))
OTHERS = {
    "demo.pcap": "What `sbcap demo` writes: 40 eNBs, a tornado warning in two languages, its update, a reload, "
    "a trigger and the cancel",
    "osmo-cbc-sbcap.pcap": "14 requests from osmo-cbc 0.4, which sends PPID 0, recorded on loopback. Its text is coded "
    "wrongly from the second page on",
    "osmo-cbc-sbcap-errors.pcap": "osmo-cbc 0.4 answering damaged and long messages. One Error Indication labels its "
    "diagnostics as IE 1",
}


@dataclass
class Lab:
    network: Network
    cbc: Association

    async def do(self, *steps: Message | Pdu | Fault) -> None:
        """Each once the last has had its answers."""
        for step in steps:
            if isinstance(step, Fault):
                self.network.inject(step)
            else:
                await self.cbc.send(step.encode(), sbc_ap.PPID)
            await trio.sleep(QUIET_SECONDS)


Scene = Callable[[Lab], Awaitable[None]]


async def write_replace(lab: Lab) -> None:
    """A write to a tracking area, its S1AP requests and responses, and the indication"""
    await lab.do(WRITE)


async def stop(lab: Lab) -> None:
    """A write, and a stop of two cells, with Kill and the stop indication, whose empty list has the other eNB"""
    await lab.do(WRITE, stop_request(4380, WRITE.serial, area=CellList(["001-01-257", "001-01-258"])))


async def stop_all(lab: Lab) -> None:
    """Two writes, and Stop-All as Kill-all"""
    await lab.do(WRITE, replace(WRITE, serial=0x4020), stop_request(4380, 0, stop_all=True))


async def etws(lab: Lab) -> None:
    """An ETWS test with a primary notification and Japanese text"""
    serial, primary = SerialNumber.etws(1, alert=True, popup=True), WarningType(EtwsKind.TEST, alert=True, popup=True)
    await lab.do(write_request(4355, serial, Content.from_text("これは訓練です。", "ja"), primary=primary))


async def geofence(lab: Lab) -> None:
    """A write with Warning Area Coordinates, and its trigger"""
    fenced = replace(WRITE, coordinates=Coordinates([Circle(Point(35.35, -97.5), 2000)]).encode())
    await lab.do(fenced, write_request(4400, 0x4010, GeofenceTrigger([(4380, WRITE.serial)]).to_content()))


async def unknown_tais(lab: Lab) -> None:
    """A write with one unknown TAI, and one with only that, which gets cause 4"""
    await lab.do(replace(WRITE, tais=TaiList(["001-01-1", "001-01-99"])))
    await lab.do(replace(WRITE, serial=0x4020, tais=TaiList(["001-01-99"])))


async def restart(lab: Lab) -> None:
    """PWS Restart Indication on both interfaces, and the reload of that eNB"""
    enb, cells = lab.network.enb(1).config.id, ["001-01-257"]
    await lab.do(
        WRITE, Fault(do="restart", cells=cells), replace(WRITE, tais=None, warning_area=CellList(cells), enb=enb)
    )


async def failure(lab: Lab) -> None:
    """PWS Failure Indication on both interfaces"""
    await lab.do(Fault(do="fail", enb=1))


async def error_indication(lab: Lab) -> None:
    """An unknown procedure, wrong on purpose, and the Error Indication with its diagnostics"""
    await lab.do(Pdu(PduKind.INITIATING, 200, Criticality.REJECT))


async def s1_management(lab: Lab) -> None:
    """eNB Configuration Update, and Reset from each side"""
    await lab.do(Fault(do="move", enb=2, tac=2), Fault(do="reset", enb=1), Fault(do="reset", mme="all"))


SCENES: list[Scene] = [
    *(write_replace, stop, stop_all, etws, geofence, unknown_tais, restart, failure, error_indication, s1_management)
]


async def record(scene: Scene, path: Path) -> None:
    with PcapWriter(path) as pcap:
        async with (
            open_transport(pcap=pcap, timers=Timers(heartbeat=60, rto_min=1, rto_max=2)) as transport,
            open_network(
                transport, Endpoint.parse("sctp+udp://127.0.0.1?udp=0", sbc_ap.PORT), generate_enbs(2)
            ) as network,
            await transport.connect(network.endpoint) as cbc,
        ):
            await scene(Lab(network, cbc))


def index() -> str:
    def table(rows: dict[str, str]) -> list[str]:
        return ["| File | Holds |", "|---|---|", *(f"| `{name}` | {what} |" for name, what in rows.items()), ""]

    intro = "`scripts/make_pcaps.py` writes these, and this page. Each begins with S1 Setup of two eNBs."
    own = table({file_name(scene): scene.__doc__ or "" for scene in SCENES})
    return "\n".join(["# Captures", "", intro, "", *own, "These were recorded otherwise.", "", *table(OTHERS)])


def file_name(scene: Scene) -> str:
    return f"{scene.__name__.replace('_', '-')}.pcap"


def main() -> None:
    directory = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parent.parent / "pcaps"
    directory.mkdir(parents=True, exist_ok=True)
    for scene in SCENES:
        trio.run(record, scene, directory / file_name(scene))
    (directory / "README.md").write_text(index())


if __name__ == "__main__":
    main()
