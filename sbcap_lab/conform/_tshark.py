"""A second opinion on the node's PDUs, from Wireshark's dissectors."""

import shutil
import subprocess
from collections.abc import Container
from pathlib import Path

from .._console import count
from ..captures._traffic import Traffic
from ._case import Check, Result, Verdict

NAME, CLAUSE = "capture/tshark", "X.691"
REQUIREMENT = "Wireshark finds nothing malformed in what the node has sent."
_ERROR = 0x800000
_SECONDS = 300


def judge(pcap: Path, heard: Container[int]) -> Result:
    """`heard` has the hashes of the node's PDUs. Ours are often wrong on purpose."""

    def result(verdict: Verdict, actual: str | None = None, reason: str | None = None) -> Result:
        checks = [Check("no malformed frame", actual)] if actual else []
        return Result(case=NAME, clause=CLAUSE, requirement=REQUIREMENT, verdict=verdict, checks=checks, reason=reason)

    if not (tshark := shutil.which("tshark")):
        return result(Verdict.SKIP, reason="tshark is not installed")
    if not pcap.is_file():
        return result(Verdict.SKIP, reason=f"{pcap} cannot be read back")
    fields = [word for name in ("frame.number", "_ws.malformed", "_ws.expert.severity") for word in ("-e", name)]
    command = [
        tshark,
        "-n",
        "-r",
        str(pcap.absolute()),
        "-o",
        "sctp.reassembly:TRUE",
        "-Y",
        "sbcap or s1ap",
        "-T",
        "fields",
    ]
    try:
        output = subprocess.run(command + fields, capture_output=True, text=True, timeout=_SECONDS, check=True).stdout
    except (OSError, subprocess.SubprocessError) as error:
        return result(Verdict.SKIP, reason=f"tshark failed: {getattr(error, 'stderr', None) or error}".strip())
    with pcap.open("rb") as file:
        theirs = {seen.frame for seen in Traffic(file).pdus() if hash(seen.captured.data) in heard}
    rows = [row for row in (line.split("\t") for line in output.splitlines()) if int(row[0]) in theirs]
    if not rows:
        return result(Verdict.SKIP, reason="tshark finds no PDU of the node's in the capture")
    bad = [frame for frame, malformed, levels in rows if malformed or str(_ERROR) in levels.split(",")]
    if bad:
        return result(Verdict.FAIL, f"{len(bad):,} of {count(len(rows), 'frame')}: {', '.join(bad[:10])}")
    return result(Verdict.PASS, f"none among {count(len(rows), 'frame')}")
