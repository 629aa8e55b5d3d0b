"""`sbcap decode --json` against `tshark -T ek`: python benchmarks/decode.py [PDUS]

The capture holds the lives of many warnings at an MME with 1,000 eNBs: write and stop, on SBc-AP and on S1AP, with
responses and indications. Each warning is drawn afresh: 90 to 360 characters, a fifth in UCS-2; 1 to 8 eNBs, named by
cell or by tracking area; a polygon on a quarter. Only the MME's copies of one request to its eNBs are alike.

Both programs write to a pipe that counts their lines. Memory is the peak of each process.
"""

import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

import sbcap
from cbc import stop_request, write_request
from sbcap.capture import Address, PcapWriter
from sbcap.cbs import Content, Coordinates, Polygon
from sbcap.identities import CellCountList, CellList, Plmn, TaiList
from sbcap.protocols import AreaReport, Message, s1ap

PLMN = Plmn.parse("001-01")
CBC, SBC, S1 = Address("10.0.0.1", 50000), Address("10.0.0.2", 29168), Address("10.0.0.2", 36412)
ENBS, TARGET = 1000, 3
WORDS = {
    "en": "Tornado flood warning in this area until 7:45 PM. Take shelter now, move to higher ground, avoid the roads.",
    "el": "Δασική πυρκαγιά στην περιοχή σας. Απομακρυνθείτε τώρα, και ακολουθήστε τις οδηγίες των Αρχών.",
}


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    lines: int


def warning(rng: random.Random, cells: CellList, tais: TaiList) -> sbcap.WriteReplaceWarningRequest:
    language = rng.choices(list(WORDS), [4, 1])[0]
    text = " ".join(rng.choices(WORDS[language].split(), k=100))[: rng.randint(90, 360)]
    corners = [(35 + rng.random(), -97 + rng.random()) for _ in range(rng.randint(4, 20))]
    return write_request(
        rng.randint(4370, 4399),
        rng.getrandbits(16),
        Content.from_text(text, language),
        area=cells if rng.random() < 0.7 else tais,
        route=tais,
        coordinates=Coordinates([Polygon(corners)]) if rng.random() < 0.25 else None,
    )


def life(rng: random.Random) -> Iterator[tuple[Address, Address, Message]]:
    """Of one warning."""
    first = rng.randrange(1, ENBS)
    enbs = range(first, first + rng.randint(1, 8))
    own = {
        Address(f"10.1.{n >> 8}.{n & 255}", 36412): CellList.from_ids(PLMN, range(256 * n + 1, 256 * n + 4))
        for n in enbs
    }
    cells = CellList(cell for some in own.values() for cell in some)
    write = warning(rng, cells, TaiList.from_ids(PLMN, sorted({1 + (n - 1) // 10 for n in enbs})))
    pair: dict[str, Any] = {"message_id": write.message_id, "serial": write.serial}
    forwarded = {name: value for name, value in write.fields().items() if name not in ("tais", "send_indication")}
    counts = {at: [(cell, rng.randint(1, 60)) for cell in some] for at, some in own.items()}
    yield CBC, SBC, write
    yield SBC, CBC, sbcap.WriteReplaceWarningResponse(cause=sbcap.Cause(0), **pair)
    for at, some in own.items():
        yield S1, at, s1ap.WriteReplaceWarningRequest(**forwarded)
        yield at, S1, s1ap.WriteReplaceWarningResponse(completed=AreaReport(some), **pair)
    yield SBC, CBC, sbcap.WriteReplaceWarningIndication(scheduled=AreaReport(cells), **pair)
    yield CBC, SBC, stop_request(area=write.warning_area, route=write.tais, **pair)
    yield SBC, CBC, sbcap.StopWarningResponse(cause=sbcap.Cause(0), **pair)
    for at, counted in counts.items():
        yield S1, at, s1ap.KillRequest(warning_area=write.warning_area, **pair)
        yield at, S1, s1ap.KillResponse(cancelled=AreaReport(CellCountList(counted)), **pair)
    yield SBC, CBC, sbcap.StopWarningIndication(cancelled=AreaReport(CellCountList(chain(*counts.values()))), **pair)


def write_capture(path: Path, pdus: int) -> Path:
    traffic = chain.from_iterable(map(life, repeat(random.Random(1))))
    with PcapWriter(path) as pcap:
        for source, destination, message in islice(traffic, pdus):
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
    met = theirs.seconds / own.seconds >= TARGET
    print(f"{theirs.cpu_seconds / own.cpu_seconds:.1f} times as fast by processor time")
    print(f"{theirs.seconds / own.seconds:.1f} times by the clock; at least {TARGET}: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
