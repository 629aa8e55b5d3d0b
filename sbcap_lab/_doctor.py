"""`sbcap doctor`: each transport is tried, not only looked for."""

import platform
import shutil
from importlib.util import find_spec

import trio

from sbcap import __version__
from sbcap.sctp import Backend, Endpoint, SctpError, Timers, open_transport, why_unavailable

from ._console import DONE, say

_PROBE = b"probe"
_SCHEMES = {Backend.KERNEL: "sctp://", Backend.USRSCTP_RAW: "sctp://", Backend.USRSCTP_UDP: "sctp+udp://"}


def run() -> int:
    say(f"sbcap {__version__} on Python {platform.python_version()}, {platform.system()} {platform.release()}")
    say()
    say("Transports")
    working: dict[str, Backend] = {}
    for backend, scheme in _SCHEMES.items():
        problem = why_unavailable(backend) or trio.run(_try, backend)
        _row(not problem, backend.value, problem or f"serves {scheme}; a message went over loopback")
        if not problem:
            working.setdefault(scheme, backend)
    say()
    say("Tools")
    for found, name, purpose, how in (
        (find_spec("sctp"), "pysctp", "multi-homing on kernel SCTP", "pip install pysctp"),
        (shutil.which("tshark"), "tshark", "checking captures", "sudo apt install tshark"),
        (
            shutil.which("linux.uml"),
            "user-mode Linux",
            "testing kernel SCTP anywhere",
            "sudo apt install user-mode-linux",
        ),
    ):
        _row(bool(found), name, f"for {purpose}" + ("" if found else f": `{how}`"))
    say()
    if working:
        say(f"You can use {' and '.join(working)} endpoints.")
    else:
        say("This machine has no SCTP. `decode` and `encode` work, and `demo` runs in memory.")
    return DONE


def _row(present: bool, name: str, detail: str) -> None:
    say(f"  {'yes' if present else 'no':<4} {name:<20} {detail}")


async def _try(backend: Backend) -> str | None:
    """What went wrong, if anything."""
    endpoint = Endpoint(("127.0.0.1",), 0, 0 if backend is Backend.USRSCTP_UDP else None)
    try:
        with trio.fail_after(3):
            async with (
                open_transport(timers=Timers(connect=2)) as transport,
                await transport.listen(endpoint) as listener,
            ):
                await (await transport.connect(listener.endpoint)).send(_PROBE, ppid=0)
                received = await (await listener.accept()).receive()
    except (SctpError, trio.TooSlowError) as error:
        return f"present, but a message over loopback failed: {str(error) or 'it did not arrive'}"
    return None if received.data == _PROBE else "present, but a message over loopback arrived changed"
