"""Two network namespaces joined by two veth pairs. For the guest of kernel_suite.py, where it is root."""

import ctypes
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import trio

NEAR, FAR = ("10.1.0.1", "10.2.0.1"), ("10.1.0.2", "10.2.0.2")

_HERE = Path("/proc/thread-self")
_CLONE_NEWNET, _ACTIVE = 0x40000000, "2"


def _libc(name, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(code := ctypes.get_errno(), f"{name}: {os.strerror(code)}")


def _ip(commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


def _addressed(side, hosts):
    for number, host in enumerate(hosts):
        yield from (f"addr add {host}/24 dev {side}{number}", f"link set {side}{number} up")


def _rows(table):
    return [line.split() for line in (_HERE / "net" / table).read_text().splitlines()[1:]]


class Paths:
    """This thread is in the near namespace."""

    def __init__(self, near, far):
        self._near, self._far = near, far

    @contextmanager
    def far(self):
        """A socket that is made within the block stays in the far namespace."""
        _libc("setns", self._far.fileno(), _CLONE_NEWNET)
        try:
            yield
        finally:
            _libc("setns", self._near.fileno(), _CLONE_NEWNET)

    async def wait_until_confirmed(self):
        """SCTP uses no further address before a heartbeat has come back from it."""
        while True:
            with self.far():
                rows = _rows("sctp/remaddr")
            if {row[-1] for row in rows + _rows("sctp/remaddr")} == {_ACTIVE}:
                return
            await trio.sleep(0.05)

    def octets_sent(self):
        """From the near end, on each path."""
        sent = {row[0]: row[9] for row in _rows("dev")}
        return int(sent["near0:"]), int(sent["near1:"])

    def cut_first(self):
        with self.far():
            _ip(["link set far0 down"])


@contextmanager
def two_paths():
    with (_HERE / "ns/net").open() as home:
        try:
            _libc("unshare", _CLONE_NEWNET)
            with (_HERE / "ns/net").open() as far:
                _libc("unshare", _CLONE_NEWNET)
                with (_HERE / "ns/net").open() as near:
                    paths, other = Paths(near, far), f"/proc/{os.getpid()}/fd/{far.fileno()}"
                    links = [f"link add near{n} type veth peer name far{n} netns {other}" for n in range(2)]
                    _ip([*links, *_addressed("near", NEAR)])
                    with paths.far():
                        _ip(_addressed("far", FAR))
                    yield paths
        finally:
            _libc("setns", home.fileno(), _CLONE_NEWNET)
