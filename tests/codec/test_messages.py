"""Building messages, and what survives a round trip."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError, replace

import pytest

import sbcap
from sbcap import Cause, CellList, DecodeError, EmergencyAreaList
from sbcap.identities import NrCellList, Plmn, TaiList
from sbcap.per import Criticality, Pdu, PduKind, RawIe
from sbcap.protocols import (
    AreaReport,
    AreaReport5gs,
    CriticalityDiagnostics,
    Fault,
    TriggeringMessage,
    UnknownIe,
    from_wire,
    s1ap,
    to_pdu,
    to_wire,
)
from tests.support import capture_of, lab_pdus, recorded, tshark, values, vector

PLMN = Plmn.parse("001-01")
REQUEST = sbcap.decode(vector("wrw-req-minimal"))


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("message_id", 65536, "must be 0 to 65535, not 65536"),
        ("message_id", None, "must be an integer, not NoneType"),
        ("serial", True, "must be an integer, not bool"),
        ("repetition_period", 4097, "must be 0 to 4096"),
        ("extended_repetition_period", 4095, "must be 4096 to 131071"),
        ("content", b"", "must have 1 to 9600 octets, not 0"),
        ("content", "text", "must be bytes, not str"),
        ("warning_type", b"\0", "must have 2 octets"),
        ("concurrent", 1, "must be True or False"),
        ("tais", [], "must have 1 to 65535 items, not 0"),
        ("tais", "001-01-1", "made from a list"),
        ("tais", ["001-01-65536"], "0 to 65535, not 65536"),
        ("tais", CellList(["001-01-1"]), "expected Tai"),
        ("warning_area", ["001-01-1"], "one of CellList, TaiList, EmergencyAreaList, not list"),
        ("warning_area", CellList.from_ids(PLMN, range(65536)), "1 to 65535 items, not 65536"),
        ("enb", "001-01-1048576", "a macro eNB id must be 0 to 1048575"),
    ],
)
def test_a_bad_value_is_refused_when_the_message_is_built(field, value, cause):
    with pytest.raises(ValueError, match=f"WriteReplaceWarningRequest.{field}: .*{cause}"):
        replace(REQUEST, **{field: value})


def test_what_only_sbc_ap_allows_is_refused_in_s1ap():
    with pytest.raises(ValueError, match="exactly one"):
        s1ap.WriteReplaceWarningResponse(message_id=1, serial=1, completed=AreaReport())
    with pytest.raises(ValueError, match="cannot be OUTCOME"):
        s1ap.ErrorIndication(diagnostics=CriticalityDiagnostics(triggering_message=TriggeringMessage.OUTCOME))
    with pytest.raises(ValueError, match="no protocolExtensions"):
        s1ap.ErrorIndication(unknown_ies=(UnknownIe(999, Criticality.IGNORE, b"\0", extension=True),))


def test_a_message_is_frozen_and_shares_nothing_with_its_arguments():
    content = bytearray(b"\1")
    message = replace(REQUEST, content=content)
    content[0] = 2
    assert message.content == b"\1"
    with pytest.raises(FrozenInstanceError):
        message.serial = 1


def test_a_cause_with_no_name_is_kept():
    message = sbcap.decode(sbcap.encode(sbcap.ErrorIndication(cause=200)))
    assert (message.cause, message.cause.describe()) == (200, "unnamed cause (200)")
    assert Cause(7).describe() == "MME capacity exceeded (7)"


def test_unknown_ies_keep_their_place():
    pdu = to_pdu(sbcap.decode(vector("wrw-req-5gs-nr-cells-gnb22")))
    strange = RawIe(900, Criticality.NOTIFY, b"\1\2"), RawIe(901, Criticality.REJECT, bytes(20000))
    data = replace(
        pdu, ies=(strange[0], *pdu.ies[:2], strange[1], *pdu.ies[2:]), extensions=(strange[0], *pdu.extensions)
    ).encode()
    message = sbcap.decode(data)
    assert [(ie.id, ie.extension, ie.position) for ie in message.unknown_ies] == [
        (900, False, 0),
        (901, False, 3),
        (900, True, 0),
    ]
    assert sbcap.encode(replace(message)) == data


def test_an_extension_inside_an_ie_survives_and_is_judged_by_its_own_criticality():
    value = to_wire(sbcap.encode(replace(REQUEST, tais=["001-01-1"])))
    ies = value["initiatingMessage"]["value"]["Write-Replace-Warning-Request"]["protocolIEs"]
    extension = {"id": 77, "criticality": "notify", "extensionValue": {"octets": "ab"}}
    ies[2]["value"]["List-of-TAIs"][0]["tai"]["iE-Extensions"] = [extension]
    reading = sbcap.inspect(data := from_wire(value))
    assert reading.message.tais == TaiList(["001-01-1"])
    assert [(p.fault, p.ie_id, p.criticality) for p in reading.problems] == [
        (Fault.NOT_UNDERSTOOD, 77, Criticality.NOTIFY)
    ]
    assert sbcap.encode(reading.message) == data


def test_a_choice_from_a_later_version_is_kept_as_an_unknown_ie():
    pdu = to_pdu(replace(REQUEST, warning_area=EmergencyAreaList([1])))
    message = sbcap.decode(data := pdu.with_ie(RawIe(15, Criticality.IGNORE, bytes.fromhex("8001ff"))).encode())
    assert (message.warning_area, [ie.id for ie in message.unknown_ies]) == (None, [15])
    assert sbcap.encode(message) == data


def test_components_of_a_later_version_after_the_ies_are_skipped():
    body = vector("wrw-req-minimal")[4:]
    reading = sbcap.inspect(
        Pdu(PduKind.INITIATING, 0, Criticality.REJECT, opaque=b"\x80" + body[1:] + b"\x01\x01\xff").encode()
    )
    assert reading.message == REQUEST
    assert [problem.fault for problem in reading.problems] == [Fault.DEVIATION]


def test_65535_cells_as_tshark_reads_them(tmp_path):
    message = replace(REQUEST, warning_area=CellList.from_ids(PLMN, range(1, 65536)), concurrent=True)
    capture = capture_of(tmp_path / "large.pcap", [sbcap.encode(message)])
    cells = values(tshark(capture, "sbc-ap.cell_ID", where="sbcap"))
    assert [int(cell, 16) >> 4 for cell in cells] == list(range(1, 65536))
    assert sbcap.decode(sbcap.encode(message)) == message


def test_a_5gs_list_of_over_16384_cells_is_padded_before_its_second_count():
    cells = NrCellList.from_ids(PLMN, range(16385))
    message = sbcap.WriteReplaceWarningIndication(message_id=1, serial=1, scheduled_5gs=AreaReport5gs(cells))
    [ie] = to_pdu(message).extensions
    assert ie.value == b"\x40\xc1\0" + cells[:16384].packed + b"\x01\0" + cells[16384:].packed
    assert sbcap.decode(sbcap.encode(message)) == message


def test_the_size_limit_holds_both_ways():
    with pytest.raises(ValueError, match="the limit is 2,097,152"):
        sbcap.encode(replace(REQUEST, unknown_ies=(UnknownIe(900, Criticality.IGNORE, bytes(2**21)),)))
    with pytest.raises(DecodeError, match="the limit is 2,097,152"):
        sbcap.decode(bytes(2**21 + 1))


def test_threads_do_not_touch_each_other():
    pdus = [data for data in map(vector, recorded("sbcap-vectors")) if len(data) < 1000] * 20
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda data: from_wire(to_wire(sbcap.encode(sbcap.decode(data)))), pdus)) == pdus


@pytest.mark.parametrize("file", ["pws-lab-osmocbc-ericsson", "s1ap-pws-ella", "sbcap-osmo-cbc", "sbcap-vectorcore"])
def test_other_encoders_octets_are_ours(file):
    good = {name: pdu for name, pdu in lab_pdus(file).items() if not name.startswith("BAD-")}
    assert good
    for name, (protocol, data) in good.items():
        assert sbcap.encode(replace(sbcap.decode(data, protocol))) == data, name


def test_a_wrongly_coded_area_is_an_error_and_never_an_empty_area():
    _, data = lab_pdus("pws-lab-interop-faults")["BAD-sbcap-indication-with-s1ap-area-encoding"]
    with pytest.raises(DecodeError, match=r"IE 23 .* left over"):
        sbcap.decode(data)
    with pytest.raises(DecodeError, match="IE 23"):  # a stray octet between two cells
        sbcap.decode(bytes.fromhex(recorded("vectorcore-mme-exchanges")["plmn-wide"]["replies"][1]["hex"]))
