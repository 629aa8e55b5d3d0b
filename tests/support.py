"""What tests need from outside the project. A missing thing skips the test, and in CI fails it.

The folder `shared` beside the checkout is not part of the project, so a clone that has none at all only skips.
"""

import gzip
import importlib
import json
import os
import random
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import pytest

from sbcap.capture import Address, PcapWriter
from sbcap.sctp import Backend, why_unavailable

ROOT = Path(__file__).resolve().parent.parent
PORTS_AND_PPIDS = {
    "sbcap": (29168, 24),
    "s1ap": (36412, 18),
    "ngap": (38412, 60),
    "sabp": (3452, 0),
    "cbsp": (48049, 0),
}


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def shared(name):
    if not (ROOT.parent / "shared").exists():
        pytest.skip("there is no ../shared; CONTRIBUTING.md says what that is")
    path = ROOT.parent / "shared" / name
    if not path.exists():
        unavailable(f"../shared/{name} is missing")
    return path


def tool(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        unavailable(f"{name} is not installed")


def free_port():
    """For a server that must come back on it. It is below those that the kernel gives out, so it stays free."""
    while True:
        port = random.SystemRandom().randrange(10_000, 29_000)
        with suppress(OSError), socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            tcp.bind(("127.0.0.1", port))
            udp.bind(("127.0.0.1", port))
            return port


@contextmanager
def processor_time_limit(seconds, interrupt):
    """Run the signal handler `interrupt` once the block has used this much processor time.

    Unlike a limit on elapsed time, this finds no hangs on a machine that is merely busy.
    """
    handler = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)


def need(backend):
    if backend is Backend.USRSCTP_RAW and not why_unavailable(Backend.KERNEL):
        pytest.skip("raw usrsctp is for kernels that have no SCTP")
    if reason := why_unavailable(backend):
        unavailable(reason)


def lab_pdus(name):
    """A file of `name protocol hex` lines from the shared captures, as {name: (protocol, octets)}."""
    lines = shared(f"data/captures/{name}.hex").read_text().splitlines()
    return {n: (p, bytes.fromhex(h)) for n, p, h in (line.split() for line in lines if not line.startswith("#"))}


def tshark(capture, *fields, where="", options=(), two_passes=False):
    """A list of rows, one for each packet, of these fields as tshark reads them."""
    command = [tool("tshark"), "-n", "-r", capture, "-Y", where, "-T", "fields", "-E", "aggregator=|"]
    command += ["-2"] * two_passes
    command += [word for field in fields for word in ("-e", field)]
    command += [word for option in options for word in ("-o", option)]
    output = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
    return [line.split("\t") for line in output.splitlines()]


def values(rows):
    """The first column of `tshark`'s rows, with the values of bundled chunks apart."""
    return [value for row in rows for value in row[0].split("|") if value]


def assert_clean(capture):
    """No malformed item, no warning or error, and every checksum verified."""
    checks = "sctp.checksum:CRC-32C", "ip.check_checksum:TRUE", "udp.check_checksum:TRUE", "tcp.check_checksum:TRUE"
    fields = (
        "sctp.checksum.status",
        "tcp.checksum.status",
        "ip.checksum.status",
        "udp.checksum.status",
        "_ws.malformed",
        "_ws.expert.severity",
    )
    rows = tshark(capture, *fields, options=checks)
    assert rows
    for number, (sctp, tcp, ip, udp, malformed, severities) in enumerate(rows, 1):
        assert (sctp or tcp, ip or "1", udp or "1", malformed) == ("1", "1", "1", ""), f"frame {number}"
        assert all(int(severity) < 0x600000 for severity in severities.split("|") if severity), f"frame {number}"


@cache
def recorded(name):
    """A file of tests/data, as {name: entry}."""
    entries = json.loads(gzip.decompress((ROOT / "tests/data" / f"{name}.json.gz").read_bytes()))
    return {entry["name"]: entry for entry in entries}


def vector(name):
    return bytes.fromhex(recorded("sbcap-vectors")[name]["hex"])


def capture_of(path, pdus, protocol="sbcap"):
    """Put PDUs in a capture, for tshark to judge."""
    port, ppid = PORTS_AND_PPIDS[protocol]
    ends = Address("127.0.0.1", 50000), Address("127.0.0.2", port)
    with PcapWriter(path) as pcap:
        if not ppid:
            pcap.begin_stream(*ends)
        for pdu in pdus:
            pcap.write_message(*ends, pdu, ppid) if ppid else pcap.write_stream(*ends, pdu)
    return path


def payloads(capture, where):
    """The SCTP messages in a capture, as tshark cuts them out."""
    command = [tool("tshark"), "-r", capture, "-Y", where, "-T", "fields", "-e", "data.data"]
    command += ["--disable-protocol", "sbcap", "--disable-protocol", "s1ap", "-o", "sctp.reassembly:TRUE"]
    output = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    return [bytes.fromhex(word) for word in output.replace(",", " ").split()]


def pycrate_rrc():
    return module("pycrate_asn1dir.RRCLTE").EUTRA_RRC_Definitions.BCCH_DL_SCH_Message


def pycrate_sibs(octets):
    """The blocks of a BCCH-DL-SCH message, as pairs of name and value."""
    (message := pycrate_rrc()).from_uper(octets)
    return message.get_val()["message"][1][1]["criticalExtensions"][1]["sib-TypeAndInfo"]
