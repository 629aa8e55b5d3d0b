import io
import subprocess
import textwrap

import pytest

from sbcap_lab._hex_lines import read_lines
from tests.captures import frames as f
from tests.support import capture_of, tool, vector

PDU = vector("wrw-req-every-eps-ie")
HEXY = bytes.fromhex("0000001e000001") + b"\0\x10\x40\x17" + b"xxxxxxxxxxxxxxxxxxxxxab"
"""Its last row of text looks like more hex."""


def dump(data, row, dot="."):
    lines = []
    for at in range(0, len(data), 16):
        piece = data[at : at + 16]
        lines.append(row(at, piece, "".join(chr(o) if 32 <= o < 127 else dot for o in piece)))
    return "\n".join(lines) + "\n"


FORMS = {
    "wireshark": lambda d: dump(d, lambda at, o, text: f"{at:04x}   {o.hex(' '):<47}   {text}"),
    "wireshark's pane": lambda d: dump(
        d, lambda at, o, t: f"{at:04x}  {o[:8].hex(' ')}  {o[8:].hex(' '):<23}   {t[:8]} {t[8:]}", "·"
    ),
    "wireshark, no text": lambda d: dump(d, lambda at, o, text: f"{at:04x}   {o.hex(' ')}"),
    "hexdump -C": lambda d: (
        dump(d, lambda at, o, t: f"{at:08x}  {o[:8].hex(' ')}  {o[8:].hex(' '):<23}  |{t}|") + f"{len(d):08x}\n"
    ),
    "xxd": lambda d: dump(d, lambda at, o, text: f"{at:08x}: {o.hex(' ', -2):<39}  {text}"),
    "tcpdump -X": lambda d: (
        "12:00:01.000001 IP a > b\n" + dump(d, lambda at, o, t: f"\t0x{at:04x}:  {o.hex(' ', -2):<39}  {t}")
    ),
    "od": lambda d: dump(d, lambda at, o, text: f"{at:06x} {o.hex(' ')}"),
    "a dump in a log": lambda d: dump(d, lambda at, o, t: f"12/21 08:00:01.123: {at:04x}: {o.hex(' ', -4):<35}   {t}"),
    "escaped": lambda d: dump(d, lambda at, o, text: '"' + "".join(f"\\x{x:02x}" for x in o) + '" \\'),
    "C": lambda d: (
        "static const unsigned char pkt1[9] = {\n"
        + dump(d, lambda at, o, t: "".join(f"0x{x:02x}, " for x in o) + "/* ........ */")
        + "};\n"
    ),
    "wrapped": lambda d: textwrap.fill(d.hex(), 60) + "\n",
    "from a ticket": lambda d: f"```text\n{d.hex()}\n```\n",
    "words of four": lambda d: d.hex(" ", -2) + "\n",
    "a log": lambda d: (
        f"Mon Dec 21 00:12:01 2026 DSBcAP INFO link up\n00:12:01 DSBcAP DEBUG Tx 27 [{d.hex(' ')} ]\n00:12:02 bye\n"
    ),
    "a JSON log": lambda d: f'{{"time": "2026-12-21T08:00:00Z", "id": 20261221, "pdu": "{d.hex()}"}}\n',
    "a whole frame": lambda d: FORMS["wireshark"](f.ethernet(f.ipv4(f.sctp(f.chunk(d, 1))))),
    "a frame as a stream": lambda d: f.ipv6(f.sctp(f.chunk(d, 1))).hex() + "\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_octets(form):
    found = [pdu for _, pdu in read_lines(io.StringIO(FORMS[form](PDU) + "\n" + FORMS[form](HEXY))) if pdu]
    assert [getattr(pdu, "data", pdu) for pdu in found] == [PDU, HEXY]


def test_what_tshark_prints(tmp_path):
    capture = capture_of(
        tmp_path / "two.pcap", [PDU, kill := bytes.fromhex("002b000f000002006f00021112007000024010")], "s1ap"
    )
    text = subprocess.run(
        [tool("tshark"), "-r", capture, "-P", "-x"], capture_output=True, check=True, text=True
    ).stdout
    found = [(pdu.data, pdu.protocol) for _, pdu in read_lines(io.StringIO(text)) if pdu]
    assert found == [(PDU, "s1ap"), (kill, "s1ap")]


def test_a_dump_with_a_row_missing_is_not_joined():
    rows = FORMS["wireshark"](PDU).splitlines(keepends=True)
    [(line, error), (_, other)] = read_lines(io.StringIO("".join(rows[:2] + rows[3:] + rows)))
    assert (line, str(error), other.data) == (3, "the dump goes on at offset 0x30, where 0x20 is due", PDU)
