"""asn1tools, with its known gaps closed. Imported only when a value needs it, as it is slow to load.

- It does not say where a value ended, so octets left over would pass unseen.
- It leaves out the padding before the second count of a list of 16,384 items or more.
- It joins its output in time that grows with the square of the size.
- It writes a value of no bits as no octets, where an open type needs one (X.691 11.1.3).
"""

from collections.abc import Iterator
from typing import Any

from asn1tools import errors
from asn1tools.codecs import per, uper

from .._errors import DecodeError, NotUnderstoodError


class _Encoder(per.Encoder):  # type: ignore[misc]
    def append_length_determinant(self, length: int) -> int:
        self.align()
        return int(super().append_length_determinant(length))

    def octets(self) -> bytes:
        self.align()
        parts, carry, carried = [], 0, 0
        for value, bits in (*self.chunks, (self.value, self.number_of_bits)):
            value |= carry << bits
            whole, carried = divmod(bits + carried, 8)
            parts.append((value >> carried).to_bytes(whole))
            carry = value & ((1 << carried) - 1)
        return b"".join(parts) or b"\0"


class _Decoder(per.Decoder):  # type: ignore[misc]
    skipped_additions = False

    def read_length_determinant_chunks(self) -> Iterator[int]:
        for length in super().read_length_determinant_chunks():
            yield length
            if length >= 16384:
                self.align()

    def read_normally_small_length(self) -> int:
        self.skipped_additions = True  # nothing else reads such a length
        return int(super().read_normally_small_length())

    def skip_bits(self, number_of_bits: int) -> None:
        if number_of_bits < 0:
            raise errors.DecodeError("an extension is longer than its length says")
        super().skip_bits(number_of_bits)


class Engine:
    """One compiled module. It keeps nothing between calls, so threads may share it."""

    def __init__(self, module: dict[str, Any]) -> None:
        self._types = per.compile_dict({"module": module})["module"]

    def encode(self, name: str, tree: Any) -> bytes:
        encoder = _Encoder()
        self._types[name].type.encode(tree, encoder)
        return encoder.octets()

    def decode(self, name: str, data: bytes) -> tuple[Any, bool]:
        """The value, and whether components of a later version were skipped in it."""
        decoder = _Decoder(data)
        try:
            tree = self._types[name].type.decode(decoder)
        except NotImplementedError:
            raise NotUnderstoodError("its size lies in an extension that is not supported") from None
        except errors.Error as error:
            cause = str(getattr(error, "message", error))
            if "Expected a value in" in cause:  # would list the whole alphabet
                cause = "a character is not allowed here"
            where = getattr(error, "location_str", "")
            at = decoder.number_of_read_bits() // 8
            raise DecodeError(f"{where + ': ' if where else ''}{cause.rstrip('.')}, at octet {at}") from None
        used = max(1, (decoder.number_of_read_bits() + 7) // 8)
        if used < len(data):
            raise DecodeError(f"the value ends at octet {used}, and {len(data) - used} octet(s) are left over")
        return tree, decoder.skipped_additions


class UnalignedEngine:
    """The same for RRC, whose messages are short and may be padded."""

    def __init__(self, module: dict[str, Any]) -> None:
        self._types = uper.compile_dict({"module": module})["module"]

    def encode(self, name: str, tree: Any) -> bytes:
        return bytes(self._types[name].encode(tree))

    def decode(self, name: str, data: bytes) -> Any:
        try:
            return self._types[name].decode(data)
        except (errors.Error, NotImplementedError, ValueError) as error:
            raise DecodeError(str(error).rstrip(".")) from None
