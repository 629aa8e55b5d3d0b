"""TS 29.168 clause 4.5, row by row."""

from dataclasses import replace

import pytest

import sbcap
from sbcap import Cause, DecodeError, ErrorIndication, WriteReplaceWarningResponse
from sbcap.per import Criticality, PduKind, RawIe
from sbcap.protocols import (
    CriticalityDiagnostics,
    IeDiagnostic,
    Reason,
    TriggeringMessage,
    TypeOfError,
    Verdict,
    inspect,
    judge,
    refuse,
    s1ap,
    to_pdu,
)
from tests.support import vector

REJECT, IGNORE, NOTIFY = Criticality
REQUEST, INDICATION, RESPONSE, ERROR = (
    to_pdu(sbcap.decode(vector(name)))
    for name in ("wrw-req-minimal", "wrw-ind-cells", "wrw-resp-accepted", "error-ind-transfer-syntax")
)


def verdict(pdu, protocol="sbcap", **options):
    return judge(inspect(pdu if isinstance(pdu, bytes) else pdu.encode(), protocol), **options)


def refusal(cause, *items):
    diagnostics = CriticalityDiagnostics(ies=items) if items else None
    return Verdict(
        reply=WriteReplaceWarningResponse(message_id=4370, serial=0x4010, cause=cause, diagnostics=diagnostics)
    )


def error(cause, pdu, *items, cls=ErrorIndication):
    about = pdu.procedure_code, TriggeringMessage(pdu.kind), pdu.criticality
    return cls(cause=cause, diagnostics=CriticalityDiagnostics(*about, items or None))


def unknown(criticality, ie_id=900):
    return RawIe(ie_id, criticality, b"\0")


def not_understood(criticality, ie_id=900):
    return IeDiagnostic(criticality, ie_id, TypeOfError.NOT_UNDERSTOOD)


def missing(ie_id):
    return IeDiagnostic(REJECT, ie_id, TypeOfError.MISSING)


def reversed_ies(pdu):
    return replace(pdu, ies=pdu.ies[::-1])


def repeated(pdu):
    return replace(pdu, ies=(*pdu.ies, pdu.ies[-1]))


@pytest.mark.parametrize("data", [b"", b"\0\0\0", b"\x80\1\0\0", b"\x60\0\0\1\0", b"\0\0\xc0\1\0"])
def test_an_undecodable_pdu(data):
    assert verdict(data) == Verdict(reply=ErrorIndication(cause=Cause.TRANSFER_SYNTAX_ERROR))


def test_a_pdu_that_is_cut_short():
    assert verdict(REQUEST.encode()[:-1]) == Verdict(reply=error(Cause.TRANSFER_SYNTAX_ERROR, REQUEST))


def test_a_value_out_of_bounds_is_a_transfer_syntax_error():
    pdu = REQUEST.with_ie(RawIe(10, REJECT, (5000).to_bytes(2)))
    assert verdict(pdu) == Verdict(reply=error(Cause.TRANSFER_SYNTAX_ERROR, pdu))


def test_a_damaged_area_is_never_taken_for_no_area_although_its_criticality_is_ignore():
    pdu = REQUEST.with_ie(RawIe(15, IGNORE, b"\0\0\5"))
    assert verdict(pdu, strict=False).message is None


@pytest.mark.parametrize(("criticality", "cause"), [(REJECT, 16), (NOTIFY, 17), (IGNORE, None)])
@pytest.mark.parametrize("change", [{"procedure_code": 99}, {"kind": PduKind.UNSUCCESSFUL}])
def test_an_unknown_procedure(criticality, cause, change):
    pdu = replace(REQUEST, criticality=criticality, **change)
    assert verdict(pdu) == Verdict(reply=cause and error(cause, pdu))


def test_reject_in_a_request_gathers_every_fault():
    pdu = REQUEST.without(10).with_ie(unknown(NOTIFY, 901)).with_ie(unknown(REJECT)).with_ie(unknown(IGNORE, 902))
    assert verdict(pdu) == refusal(16, not_understood(REJECT), missing(10), not_understood(NOTIFY, 901))


def test_reject_elsewhere():
    assert verdict(INDICATION.with_ie(unknown(REJECT))) == Verdict(reply=error(16, INDICATION, not_understood(REJECT)))
    assert verdict(RESPONSE.with_ie(unknown(REJECT))) == Verdict()
    assert verdict(RESPONSE.without(1)) == Verdict()


def test_without_the_serial_number_no_response_can_be_made():
    assert verdict(REQUEST.without(11)) == Verdict(reply=error(16, REQUEST, missing(11)))


