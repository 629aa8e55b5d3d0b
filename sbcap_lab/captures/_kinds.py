"""What each message of the five protocols is for, and who sends it."""

from dataclasses import fields
from typing import NamedTuple

from sbcap.protocols import Message, Reading, cbsp, ngap, s1ap, sabp, sbc_ap

Kinds = tuple[type[Message], ...]

WRITES: Kinds = (
    *(sbc_ap.WriteReplaceWarningRequest, s1ap.WriteReplaceWarningRequest, ngap.WriteReplaceWarningRequest),
    *(cbsp.WriteReplace, sabp.WriteReplace),
)
STOPS: Kinds = sbc_ap.StopWarningRequest, s1ap.KillRequest, ngap.PwsCancelRequest, cbsp.Kill, sabp.Kill
WRITTEN: Kinds = (
    cbsp.WriteReplaceComplete,
    cbsp.WriteReplaceFailure,
    sabp.WriteReplaceComplete,
    sabp.WriteReplaceFailure,
)
KILLED: Kinds = cbsp.KillComplete, cbsp.KillFailure, sabp.KillComplete, sabp.KillFailure
NEWS: Kinds = (
    *(sbc_ap.PwsRestartIndication, sbc_ap.PwsFailureIndication, s1ap.PwsRestartIndication, s1ap.PwsFailureIndication),
    *(ngap.PwsRestartIndication, ngap.PwsFailureIndication, cbsp.Restart, cbsp.Failure, sabp.Restart, sabp.Failure),
)
ERRORS: Kinds = (
    *(sbc_ap.ErrorIndication, s1ap.ErrorIndication, ngap.ErrorIndication),
    *(cbsp.ErrorIndication, sabp.ErrorIndication),
)
_FROM_CORE: list[Kinds] = [
    (s1ap.WriteReplaceWarningRequest, s1ap.WriteReplaceWarningResponse),
    (s1ap.KillRequest, s1ap.KillResponse),
    (ngap.WriteReplaceWarningRequest, ngap.WriteReplaceWarningResponse),
    (ngap.PwsCancelRequest, ngap.PwsCancelResponse),
]
"""A request, and then its responses."""
_TO_CORE: list[Kinds] = [
    (sbc_ap.WriteReplaceWarningRequest, sbc_ap.WriteReplaceWarningResponse),
    (sbc_ap.StopWarningRequest, sbc_ap.StopWarningResponse),
    (s1ap.S1SetupRequest, s1ap.S1SetupResponse, s1ap.S1SetupFailure),
    (ngap.NgSetupRequest, ngap.NgSetupResponse, ngap.NgSetupFailure),
    (cbsp.KeepAlive, cbsp.KeepAliveComplete),
    *(
        tuple(getattr(protocol, request + outcome) for outcome in ("", "Complete", "Failure"))
        for protocol in (cbsp, sabp)
        for request in ("WriteReplace", "Kill", "LoadQuery", "MessageStatusQuery", "Reset")
    ),
]


class Role(NamedTuple):
    from_mme: bool
    """Or from what stands in its place: the PWS-IWF, the AMF, the BSC or the RNC."""
    request: str | None = None
    """The name of the request that it is or answers."""
    answers: bool = False


def _identity(kind: type[Message]) -> tuple[str, str]:
    if issubclass(kind, cbsp.CbspMessage):
        return "cbsp", kind.title
    return kind.declaration.procedure.protocol.name, kind.declaration.name


_ROLES = {
    _identity(kind): Role(asks != bool(place), _identity(kinds[0])[1], bool(place))
    for asks, procedures in ((True, _FROM_CORE), (False, _TO_CORE))
    for kinds in procedures
    for place, kind in enumerate(kinds)
} | {
    _identity(kind): Role(_identity(kind)[0] not in ("s1ap", "ngap"))
    for kind in (*NEWS, sbc_ap.WriteReplaceWarningIndication, sbc_ap.StopWarningIndication)
}
_OF_5GS = {"ran_node", "empty_ran_nodes", "gnb", "nr_cells"} | {
    field.name
    for declaration in sbc_ap.PROTOCOL.declarations.values()
    for field in fields(declaration.cls)
    if field.name.endswith("_5gs")
}


def role_of(reading: Reading) -> Role | None:
    return _ROLES.get((reading.protocol, reading.name or ""))


def is_a(reading: Reading, *kinds: type[Message]) -> bool:
    """By its protocol and header, however damaged the rest is."""
    return (reading.protocol, reading.name or "") in map(_identity, kinds)


def is_of_5gs(reading: Reading) -> bool:
    """Whether it is SBc-AP with an IE that only a PWS-IWF takes or sends."""
    return reading.protocol == "sbcap" and not _OF_5GS.isdisjoint(reading.fields)
