"""The codec against plain asn1tools and pycrate, in one run: python benchmarks/codec.py

Plain asn1tools is the same module, compiled by `compile_files` and called once for each IE, once for the
message and once for the PDU, with `check_constraints=True`. It starts from, and ends with, its own form
of the values. So does pycrate, with the S1AP module that it ships and its own checks of bounds, on the request
that an MME makes of the typical one. Both sides are checked to agree on the octets before anything is timed.
"""

import gzip
import importlib.metadata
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
from typing import Any, NamedTuple

import asn1tools
from pycrate_asn1dir.S1AP import S1AP_PDU_Descriptions

import sbcap
from sbcap.identities import CellList, Plmn
from sbcap.protocols import Message, s1ap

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
    """Of processor time: the best of five rounds, each of at least 0.2 s."""
    timer = timeit.Timer(work, timer=time.process_time)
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


def pycrate_encode(value: Any) -> bytes:
    S1AP_PDU_Descriptions.S1AP_PDU.set_val(value)
    return bytes(S1AP_PDU_Descriptions.S1AP_PDU.to_aper())


def pycrate_decode(data: bytes) -> Any:
    S1AP_PDU_Descriptions.S1AP_PDU.from_aper(data)
    return S1AP_PDU_Descriptions.S1AP_PDU.get_val()


class Baseline(NamedTuple):
    name: str
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any]


def compare(title: str, message: Message, baseline: Baseline, target: int) -> bool:
    data, kind, protocol, fields = message.encode(), type(message), message.protocol, message.fields()
    trees, cells = baseline.decode(data), list(fields["warning_area"])
    plmn, ids = cells[0].plmn, [cell.cell_id for cell in cells]

    def build(**changes: Any) -> bytes:
        return sbcap.encode(kind(**fields | changes))

    def read_every_cell() -> object:
        return list(sbcap.inspect(data, protocol).fields["warning_area"])

    assert build() == build(warning_area=CellList(cells)) == baseline.encode(trees) == data
    encoding, decoding = seconds(lambda: baseline.encode(trees)), seconds(lambda: baseline.decode(data))
    print(f"\n{f'{title}, {len(data):,} octets':<46}{'sbcap, µs':>12}{f'{baseline.name}, µs':>14}{'ratio':>9}   target")
    results = [
        row("build, validate and encode", build, encoding, target),
        row("decode and validate", lambda: sbcap.decode(data, protocol), decoding, target),
        row(
            "encode, packing the cells from integers",
            lambda: build(warning_area=CellList.from_ids(plmn, ids)),
            encoding,
        ),
        row("encode, packing the cells from objects", lambda: build(warning_area=CellList(cells)), encoding),
        row("decode, and make an object of each cell", read_every_cell, decoding),
    ]
    ours, plain = peak_octets(lambda: sbcap.decode(data, protocol)), peak_octets(lambda: baseline.decode(data))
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
    assert message.encode().hex() == typical
    largest = replace(message, warning_area=cells)
    relayed = s1ap.WriteReplaceWarningRequest(
        **{name: value for name, value in message.fields().items() if name not in ("tais", "send_indication")}
    )
    plain, pycrate = (
        Baseline("asn1tools", plain_encode, plain_decode),
        Baseline("pycrate", pycrate_encode, pycrate_decode),
    )
    versions = [f"{name} {importlib.metadata.version(name)}" for name in (plain.name, pycrate.name)]
    print(f"Python {platform.python_version()}", platform.machine(), *versions, sep=", ")
    met = [
        compare("Typical request", message, plain, 10),
        compare("The same on S1AP", relayed, pycrate, 20),
        compare("65,535 cells", largest, plain, 100),
    ]
    print(f"\nFrom start to exit, median of five (Python alone takes {start_up('-c', 'pass'):.2f} s)")
    for name, pdu in ("the typical request", typical), ("one that loads asn1tools", vectors["wrw-req-every-eps-ie"]):
        print(f"  sbcap decode, {name:<30}{start_up('-m', 'sbcap_lab', 'decode', pdu):>10.2f} s")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
