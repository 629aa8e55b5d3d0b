"""The codec against plain asn1tools, in one run: python benchmarks/codec.py

Plain asn1tools is the same module, compiled by `compile_files` and called once for each IE, once for the
message and once for the PDU, with `check_constraints=True`. It starts from, and ends with, its own form
of the values. Both sides are checked to agree on the octets before anything is timed.
"""

import gzip
import json
import platform
import subprocess
import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import asn1tools

import sbcap
from sbcap.identities import CellList, Plmn

ROOT = Path(__file__).resolve().parent.parent
PLAIN = asn1tools.compile_files(str(ROOT / "asn1/sbcap.asn"), "per")
TYPES = {row.ie.id: row.ie.type_name for row in sbcap.WriteReplaceWarningRequest.declaration.rows}


def plain_encode(ies: list[dict[str, Any]]) -> bytes:
    fields = [ie | {"value": PLAIN.encode(TYPES[ie["id"]], ie["value"], check_constraints=True) or b"\0"} for ie in ies]
    body = PLAIN.encode("Message", {"protocolIEs": fields}, check_constraints=True)
    envelope = {"procedureCode": 0, "criticality": "reject", "value": body}
    return bytes(PLAIN.encode("SBC-AP-PDU", ("initiatingMessage", envelope), check_constraints=True))


def plain_decode(data: bytes) -> list[dict[str, Any]]:
    _, envelope = PLAIN.decode("SBC-AP-PDU", data, check_constraints=True)
    fields = PLAIN.decode("Message", envelope["value"], check_constraints=True)["protocolIEs"]
    return [ie | {"value": PLAIN.decode(TYPES[ie["id"]], ie["value"], check_constraints=True)} for ie in fields]


def seconds(work: Callable[[], object]) -> float:
    """The best of five rounds, each of at least 0.2 s."""
    timer = timeit.Timer(work)
    calls, first = timer.autorange()
    return min(first, *timer.repeat(4, calls)) / calls


def peak_octets(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(name: str, ours: Callable[[], object], plain: float, target: int | None = None) -> bool:
    took = seconds(ours)
    met = target is None or plain / took >= target
    verdict = f"{target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {name:<44}{1e6 * took:>12,.0f}{1e6 * plain:>14,.0f}{plain / took:>9,.1f}   {verdict}")
    return met


def compare(title: str, data: bytes, target: int) -> bool:
    message, trees = sbcap.decode(data), plain_decode(data)
    assert isinstance(message, sbcap.WriteReplaceWarningRequest)
    assert isinstance(message.warning_area, CellList)
    fields, cells = message.fields(), list(message.warning_area)
    plmn, ids = cells[0].plmn, [cell.cell_id for cell in cells]

    def build(**changes: Any) -> bytes:
        return sbcap.encode(sbcap.WriteReplaceWarningRequest(**fields | changes))

    def read_every_cell() -> object:
        return list(sbcap.inspect(data).fields["warning_area"])

    assert build() == build(warning_area=CellList(cells)) == plain_encode(trees) == data
    encoding, decoding = seconds(lambda: plain_encode(trees)), seconds(lambda: plain_decode(data))
    print(f"\n{f'{title}, {len(data):,} octets':<46}{'sbcap, µs':>12}{'asn1tools, µs':>14}{'ratio':>9}   target")
    results = [
        row("build, validate and encode", build, encoding, target),
        row("decode and validate", lambda: sbcap.decode(data), decoding, target),
        row(
            "encode, packing the cells from integers",
            lambda: build(warning_area=CellList.from_ids(plmn, ids)),
            encoding,
        ),
        row("encode, packing the cells from objects", lambda: build(warning_area=CellList(cells)), encoding),
        row("decode, and make an object of each cell", read_every_cell, decoding),
    ]
    ours, plain = peak_octets(lambda: sbcap.decode(data)), peak_octets(lambda: plain_decode(data))
    print(f"  {'peak memory of decoding, kB':<44}{ours / 1e3:>12,.0f}{plain / 1e3:>14,.0f}{plain / ours:>9,.1f}")
    return all(results)


def start_up(*arguments: str) -> float:
    times = []
    for _ in range(5):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - began)
    return sorted(times)[2]


def main() -> int:
    entries = json.loads(gzip.decompress((ROOT / "tests/data/sbcap-vectors.json.gz").read_bytes()))
    vectors: dict[str, str] = {entry["name"]: entry["hex"] for entry in entries}
    typical = vectors["wrw-req-typical-360-chars-10-tais-50-cells"]
    message = sbcap.decode(bytes.fromhex(typical))
    assert isinstance(message, sbcap.WriteReplaceWarningRequest)
    cells = CellList.from_ids(Plmn.parse("001-01"), range(1, 65536))
    largest = replace(message, warning_area=cells)
    print(f"Python {platform.python_version()}, {platform.machine()}, asn1tools {asn1tools.__version__}")
    met = [compare("Typical request", bytes.fromhex(typical), 5), compare("65,535 cells", sbcap.encode(largest), 100)]
    print(f"\nFrom start to exit, median of five (Python alone takes {start_up('-c', 'pass'):.2f} s)")
    for name, pdu in ("the typical request", typical), ("one that loads asn1tools", vectors["wrw-req-every-eps-ie"]):
        print(f"  sbcap decode, {name:<30}{start_up('-m', 'sbcap_lab', 'decode', pdu):>10.2f} s")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
