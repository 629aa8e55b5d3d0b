"""The GSM 7-bit default alphabet and its packing (TS 23.038 6.1.2.2, 6.2.1)."""

ESCAPE = 0x1B

_MAIN = (
    "@£$¥èéùìòÇ\nØø\rÅå"
    "Δ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ"
    " !\"#¤%&'()*+,-./"
    "0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNO"
    "PQRSTUVWXYZÄÖÑÜ§"
    "¿abcdefghijklmno"
    "pqrstuvwxyzäöñüà"
)
_ESCAPED = dict(zip(b"\x0a\x14\x28\x29\x2f\x3c\x3d\x3e\x40\x65", "\f^{}\\[~]|€", strict=True))

SEPTETS = {character: bytes([code]) for code, character in enumerate(_MAIN) if code != ESCAPE}
"""By character: its one septet, or two."""
SEPTETS |= {character: bytes([ESCAPE, code]) for code, character in _ESCAPED.items()}


def to_septets(text: str) -> bytes:
    return b"".join(map(SEPTETS.__getitem__, text))


def to_text(septets: bytes) -> str:
    """An escape with nothing to escape reads as U+FFFD."""
    characters, codes = [], iter(septets)
    for code in codes:
        if code != ESCAPE:
            characters.append(_MAIN[code])
        elif (second := next(codes, ESCAPE)) == ESCAPE:
            characters.append("\ufffd")
        else:
            characters.append(_ESCAPED.get(second, _MAIN[second]))
    return "".join(characters)


def pack(septets: bytes) -> bytes:
    """Septet i takes bits 7i to 7i + 6 of one little-endian number."""
    return sum(code << 7 * i for i, code in enumerate(septets)).to_bytes((7 * len(septets) + 7) // 8, "little")


def unpack(octets: bytes) -> bytes:
    number = int.from_bytes(octets, "little")
    return bytes(number >> 7 * i & 0x7F for i in range(8 * len(octets) // 7))
