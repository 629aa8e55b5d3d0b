"""Pages against Android's test vectors, osmo-cbc, pycrate's alphabet and tshark."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbcap
from cbc import write_request
from sbcap import DecodeError
from sbcap.cbs import Alphabet, CodingScheme, Content, TextTooLongError, _gsm7
from sbcap.cbs._gsm7 import SEPTETS
from tests.support import assert_clean, capture_of, module, recorded, tshark

PREFIXED_GSM7 = """01 737b23083a4e9b2072d91caeb3e9a0301b8e0e8bcb7450bb3c9f87cf65d03d4d4783c661b93c1d3e97
    41f232bd2e7783e0613239ed3e371a8d46a3d168341a8d46a3d168341a8d46a3d168341a8d46a3d100 37"""
PREFIXED_UCS2 = """01 783c 0041002000550043005300320020006d00650073007300610067006500200063006f006e00740061
    0069006e0069006e006700200061002004340020006300680061007200610063007400650072 000d 50"""
ZERO_PADDED = """02 54747a0e4acf416110b538a582de6650906aa282ae6979995d9ecf41c576597e2ebbc77950905d96d3
    d3ee33689a9fd3cb6d1708ca2e87e76550faec7ecbcb203aba0c6a97e7f3f0b9ec02c15cb5769a5d06 52
    a030fb1ececf5d5076393c2f83c8e9b9bc7c0ecbc9203a3a3d07b5cbf379f85c06e16030580d660bb6
    62b51a0d57cc3500000000000000000000000000000000000000000000000000000000000000000000 30"""
GSM7 = "".join(SEPTETS)


@pytest.mark.parametrize(
    ("dcs", "octets", "language", "text"),
    [
        (0x10, PREFIXED_GSM7, "sv", "A GSM default alphabet message with carriage return padding"),
        (0x11, PREFIXED_UCS2, "xx", "A UCS2 message containing a д character"),
        (
            0x01,
            ZERO_PADDED,
            "en",
            "This is a TEST of AT&T Wireless Emergency Alerting System. Please ignore the message. 0.5mile"
            " always.Please disregard this message 8000506A-15548E9",
        ),
    ],
)
def test_androids_vectors_are_read(dcs, octets, language, text):
    content = Content(dcs, bytes.fromhex(octets))
    assert (content.language, content.text) == (language, text)


def test_androids_vectors_are_written():
    assert Content.from_text("A UCS2 message containing a д character", "xx") == Content(
        0x11, bytes.fromhex(PREFIXED_UCS2)
    )
    # Swedish has a coding scheme of its own, so its prefix is spelt out here.
    assert Content.from_text("sv\rA GSM default alphabet message with carriage return padding").octets == bytes.fromhex(
        PREFIXED_GSM7
    )
    assert Content.from_text("Habari", "sw").octets == Content.from_text("sw\rHabari").octets


@pytest.mark.parametrize("name", ["gsm7-1page", "gsm7-lang-en", "gsm7-93"])
def test_what_osmo_cbc_codes_rightly(name):
    entry = recorded("osmo-cbc-rest-to-pdu")[name]
    text = entry["body"]["smscb_message"]["payload"]["payload_decoded"]["data_utf8"]
    request = sbcap.decode(bytes.fromhex(entry["pdus"][0]["hex"]))
    assert Content(request.dcs, request.content).text == text
    assert (
        Content.from_text(text).data[:81] == Content(request.dcs, request.content).data[:81]
    )  # it fills the spare bits


def test_the_alphabet_is_pycrates():
    theirs = module("pycrate_mobile.TS23038")
    for character in set(GSM7) - {"\r"}:
        text = f"<{character}>"
        assert theirs.decode_7b(Content.from_text(text).data) == text
    assert len(GSM7) == 137


def test_tshark_reads_each_page(tmp_path):
    printable = "".join(character for character in GSM7 if character.isprintable() and character not in "\\|")
    texts = ["a" * 92 + "€ö@", printable * 3, "Refúgiese: 避難 д" * 12, "x" * 1395, "é" * 614 + "á"]
    requests = [write_request(4380, 1, Content.from_text(text)) for text in texts]
    capture = capture_of(tmp_path / "text.pcap", map(sbcap.encode, requests))
    rows = tshark(capture, "sbc-ap.WarningMessageContents.decoded_page", where="sbcap")
    assert ["".join(page.removesuffix("\\r") for page in row[0].split("|")) for row in rows] == texts
    assert_clean(capture)


@given(
    st.text(GSM7, min_size=1, max_size=600)
    | st.text(st.characters(max_codepoint=0xFFFF, codec="utf-8"), min_size=1, max_size=300),
    st.sampled_from([None, "en", "sw"]),
)
def test_text_reads_back_the_same(text, language):
    text = f"<{text}>"
    content = Content.from_text(text, language)
    assert (content.text, content.language) == (text, language)


@pytest.mark.parametrize("septets", [7, 8, 15, 16, 23, 87, 93 + 7])
def test_no_stray_at_sign_and_no_lost_one(septets):
    for text in "a" * septets, "a" * (septets - 1) + "@":
        assert Content.from_text(text).text == text


def test_zero_padding_after_seven_septets_is_no_at_sign():
    assert Content(0x0F, b"\1" + bytes.fromhex("31d98c56b3dd00").ljust(82, b"\0") + b"\7").text == "1234567"


def test_an_escape_pair_and_a_carriage_return_move_to_the_next_page():
    for tail in "€b", "\r\nb":
        content = Content.from_text("a" * 92 + tail)
        assert [Content.from_data(page, 0x0F).text for page in content.pages] == ["a" * 92, tail]


@pytest.mark.parametrize("character", ["a", "д"])
def test_every_page_has_the_language(character):
    content = Content.from_text(character * 200, "sw")
    assert {Content.from_data(page, content.dcs).language for page in content.pages} == {"sw"}


def test_a_prefix_on_the_first_page_only_costs_no_text():
    data = bytes.fromhex("6537") + ("д" * 40 + "ж" * 5).encode("utf-16-be")
    assert Content.from_data(data, 0x11).text == "д" * 40 + "ж" * 5


@pytest.mark.parametrize(
    ("character", "language", "room"),
    [("a", None, 1395), ("a", "sw", 1350), ("€", None, 690), ("á", None, 615), ("á", "es", 600)],
)
def test_too_long_says_by_how_much(character, language, room):
    assert len(Content.from_text(character * room, language).pages) == 15
    with pytest.raises(TextTooLongError, match=r"is 5 character\(s\) too long") as error:
        Content.from_text(character * (room + 5), language)
    assert error.value.excess == 5


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "empty"),
        ("end\r", {}, "ends in a carriage return"),
        ("a" + "\r" * 200 + "b", {}, "whole page of carriage returns"),
        ("\ufeffHello", {}, "byte order mark"),
        ("bad \udce9", {}, "not valid Unicode"),
        ("storm 🌪", {}, r"U\+1F32A"),
        ("it’s", {"alphabet": Alphabet.GSM7}, r"GSM 7-bit has no .* \(U\+2019\)"),
        ("a" * 700 + "’", {}, r"needs UCS-2 for .* \(U\+2019\)"),
        ("a", {"language": "english"}, "no language"),
    ],
)
def test_what_would_be_altered_is_refused(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        Content.from_text(text, **options)


def test_a_surrogate_pair_on_request_stays_on_one_page():
    content = Content.from_text("a" * 40 + "🌪", utf16=True)
    assert [page.decode("utf-16-be") for page in content.pages] == ["a" * 40, "🌪"]


def test_data():
    content = Content.from_data(data := bytes(range(246)) * 5)
    assert (content.dcs, len(content.pages), content.data, content.text) == (0x44, 15, data, None)
    with pytest.raises(ValueError, match=r"1 octet\(s\) too long"):
        Content.from_data(data + b"\0")


@pytest.mark.parametrize(
    "octets", [b"", b"\0", b"\x10" + bytes(16 * 83), b"\2" + bytes(83), b"\1" + bytes(84), b"\1" + bytes(82) + b"\x53"]
)
def test_what_is_no_pages(octets):
    with pytest.raises(DecodeError):
        Content(0x0F, octets)


@given(
    st.integers(0, 255),
    st.lists(st.tuples(st.binary(min_size=82, max_size=82), st.integers(0, 82)), min_size=1, max_size=2),
)
def test_any_pages_can_be_shown(dcs, pages):
    for scheme in dcs, 0x10, 0x11:
        content = Content(scheme, bytes([len(pages)]) + b"".join(page + bytes([length]) for page, length in pages))
        assert (content.text is not None) == content.dcs.is_text
        assert content.language is None or len(content.language) == 2


@pytest.mark.parametrize(
    ("dcs", "alphabet", "language", "message_class"),
    [
        (0x00, Alphabet.GSM7, "de", None),
        (0x08, Alphabet.GSM7, "pt", None),
        (0x0F, Alphabet.GSM7, None, None),
        (0x24, Alphabet.GSM7, "is", None),
        (0x44, Alphabet.DATA, None, None),
        (0x48, Alphabet.UCS2, None, None),
        (0x5A, Alphabet.UCS2, None, 2),
    ],
)
def test_coding_schemes_both_ways(dcs, alphabet, language, message_class):
    scheme = CodingScheme(dcs)
    assert (scheme.alphabet, scheme.language, scheme.message_class, scheme.reserved) == (
        alphabet,
        language,
        message_class,
        False,
    )
    assert CodingScheme.of(alphabet, language, message_class) == dcs


def test_the_rarer_coding_schemes():
    assert CodingScheme.of(Alphabet.GSM7, "ES-us") == 0x04
    assert CodingScheme.of(Alphabet.UCS2, "ru") == 0x11
    assert (CodingScheme(0x23).alphabet, CodingScheme(0x23).language) == (Alphabet.UCS2, "ru")
    assert (CodingScheme(0xF5).alphabet, CodingScheme(0xF5).message_class) == (Alphabet.DATA, 1)
    assert [CodingScheme(dcs).is_text for dcs in (0x60, 0x90, 0xE0, 0x4C, 0x80)] == [False, False, False, True, True]
    assert all(CodingScheme(dcs).reserved for dcs in (0x12, 0x25, 0x4C, 0x80, 0xA0, 0xF8))


@given(st.binary(max_size=100))
def test_septet_i_is_bits_7i_to_7i_plus_6(octets):
    number = int.from_bytes(octets, "little")
    assert list(_gsm7.unpack(octets)) == [number >> 7 * i & 0x7F for i in range(8 * len(octets) // 7)]


@pytest.mark.parametrize("text", ["Test", "Seven..", "Eight...", "x" * 93])
def test_given_pages_are_padded_as_our_own(text):
    content = Content.from_text(text)
    assert Content.from_pages(content.pages, content.dcs) == content
