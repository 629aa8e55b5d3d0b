"""The index against the grammar of TS 23.041 clause 10, and compressed pages against 9.5."""

import pytest

from sbcap import DecodeError
from sbcap.cbs import Content, Index, Service, Subindex

TEXT = "EI1\r\n20 Hospitals\r\n34.Taxis 2\r\na News\r\na201 Home\r\naa 24 hours\r\naa202.Sport\r\n"
ENTRIES = [
    Service(20, "Hospitals"),
    Service(34, "Taxis 2", child=True),
    Subindex("a", "News"),
    Service(201, "Home", "a"),
    Subindex("aa", "24 hours"),
    Service(202, "Sport", "aa", child=True),
]


def test_both_directions():
    assert (Index(ENTRIES).to_text(), Index.from_text(TEXT)) == (TEXT, Index(ENTRIES))


def test_a_line_may_end_anywhere_on_a_page():
    for length in range(80, 95):
        index = Index([Service(1, "x" * length), *ENTRIES])
        assert Index.from_content(index.to_content()) == index


@pytest.mark.parametrize("text", ["", "News\r\n", "EI1\r\n", "EI1\r\n20\r\n", "EI1\r\n70000 x\r\n", "EI1\r\nb2 x\r\n"])
def test_what_is_no_index(text):
    with pytest.raises(DecodeError):
        Index.from_text(text)


@pytest.mark.parametrize("name", ["", "two\nlines", "Привет"])
def test_names_that_cannot_be_sent(name):
    with pytest.raises(ValueError, match="a name in an index"):
        Service(1, name)


def test_compressed_pages_are_padded_with_ff():
    assert Content.from_pages([b"\1\2\3"], 0x60).octets == b"\1\1\2\3" + b"\xff" * 79 + b"\3"
