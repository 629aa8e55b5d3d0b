"""`sbcap decode --json` against `tshark -T ek`: python benchmarks/decode.py [PDUS]

The capture repeats one warning's life through an MME and three eNBs: write and stop, on SBc-AP and on S1AP, with
responses and indications. Each warning has another serial number, text and cells. Both programs write to a pipe that
counts their lines. Memory is the peak of each process.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import sbcap
from cbc import stop_request, write_request
from sbcap.capture import Address, PcapWriter
from sbcap.cbs import Content
from sbcap.identities import CellCountList, CellList, Plmn, TaiList
from sbcap.protocols import AreaReport, Message, s1ap

PLMN = Plmn.parse("001-01")
CBC, SBC, S1 = Address("10.0.0.1", 50000), Address("10.0.0.2", 29168), Address("10.0.0.2", 36412)


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    lines: int


def traffic() -> Iterator[tuple[Address, Address, Message]]:
    for number in count():
        pair: dict[str, Any] = {"message_id": 4370 + number % 9, "serial": number % 65536}
        enbs = {Address(f"10.0.1.{n}", 36412): 3 * number + n for n in (1, 2, 3)}
        own = {at: CellList.from_ids(PLMN, [256 * enb + n for n in (1, 2, 3)]) for at, enb in enbs.items()}
        cells, route = CellList(cell for some in own.values() for cell in some), TaiList(["001-01-1"])
        text = Content.from_text(f"Warning {number}. " + "Take shelter now in an inner room. " * 9, "en")
        write = write_request(content=text, area=cells, route=route, **pair)
        forwarded = {name: value for name, value in write.fields().items() if name not in ("tais", "send_indication")}
        yield CBC, SBC, write
        yield SBC, CBC, sbcap.WriteReplaceWarningResponse(cause=sbcap.Cause(0), **pair)
        for at, some in own.items():
            yield S1, at, s1ap.WriteReplaceWarningRequest(**forwarded)
            yield at, S1, s1ap.WriteReplaceWarningResponse(completed=AreaReport(some), **pair)
        yield SBC, CBC, sbcap.WriteReplaceWarningIndication(scheduled=AreaReport(cells), **pair)
        yield CBC, SBC, stop_request(area=cells, route=route, **pair)
        yield SBC, CBC, sbcap.StopWarningResponse(cause=sbcap.Cause(0), **pair)
        for at, some in own.items():
            yield S1, at, s1ap.KillRequest(warning_area=cells, **pair)
            yield at, S1, s1ap.KillResponse(cancelled=AreaReport(CellCountList((c, 1) for c in some)), **pair)
        yield SBC, CBC, sbcap.StopWarningIndication(cancelled=AreaReport(CellCountList((c, 1) for c in cells)), **pair)


def write_capture(path: Path, pdus: int) -> Path:
    with PcapWriter(path) as pcap:
        for source, destination, message in islice(traffic(), pdus):
            pcap.write_message(source, destination, message.encode(), 24 if message.protocol == "sbcap" else 18)
    return path


def run(*command: str | Path) -> Run:
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        lines = sum(1 for _ in process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed")
    return Run(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, lines)


def main() -> int:
    pdus = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    if not (tshark := shutil.which("tshark")):
        raise SystemExit("the baseline needs tshark")
    with tempfile.TemporaryDirectory() as directory:
        capture, ours = write_capture(Path(directory, "all.pcap"), pdus), (sys.executable, "-m", "sbcap_lab")
        runs = {
            "tshark -T ek": run(tshark, "-n", "-r", capture, "-T", "ek"),
            "sbcap decode --json": run(*ours, "decode", "--json", capture),
            "the same, three times the PDUs": run(*ours, "decode", "--json", write_capture(capture, 3 * pdus)),
        }
    theirs, own, _ = runs.values()
    assert (theirs.lines, own.lines) == (2 * pdus, pdus)
    print(f"{f'{pdus:,} PDUs':<32}{'s':>8}{'CPU s':>8}{'MB':>8}")
    for name, result in runs.items():
        print(f"{name:<32}{result.seconds:>8.1f}{result.cpu_seconds:>8.1f}{result.megabytes:>8.0f}")
    met = own.seconds <= theirs.seconds
    print(f"{theirs.seconds / own.seconds:.1f} times as fast; at least 1: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
