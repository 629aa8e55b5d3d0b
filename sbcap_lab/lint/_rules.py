"""The rules, and what breaking one is called. Their names are kept for good."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from ..captures._traffic import Seen

PATIENCE_SECONDS = 5
"""After which an answer or a forwarded message counts as missing. The standards set no time."""


class Severity(StrEnum):
    ERROR = "error"
    """A standard forbids it."""
    WARNING = "warning"
    """It harms or misleads, but no rule is plainly broken, or the capture cannot prove it."""
    ADVICE = "advice"


class Rule(NamedTuple):
    severity: Severity
    clause: str
    s1ap_clause: str | None
    """For a PDU of S1AP, where that differs."""
    summary: str


ERROR, WARNING, ADVICE = Severity
_SBC, _S1, _CBS = "TS 29.168 ", "TS 36.413 ", "TS 23.041 "

RULES = {
    "ppid": Rule(
        ERROR, _SBC + "4.1", "TS 36.412", "The payload protocol identifier is not 24, 18 for S1AP or 60 for NGAP"
    ),
    "transfer-syntax": Rule(ERROR, _SBC + "4.5.2", _S1 + "10.2", "Not valid PER or CBSP, or a value out of bounds"),
    "trailing-octets": Rule(ERROR, _SBC + "4.1", _S1 + "9.4", "Octets follow the PDU"),
    "non-canonical": Rule(ERROR, "X.691", None, "A length, padding or empty open type that PER writes otherwise"),
    "unknown-procedure": Rule(WARNING, _SBC + "4.5.3.4", _S1 + "10.3.4", "No such message in this version"),
    "ie-unknown": Rule(WARNING, _SBC + "4.5.3.4", _S1 + "10.3.4", "An IE or value that the message does not have"),
    "ie-missing": Rule(ERROR, _SBC + "4.5.3.5", _S1 + "10.3.5", "A mandatory IE is missing"),
    "ie-order": Rule(ERROR, _SBC + "4.5.3.6", _S1 + "10.3.6", "IEs are out of order"),
    "ie-repeated": Rule(ERROR, _SBC + "4.5.3.6", _S1 + "10.3.6", "An IE comes twice"),
    "ie-value": Rule(WARNING, _SBC + "4.4", _S1 + "9.3", "A character or component that the type does not have"),
    "ie-combination": Rule(ERROR, _SBC + "4.3.4", _S1 + "9.1", "IEs that must go together, or must not"),
    "criticality": Rule(WARNING, _SBC + "4.4", _S1 + "9.3", "Another criticality than the standard assigns"),
    "period-count": Rule(ERROR, _SBC + "4.3.3.2", _S1 + "8.12.1.2", "A period and count that no eNB broadcasts"),
    "nothing-to-broadcast": Rule(ERROR, _S1 + "8.12.1.2", None, "No warning type, and no content with its scheme"),
    "concurrent": Rule(ERROR, _CBS + "9.3.32", None, "The concurrent indicator is missing, or is sent for ETWS"),
    "message-id": Rule(WARNING, _CBS + "9.4.1.2.2", None, "A reserved identifier, or a warning type outside ETWS"),
    "obsolete-ie": Rule(ADVICE, _SBC + "4.3.4", None, "Warning Security Information, which handsets ignore"),
    "wider-area": Rule(ADVICE, _SBC + "4.3.3.2", None, "TAIs with no warning area: those eNBs use all their cells"),
    "pages": Rule(ERROR, _CBS + "9.3.35", None, "Not 1 to 15 whole pages, each packed alone with its true length"),
    "padding": Rule(
        WARNING, _CBS + "9.3.19", None, "Text is not padded with carriage returns, or compressed text with FF"
    ),
    "garbled-text": Rule(WARNING, "TS 23.038 6.2", None, "Text that looks damaged by a wrong conversion"),
    "geofence": Rule(ERROR, "ATIS-0700041", None, "Coordinates or a trigger that cannot be read"),
    "serial-reused": Rule(ERROR, _CBS + "8.2", None, "A new warning that handsets take for a duplicate"),
    "no-answer": Rule(ERROR, _SBC + "4.3.3", _S1 + "8.12", "A request gets no response"),
    "stray-response": Rule(ERROR, _SBC + "4.3.3", _S1 + "8.12", "A response that no request asked for"),
    "late-response": Rule(WARNING, _SBC + "4.3.3.2", None, "An indication overtakes the response"),
    "not-forwarded": Rule(ERROR, _SBC + "4.3.3.2", None, "An accepted request does not reach an eNB"),
    "wrong-enb": Rule(ERROR, _SBC + "4.3.3.2", None, "A request reaches an eNB that it was not for"),
    "relay-dropped": Rule(ERROR, _SBC + "4.3.3", None, "The MME leaves out an IE, a result or an indication"),
    "relay-changed": Rule(ERROR, _SBC + "4.3.3", None, "The MME changes or adds a value"),
    "unknown-tais": Rule(WARNING, _SBC + "4.3.4.3.6", None, "The response does not tell of TAIs that no eNB serves"),
    "no-indication": Rule(ADVICE, _SBC + "4.3.3C", None, "Indications, which are optional, are asked for in vain"),
}

_OTHERS = {"ngap": "TS 38.413 ", "sabp": "TS 25.419 ", "cbsp": "TS 48.049 "}
_OTHER_CLAUSES = {
    "transfer-syntax": ("10.2", "10.2", "8"),
    "trailing-octets": ("9.5", "9.4", "8.1"),
    "unknown-procedure": ("10.3.4", "10.3.4", "8.1"),
    "ie-unknown": ("10.3.4", "10.3.4", "8.1.3"),
    "ie-missing": ("10.3.5", "10.3.5", "8.1.3"),
    "ie-order": ("10.3.6", "10.3.6", "8.1.3"),
    "ie-repeated": ("10.3.6", "10.3.6", "8.1.3"),
    "ie-value": ("9.4", "9.3", "8.2"),
    "ie-combination": ("9.2", "9.1", "8.1.3"),
    "criticality": ("9.4", "9.3", "8.2"),
    "period-count": ("8.9.1.2", "8.2", "7"),
    "nothing-to-broadcast": ("8.9.1.2", "8.2", "7"),
    "no-answer": ("8", "8", "7"),
    "stray-response": ("8", "8", "7"),
}
"""In the order of `_OTHERS`."""


def _clause(rule: str, protocol: str) -> str:
    if protocol in _OTHERS and rule in _OTHER_CLAUSES:
        return _OTHERS[protocol] + _OTHER_CLAUSES[rule][list(_OTHERS).index(protocol)]
    if (rule, protocol) == ("ppid", "ngap"):
        return "TS 38.412"
    return (RULES[rule].s1ap_clause if protocol == "s1ap" else None) or RULES[rule].clause


Fault = tuple[str, str]
"""A rule's name, and what is wrong."""


class Finding(NamedTuple):
    frame: int
    rule: str
    severity: Severity
    clause: str
    text: str

    @classmethod
    def of(cls, seen: Seen, rule: str, text: str, at_most: Severity = ERROR) -> "Finding":
        clause = _clause(rule, seen.reading.protocol)
        severity = max(RULES[rule].severity, at_most, key=list(Severity).index)
        return cls(seen.frame, rule, severity, clause, f"{seen.reading.name or 'PDU'}: {text}")


Report = Callable[[Finding], None]
