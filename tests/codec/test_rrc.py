"""SIB10, SIB11 and SIB12, held against pycrate and tshark."""

import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbcap import DecodeError
from sbcap.capture import PcapWriter
from sbcap.cbs import Content
from sbcap.protocols import rrc
from tests.support import lab_pdus, pycrate_rrc, pycrate_sibs, tshark

words = st.integers(0, 65535)
segments = {
    "message_id": words,
    "serial": words,
    "number": st.integers(0, 63),
    "last": st.booleans(),
    "content": st.binary(max_size=30) | st.binary(min_size=120, max_size=140),
    "dcs": st.none() | st.integers(0, 255),
}
security = st.none() | st.binary(min_size=50, max_size=50)
blocks = (
    st.builds(
        rrc.Sib10,
        message_id=words,
        serial=words,
        warning_type=st.binary(min_size=2, max_size=2),
        security_information=security,
    )
    | st.builds(rrc.Sib11, **segments)
    | st.builds(rrc.Sib12, **segments, coordinates=st.none() | st.binary(min_size=1, max_size=120))
)


def as_pycrate_has_it(block):
    value = {"messageIdentifier": (block.message_id, 16), "serialNumber": (block.serial, 16)}
    if isinstance(block, rrc.Sib10):
        value |= {"warningType": block.warning_type, "dummy": block.security_information}
    else:
        value |= {
            "warningMessageSegmentType": ["notLastSegment", "lastSegment"][block.last],
            "warningMessageSegmentNumber": block.number,
            "warningMessageSegment": block.content,
            "dataCodingScheme": None if block.dcs is None else bytes([block.dcs]),
        }
    name = type(block).__name__.lower()
    if name == "sib12":
        name, value = "sib12-v920", {f"{key}-r9": part for key, part in value.items()}
        value["warningAreaCoordinatesSegment-r15"] = block.coordinates
    return name, {key: part for key, part in value.items() if part is not None}


def by_pycrate(*values, **more):
    information = {"criticalExtensions": ("systemInformation-r8", {"sib-TypeAndInfo": list(values), **more})}
    return pycrate_rrc().to_uper({"message": ("c1", ("systemInformation", information))})


@given(blocks)
def test_each_block_agrees_with_pycrate_both_ways(block):
    value = as_pycrate_has_it(block)
    assert rrc.encode(block) == by_pycrate(value)
    assert pycrate_sibs(rrc.encode(block)) == [value]
    assert rrc.decode(by_pycrate(value)) == (block,)


def test_what_else_a_message_may_hold():
    primary = rrc.Sib10(message_id=4352, serial=1, warning_type=b"\1\x80")
    text = rrc.Sib12(message_id=4370, serial=2, number=0, last=True, content=b"abc", dcs=1)
    late = [
        (name, value | {"lateNonCriticalExtension": b"xy"}) for name, value in map(as_pycrate_has_it, (primary, text))
    ]
    mixed = by_pycrate(late[0], ("sib16-v1130", {}), late[1], nonCriticalExtension={"lateNonCriticalExtension": b"z"})
    assert rrc.decode(mixed + bytes(9)) == rrc.decode(rrc.encode(primary, text)) == (primary, text)
    with pytest.raises(DecodeError, match="SIB9 is not supported"):
        rrc.decode(by_pycrate(("sib9", {})))


@given(st.integers(1, 9600), st.integers(0, 1024))
def test_segments_fit_the_smallest_message_and_join_up(text_octets, coordinate_octets):
    text, coordinates = (random.Random(size).randbytes(size) for size in (text_octets, coordinate_octets))
    parts = rrc.segment(rrc.Sib12, 4370, 1, 0x48, text, coordinates)
    assert [(part.number, part.last, part.dcs) for part in parts] == [
        (n, n == len(parts) - 1, None if n else 0x48) for n in range(len(parts))
    ]
    assert b"".join(part.content for part in parts) == text
    assert b"".join(part.coordinates for part in parts if part.coordinates is not None) == coordinates
    assert all(part.coordinates != b"" for part in parts)
    assert max(len(rrc.encode(part)) for part in (parts[0], parts[-1])) <= 217


def test_tshark_joins_the_segments_and_reads_the_text(tmp_path):
    words = " ".join(f"word{n}" for n in range(60))
    content, real = Content.from_text(words, "en"), lab_pdus("sib12-warning-segment")["emergency-one-page"][1]
    with PcapWriter(tmp_path / "air.pcap") as pcap:
        for block in (
            rrc.Sib10(message_id=4353, serial=7, warning_type=b"\3\x80"),
            *rrc.segment(rrc.Sib11, 4354, 0x3000, 1, real),
            *rrc.segment(rrc.Sib12, 4371, 9, content.dcs, content.octets, bytes(range(30))),
        ):
            pcap.write_system_information(rrc.encode(block))
    fields = "lte-rrc.warningType.value", "lte-rrc.warningMessageSegment.decoded_page", "_ws.expert"
    rows = tshark(pcap.path, *fields, two_passes=True)  # the coding scheme comes after the text
    assert [(kind, pages.replace("|", ""), notes) for kind, pages, notes in rows] == [
        ("1", "", ""),
        ("", "Emergency!!", ""),
        ("", "", ""),
        ("", "", ""),
        ("", words, ""),
    ]


def test_bad_values_and_bad_octets():
    with pytest.raises(ValueError, match="only SIB12"):
        rrc.segment(rrc.Sib11, 1, 1, 1, b"a", b"b")
    with pytest.raises(ValueError, match="number of segments"):
        rrc.segment(rrc.Sib12, 1, 1, 1, bytes(20_000))
    with pytest.raises(ValueError, match="at most 277"):
        rrc.encode(rrc.Sib11(message_id=1, serial=1, number=0, last=True, content=bytes(277)))
    rng, read = random.Random(1), 0
    good = rrc.encode(
        *rrc.segment(rrc.Sib12, 1, 1, 1, b"text", b"area"), rrc.Sib10(message_id=1, serial=1, warning_type=b"ab")
    )
    for _ in range(5000):
        data = bytearray(good if rng.random() < 0.8 else rng.randbytes(40))[: rng.randrange(60)]
        for _ in range(rng.randrange(3) if data else 0):
            data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        with suppress(DecodeError):
            read += len(rrc.decode(bytes(data)))
    assert 0 < read < 10_000