def test_notify_goes_on_and_is_reported():
    result = verdict(REQUEST.with_ie(unknown(NOTIFY)))
    assert (result.message.serial, result.reply, result.diagnostics.ies) == (0x4010, None, (not_understood(NOTIFY),))
    for pdu in INDICATION, RESPONSE:
        result = verdict(pdu.with_ie(unknown(NOTIFY)))
        assert (result.message.serial, result.reply) == (0x4010, error(17, pdu, not_understood(NOTIFY)))


@pytest.mark.parametrize("pdu", [REQUEST, INDICATION, RESPONSE])
def test_ignore_and_a_wrong_criticality_go_on_in_silence(pdu):
    first = pdu.ies[0]._replace(criticality=IGNORE)
    result = verdict(replace(pdu, ies=(unknown(IGNORE), first, *pdu.ies[1:])))
    assert (result.message.serial, result.reply, result.diagnostics) == (0x4010, None, None)


@pytest.mark.parametrize("spoil", [reversed_ies, repeated])
def test_falsely_constructed(spoil):
    assert verdict(spoil(REQUEST)) == refusal(18)
    assert verdict(spoil(INDICATION)) == Verdict(reply=error(18, INDICATION))
    assert verdict(spoil(RESPONSE)) == Verdict()
    assert verdict(spoil(REQUEST), strict=False) == verdict(REQUEST)


def test_two_values_for_one_ie_are_never_tolerated():
    pdu = replace(REQUEST, ies=(*REQUEST.ies, RawIe(7, REJECT, b"\0\1")))
    assert verdict(pdu, strict=False) == refusal(18)
    with pytest.raises(DecodeError, match="repeated with another value"):
        sbcap.decode(pdu.encode())


@pytest.mark.parametrize("data", [REQUEST.encode() + b"\0", REQUEST.with_ie(RawIe(20, REJECT, b"")).encode()])
def test_bad_framing_is_refused_only_by_the_strict(data):
    assert verdict(data).reply.cause is Cause.TRANSFER_SYNTAX_ERROR
    assert verdict(data, strict=False).message.serial == 0x4010


def test_an_ie_in_the_wrong_container_is_unknown_there():
    assert verdict(replace(REQUEST, extensions=(RawIe(20, REJECT, b"\0"),))) == refusal(16, not_understood(REJECT, 20))


def test_at_most_256_are_reported_and_the_fatal_one_is_among_them():
    pdu = replace(REQUEST, ies=(*REQUEST.ies, *(unknown(NOTIFY, 1000 + n) for n in range(300)), unknown(REJECT)))
    items = verdict(pdu).reply.diagnostics.ies
    assert (len(items), items[0]) == (256, not_understood(REJECT))


@pytest.mark.parametrize(
    "pdu",
    [ERROR.with_ie(unknown(REJECT)), ERROR.with_ie(unknown(NOTIFY)), repeated(ERROR), replace(ERROR, opaque=b"\0")],
)
def test_a_fault_in_an_error_indication_is_never_answered(pdu):
    assert verdict(pdu).reply is None
    assert verdict(pdu.encode()[:-1]).reply is None


def test_a_logical_error():
    assert refuse(inspect(REQUEST.encode()), Reason.SEMANTIC_ERROR) == refusal(14).reply
    assert refuse(inspect(INDICATION.encode()), Reason.SEMANTIC_ERROR) == error(14, INDICATION)
    assert refuse(inspect(RESPONSE.encode()), Reason.SEMANTIC_ERROR) is None


def test_s1ap_refuses_with_a_failure_message_where_it_has_one():
    cause = s1ap.ProtocolCause.ABSTRACT_SYNTAX_ERROR_REJECT
    setup = to_pdu(
        s1ap.S1SetupRequest(
            enb="001-01-1", supported_tas=[s1ap.SupportedTa(1, ["001-01"])], paging_drx=s1ap.PagingDrx.V32
        )
    )
    assert verdict(setup.without(64), "s1ap").reply == s1ap.S1SetupFailure(
        cause=cause, diagnostics=CriticalityDiagnostics(ies=(missing(64),))
    )
    assert verdict(setup.without(137), "s1ap").message.paging_drx is None  # mandatory, but of criticality ignore
    kill = to_pdu(s1ap.KillRequest(message_id=1, serial=1))
    assert verdict(kill.without(112), "s1ap").reply == error(cause, kill, missing(112), cls=s1ap.ErrorIndication)
