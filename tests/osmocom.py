"""Debian's osmo-bsc with an osmo-bts-virtual for each cell, as a peer for tests. Import the fixture `osmo_bsc`.

Each run has a network namespace of its own with only a loopback device. So the programs' fixed ports do not clash, and
the BTS's multicast stays inside. tests/relay.py brings CBSP and the console out to our loopback.
"""

import errno
import os
import random
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pytest

from tests.support import ROOT, tool, unavailable

_CBSP_PORT = 48049
_CONSOLE_PORT = 4242
_START_SECONDS = 30
_MAX_LOG_OCTETS = 20_000_000
_LOOPBACK = "ip link set lo up && ip route add 224.0.0.0/4 dev lo"

_COMMON = """\
log stderr
 logging color 0
line vty
 no login
 bind {host}
ctrl
 bind {host}
"""
_BSC = """\
e1_input
 e1_line 0 driver ipa
cbc
 mode server
 server
  local-ip 127.0.0.1
  local-port 48049
network
 network country code 1
 mobile network code 1
"""
_BTS_IN_BSC = """\
 bts {index}
  type osmo-bts
  band DCS1800
  cell_identity {number}
  location_area_code 1
  ipa unit-id {number} 0
  trx 0
   arfcn {arfcn}
   timeslot 0
    phys_chan_config CCCH+SDCCH4+CBCH
"""
_TIMESLOT = """\
   timeslot {timeslot}
    phys_chan_config TCH/F
"""
_BTS = """\
phy 0
 virtual-um ms-udp-port {downlink}
 virtual-um bts-udp-port {uplink}
 instance 0
bts 0
 band DCS1800
 ipa unit-id {number} 0
 oml remote-ip 127.0.0.1
 pcu-socket pcu-{number}
 trx 0
  phy 0 instance 0
"""


@dataclass(frozen=True)
class Held:
    """A text that the BSC holds for a cell."""

    message_id: int
    serial: int
    pages: int
    period: int
    """In units of 1.883 s."""
    sent: int
    requested: int


