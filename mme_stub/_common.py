"""What the MME and the eNBs do alike."""

from typing import Protocol

from sbcap.protocols import CriticalityDiagnostics, s1ap


class AboutWarning(Protocol):
    @property
    def message_id(self) -> int: ...
    @property
    def serial(self) -> int: ...


def name_of(message: AboutWarning) -> str:
    return f"warning {message.message_id}/0x{message.serial:04x}"


def acknowledge_reset(reset: s1ap.Reset, diagnostics: CriticalityDiagnostics | None) -> s1ap.ResetAcknowledge:
    """There are no UEs to release, but each that was named is named back (TS 36.413 8.7.1.2)."""
    connections = reset.reset_type if isinstance(reset.reset_type, tuple) else None
    return s1ap.ResetAcknowledge(connections=connections, diagnostics=diagnostics)
