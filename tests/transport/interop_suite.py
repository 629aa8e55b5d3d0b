"""usrsctp here against the kernel of a guest, over a tap device. test_kernel.py starts it in a new namespace."""

import os
import shlex
import subprocess
from pathlib import Path

import trio

from sbcap.capture import PcapWriter
from sbcap.sctp import Backend, Endpoint, Timers, open_transport, why_unavailable
from tests.support import ROOT
from tests.transport.kernel_suite import PEER, ask_peer, ip, serve_peer

HERE, GUEST, GUEST_TOO = "10.9.0.1", "10.9.0.2", "10.9.0.3"
PATIENT = Timers(connect=60, retransmissions=20)


def guest_script(raw):
    peer = shlex.join(PEER)
    return f"""set -e
        ip addr add {GUEST}/24 dev vec0; ip addr add {GUEST_TOO}/24 dev vec0
        ip link set vec0 up gso_max_size 1500 gso_max_segs 1
        {f"{peer} serve 5000 {GUEST} {GUEST_TOO}; {peer} call 5001 {HERE}" if raw else ""}
        echo 9899 | tee /proc/sys/net/sctp/udp_port >/proc/sys/net/sctp/encap_port
        {peer} serve 5002 {GUEST}; {peer} call 5003 {HERE}"""


async def test_usrsctp_calls_and_answers_the_kernel_over_ip_and_over_udp():
    for arguments in ("tuntap add tap0 mode tap", f"addr add {HERE}/24 dev tap0", "link set tap0 up", "link set lo up"):
        ip(arguments)
    raw = not why_unavailable(Backend.USRSCTP_RAW)
    command = [ROOT / "scripts/with-kernel-sctp", "bash", "-c", guest_script(raw)]
    environment = os.environ | {"UML_ARGS": "vec0:transport=tap,ifname=tap0", "UML_TIMEOUT": "120"}
    guest = await trio.lowlevel.open_process(command, env=environment, stdout=subprocess.PIPE)
    try:
        with trio.fail_after(120), PcapWriter(Path(os.environ["CAPTURES"], "interop.pcap")) as pcap:
            async with open_transport(pcap=pcap, timers=PATIENT) as transport, guest.stdout:
                for scheme, port in [("sctp", 5000)] * raw + [("sctp+udp", 5002)]:
                    listener = await transport.listen(Endpoint.parse(f"{scheme}://{HERE}", port + 1))
                    said = b""
                    while b"ready" not in said:
                        said += await guest.stdout.receive_some()
                        assert guest.returncode is None
                    async with await transport.connect(Endpoint.parse(f"{scheme}://{GUEST}", port)) as association:
                        await ask_peer(association)
                    await serve_peer(listener)
                assert await guest.wait() == 0
    finally:
        guest.terminate()
        await guest.wait()
