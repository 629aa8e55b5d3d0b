"""`sbcap lint`: what is wrong in a capture, and which clause says so."""

from ._command import run
from ._linter import findings
from ._pdu import encoding_faults
from ._rules import Finding, Severity
from ._warning import request_faults

__all__ = ["Finding", "Severity", "encoding_faults", "findings", "request_faults", "run"]
