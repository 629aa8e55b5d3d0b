"""What the simulated nodes do alike."""

from typing import Protocol

from sbcap.identities import AnyCell, Cgi, Ecgi, NrCgi, Radio, Sai
from sbcap.protocols import CriticalityDiagnostics, ngap, s1ap

_CELLS: dict[Radio, type[AnyCell]] = {Radio.NR: NrCgi, Radio.UMTS: Sai, Radio.GSM: Cgi}


class AboutWarning(Protocol):
    @property
    def message_id(self) -> int: ...
    @property
    def serial(self) -> int: ...


def parse_cell(name: AnyCell | str, default: Radio = Radio.LTE) -> AnyCell:
    """Read `001-01-257`, or a name with its radio, such as `gsm:001-01-1-11`."""
    if not isinstance(name, str):
        return name
    radio, identity = Radio.split(name) if ":" in name else (default, name)
    return _CELLS.get(radio, Ecgi).parse(identity)


def check_like(like: str, *imitations: str) -> str:
    """Return the name of the program that a node is to imitate, or `strict`. Raises `ValueError` for any other."""
    if like not in ("strict", *imitations):
        raise ValueError(f"like: {like!r} is not known: give strict or {' or '.join(imitations)}")
    return like


def name_of(message: AboutWarning) -> str:
    return f"warning {message.message_id}/0x{message.serial:04x}"


def acknowledge_reset(reset: s1ap.Reset, diagnostics: CriticalityDiagnostics | None) -> s1ap.ResetAcknowledge:
    """There are no UEs to release, but each that was named is named back (TS 36.413 8.7.1.2)."""
    connections = reset.reset_type if isinstance(reset.reset_type, tuple) else None
    return s1ap.ResetAcknowledge(connections=connections, diagnostics=diagnostics)


def acknowledge_ng_reset(reset: ngap.NgReset, diagnostics: CriticalityDiagnostics | None) -> ngap.NgResetAcknowledge:
    """Answer an NG Reset as `acknowledge_reset` answers that of S1 (TS 38.413 8.7.4.2)."""
    connections = reset.reset_type if isinstance(reset.reset_type, tuple) else None
    return ngap.NgResetAcknowledge(connections=connections, diagnostics=diagnostics)