class OsmoBsc:
    """A running osmo-bsc. It serves one CBC at a time. Its methods block, but only for moments unless they say so."""

    def __init__(self, directory, cells, stack):
        self.cells = tuple(f"001-01-1-{number}" for number in range(1, cells + 1))
        self._directory = directory
        self._stack = stack
        self._btss = {}
        with _listen_for_cbsp() as cbsp, socket.create_server(("127.0.0.1", 0)) as console:
            self.url = f"cbsp://{cbsp.getsockname()[0]}"
            self._console = console.getsockname()
            self._relay = self._start_relay({cbsp.fileno(): _CBSP_PORT, console.fileno(): _CONSOLE_PORT})
        self.log = directory / "bsc.log"
        configuration = _COMMON.format(host="127.0.0.1") + _BSC
        for index in range(cells):
            configuration += _BTS_IN_BSC.format(index=index, number=index + 1, arfcn=860 + 2 * index)
            configuration += "".join(_TIMESLOT.format(timeslot=timeslot) for timeslot in range(1, 8))
        self._process = self._run("osmo-bsc", "bsc", configuration)
        self._wait_until(self._has_console, "osmo-bsc did not start")

    def held(self, cell=None, channel="basic"):
        """Return the texts that it holds for a cell, by default the first. It does not show primary notifications."""
        table = self.command(f"show bts {self._index(cell)} smscb {channel}")
        rows = re.findall(
            r"^ +([0-9a-f]{4}) \| +([0-9a-f]{4}) \| +(\d+) \|[^|]+\| +(\d+) \| +(\d+) \| +(\d+)", table, re.M
        )
        return [Held(int(row[0], 16), int(row[1], 16), *map(int, row[2:])) for row in rows]

    def start_bts(self, *cells):
        """Start the BTSs of these cells, and wait the second or so until they are on air."""
        for cell in cells:
            number = self._index(cell) + 1
            configuration = _COMMON.format(host=f"127.0.0.{number + 1}")
            configuration += _BTS.format(number=number, downlink=5000 + number, uplink=6000 + number)
            self._btss[cell] = self._run("osmo-bts-virtual", f"bts-{number}", configuration)
        self._wait_until(lambda: all(map(self.is_on_air, cells)), "osmo-bts-virtual did not come up")

    def stop_bts(self, cell):
        """End the BTS of a cell, and wait until the BSC has noticed."""
        _end(self._btss.pop(cell))
        self._wait_until(lambda: not self.is_on_air(cell), "osmo-bsc did not notice that its BTS is gone")

    def is_on_air(self, cell):
        states = re.findall(r"NM State: Oper '(\w+)'", self.command(f"show trx {self._index(cell)} 0"))
        return set(states) == {"Enabled"}

    def command(self, line):
        """Return what its console says to a command."""
        with socket.create_connection(self._console, timeout=10) as console:
            console.sendall(line.encode() + b"\r")
            said = b""
            while said.count(b"OsmoBSC> ") < 2:
                if not (more := console.recv(65536)):
                    raise ConnectionError("osmo-bsc closed its console")
                said += more
        return said.decode("latin-1")

    def _index(self, cell):
        return 0 if cell is None else self.cells.index(cell)

    def _has_console(self):
        try:
            return bool(self.command("show version"))
        except ConnectionError:
            return False

    def _start_relay(self, ports):
        """Start the process that holds the namespace. `ports` has a port inside for each listening descriptor."""
        tool("ip")
        relay = [sys.executable, "-m", "tests.relay", *(f"{descriptor}:{port}" for descriptor, port in ports.items())]
        unshare = [tool("unshare"), "--net", *(["--map-root-user"] if os.geteuid() else [])]
        command = [*unshare, "sh", "-c", f'{_LOOPBACK} && exec "$@"', "sh", *relay]
        process = self._stack.enter_context(
            subprocess.Popen(
                command,
                cwd=ROOT,
                pass_fds=list(ports),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        )
        self._stack.callback(_end, process)
        if (said := process.stdout.readline()) != "ready\n":
            unavailable(f"osmo-bsc needs a network namespace, which cannot be made here: {said}")
        return process

    def _run(self, program, name, configuration):
        (self._directory / f"{name}.cfg").write_text(configuration)
        inside = [tool("nsenter"), "--target", str(self._relay.pid), "--net"]
        if os.geteuid():
            inside += ["--user", "--preserve-credentials"]
        # osmo-bsc can loop for ever, logging and deaf to SIGTERM. It must neither fill the disk nor outlive the tests.
        limits = [tool("prlimit"), f"--fsize={_MAX_LOG_OCTETS}", "--core=0", tool("setpriv"), "--pdeathsig", "KILL"]
        command = [*inside, *limits, tool(program), "-c", f"{name}.cfg"]
        with (self._directory / f"{name}.log").open("a") as log:
            process = subprocess.Popen(command, cwd=self._directory, stdout=log, stderr=log)
        self._stack.callback(_end, process)
        return process

    def _wait_until(self, condition, complaint):
        deadline = time.monotonic() + _START_SECONDS
        while not condition():
            has_died = any(process.poll() is not None for process in (self._process, *self._btss.values()))
            if has_died or time.monotonic() > deadline:
                logs = [f"{log.name}:\n{log.read_text()[-1500:]}" for log in sorted(self._directory.glob("b*.log"))]
                pytest.fail("\n".join([complaint, *logs]), pytrace=False)
            time.sleep(0.05)


def _end(process):
    process.kill()
    process.wait()


def _listen_for_cbsp():
    """Wireshark knows CBSP only on its own port, so this takes a loopback address on which that port is free."""
    while True:
        host = f"127.1.{random.SystemRandom().randrange(256)}.1"
        try:
            return socket.create_server((host, _CBSP_PORT))
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise


@contextmanager
def running_osmo_bsc(directory, cells=1):
    """Run a BSC whose cells, 001-01-1-1 and on, are all on air."""
    with ExitStack() as stack:
        bsc = OsmoBsc(directory, cells, stack)
        bsc.start_bts(*bsc.cells)
        yield bsc


@pytest.fixture
def osmo_bsc(tmp_path_factory):
    """An `OsmoBsc` with one cell, 001-01-1-1."""
    with running_osmo_bsc(tmp_path_factory.mktemp("osmocom")) as bsc:
        yield bsc
