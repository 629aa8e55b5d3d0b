"""The kernel back end, and usrsctp against a kernel. This machine's own kernel need not have SCTP."""

import os
import re
import subprocess
import sys

from sbcap.sctp import Backend
from tests.support import ROOT, module, need, tool, tshark, unavailable, values


def run_suite(wrapper, suite, captures):
    """The number of tests that passed, where none failed or was skipped."""
    tool("linux.uml")
    module("sctp")
    command = [
        *wrapper,
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        "-p",
        "no:hypothesispytest",
    ]
    command += ["--noconftest", f"tests/transport/{suite}.py"]
    environment = os.environ | {"CAPTURES": str(captures), "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
    passed = re.search(r"^(\d+) passed in ", result.stdout, re.MULTILINE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert passed, result.stdout
    return int(passed[1])


def test_the_kernel_back_end(tmp_path):
    assert run_suite([ROOT / "scripts/with-kernel-sctp"], "kernel_suite", tmp_path) > 30
    captures = list(tmp_path.glob("*.pcap"))
    assert len(captures) == 2
    for capture in captures:
        first_chunks = tshark(capture, "sctp.data_payload_proto_id", where="sctp.data_b_bit == 1")
        assert values(first_chunks) == ["24", "24", "18", "24"]
        assert set(values(tshark(capture, "sctp.checksum.status", options=["sctp.checksum:CRC-32C"]))) == {"1"}


def test_usrsctp_against_the_kernel(tmp_path):
    need(Backend.USRSCTP_UDP)
    namespace = [tool("unshare"), "--net", *(["--map-root-user"] if os.geteuid() else [])]
    if subprocess.run([*namespace, "test", "-w", "/dev/net/tun"], capture_output=True, check=False).returncode:
        unavailable("this user cannot make a network namespace with a tap device")
    assert run_suite(namespace, "interop_suite", tmp_path) == 1
    capture = tmp_path / "interop.pcap"
    assert values(tshark(capture, "udp.port", where="sctp.chunk_type == 1")).count("9899") >= 2
    assert set(values(tshark(capture, "sctp.checksum.status", options=["sctp.checksum:CRC-32C"]))) == {"1"}
