"""SBc-AP against the vectors, which pycrate encoded."""

from dataclasses import replace

import pytest

import sbcap
from sbcap import Cause, CellList, TaiList
from sbcap.identities import CellCountList, GlobalEnbId
from sbcap.protocols import AreaReport, from_wire, to_wire
from sbcap.protocols.sbc_ap import PROTOCOL
from tests.support import recorded, vector

VECTORS = recorded("sbcap-vectors")
every_vector = pytest.mark.parametrize("name", VECTORS)


@every_vector
def test_the_typed_message_gives_the_same_octets(name):
    reading = sbcap.inspect(vector(name))
    assert reading.problems == ()
    rebuilt = replace(reading.message)  # goes through validation, and keeps no octets
    assert rebuilt == reading.message
    assert hash(rebuilt) == hash(reading.message)
    assert sbcap.encode(rebuilt) == vector(name)


@every_vector
def test_the_value_in_both_directions(name):
    assert to_wire(vector(name)) == VECTORS[name]["value"]
    assert from_wire(VECTORS[name]["value"]) == vector(name)


@every_vector
def test_each_typed_field_holds_the_vectors_value(name):
    """A round trip alone would pass a reader and a writer that are wrong alike."""
    [envelope] = VECTORS[name]["value"].values()
    [body] = envelope["value"].values()
    values = [ie.get("value") or ie["extensionValue"] for container in body.values() for ie in container]
    fields = sbcap.decode(vector(name)).fields()
    assert [list(leaves(value)) for value in fields.values()] == [list(json_leaves(value)) for value in values]


def json_leaves(value):
    if isinstance(value, dict) and "uint" in value:
        yield value["uint"]
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from json_leaves(inner)
    elif isinstance(value, str):
        yield int(value, 16) if set(value) <= set("0123456789abcdef") else value
    else:
        yield value


def leaves(value):
    if value is True:
        yield "true"
    elif hasattr(value, "name") and not isinstance(value, Cause):
        yield value.name.lower().replace("_", "-")
    elif isinstance(value, int | bytes):
        yield value if isinstance(value, int) else int.from_bytes(value)
    elif hasattr(value, "__dataclass_fields__"):
        for name in value.__dataclass_fields__:
            if name not in ("kind", "bits") and getattr(value, name) is not None:
                yield from leaves(getattr(value, name))
    else:
        for item in value:
            yield from leaves(item)


def test_the_vectors_cover_every_ie_of_every_message():
    seen = {(m.name, field) for m in map(sbcap.decode, map(vector, VECTORS)) for field in m.fields()}
    declared = {(d.name, row.field) for d in PROTOCOL.declarations.values() for row in d.rows}
    assert len(PROTOCOL.declarations) == 9
    assert declared - seen == set()


@pytest.mark.parametrize(
    ("message", "octets"),
    [
        (
            sbcap.WriteReplaceWarningRequest(
                message_id=4370, serial=0x4010, repetition_period=60, number_of_broadcasts=10
            ),
            "00 00 00 1b 00 0004 0005 00 02 1112 000b 00 02 4010 000a 00 02 003c 0007 00 02 000a",
        ),
        (sbcap.ErrorIndication(), "00 02 40 03 00 0000"),
        (
            sbcap.StopWarningRequest(message_id=1, serial=2, stop_all=True),
            "00 01 00 14 00 0003 0005 00 02 0001 000b 00 02 0002 001b 00 01 00",
        ),
        (
            sbcap.WriteReplaceWarningIndication(
                message_id=1, serial=2, scheduled=AreaReport(CellList(["001-01-0x101"]))
            ),
            "00 03 40 1e 00 0003 0005 00 02 0001 000b 00 02 0002 0017 00 0b 40 0000 00 00f110 00001010",
        ),
    ],
)
def test_messages_worked_out_by_hand(message, octets):
    assert sbcap.encode(message) == bytes.fromhex(octets)
    assert sbcap.decode(bytes.fromhex(octets)) == message


def test_plain_python_values_are_taken():
    message = sbcap.StopWarningIndication(
        message_id=1,
        serial=2,
        cancelled=AreaReport(by_tai={"001-01-1": [("001-01-257", 3)]}),
        empty_enbs=["001-01-9/home"],
    )
    assert message.cancelled.by_tai == ((TaiList(["001-01-1"])[0], CellCountList([("001-01-257", 3)])),)
    assert message.empty_enbs == (GlobalEnbId.parse("001-01-9/home"),)
    assert sbcap.decode(sbcap.encode(message)) == message
