"""The GSM 7-bit default alphabet and its packing (TS 23.038 6.1.2.2, 6.2.1)."""

import codecs
from functools import lru_cache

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
    if ESCAPE not in septets:
        return codecs.charmap_decode(septets, "strict", _MAIN)[0]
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
    """Each 7 octets get a word of 8. Then every word is spread at once: into halves, quarters and octets."""
    words = -(-len(octets) // 7)
    number = int.from_bytes(b"\0".join([octets[at : at + 7] for at in range(0, len(octets), 7)]), "little")
    for shift, upper in _uppers(words):
        moved = number & upper
        number = number ^ moved | moved << shift
    return number.to_bytes(8 * words, "little")[: 8 * len(octets) // 7]


@lru_cache(maxsize=16)
def _uppers(words: int) -> tuple[tuple[int, int], ...]:
    """For each step of `unpack`: how far the upper part of each piece moves, and a mask of those parts."""
    steps = (4, 0x00FFFFFF_F0000000), (2, 0x0FFFC000_0FFFC000), (1, 0x3F803F80_3F803F80)
    return tuple((shift, int.from_bytes(mask.to_bytes(8, "little") * words, "little")) for shift, mask in steps)
