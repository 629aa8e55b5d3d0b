"""Immutable lists that keep their items as octets.

A request may name 65,535 cells. Packed, they take 7 octets each and go on and off the wire in one
copy; an item becomes an object only when someone looks at it.
"""

import sys
from abc import abstractmethod
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from struct import Struct
from typing import ClassVar, Self, TypeVar, overload

from ._areas import Area, Cgi, Ecgi, Lai, NrCgi, Sai, Tai, Tai5gs
from ._numbers import check_integer, parse_number
from ._plmn import Plmn, check_plmn

T = TypeVar("T")
A = TypeVar("A", bound=Area)

_LOW_HALF_CLEAR = bytes(range(0, 256, 16))
_SHOWN = 8
_WORDS = {16: "H", 28: "I"}


class PackedList(Sequence[T]):
    """A sequence that keeps order and repeats. It takes items or their written form."""

    __slots__ = ("_packed",)

    STRIDE: ClassVar[int]
    """Octets per item."""
    HALF_OCTET: ClassVar[int | None] = None
    """The octet of an item, if any, whose low four bits are padding."""

    def __init__(self, items: Iterable[T | str] = ()) -> None:
        if isinstance(items, str | bytes) or not isinstance(items, Iterable):
            raise ValueError(f"a {type(self).__name__} is made from a list, not from {items!r}")
        self._packed: bytes = items._packed if isinstance(items, type(self)) else b"".join(map(self._pack, items))

    @classmethod
    @abstractmethod
    def _pack(cls, item: object) -> bytes: ...

    @classmethod
    @abstractmethod
    def _unpack(cls, octets: bytes) -> T: ...

    @classmethod
    def from_packed(cls, packed: bytes) -> Self:
        """The inverse of `packed`."""
        if len(packed) % cls.STRIDE:
            raise ValueError(f"{len(packed)} octets are no whole number of {cls.STRIDE}-octet items")
        half = cls.HALF_OCTET
        if half is not None and packed[half :: cls.STRIDE].translate(None, _LOW_HALF_CLEAR):
            raise ValueError("the padding after a cell identity is not zero")
        self = cls.__new__(cls)
        self._packed = packed if type(packed) is bytes else bytes(packed)
        return self

    @property
    def packed(self) -> bytes:
        """The items one after another, `STRIDE` octets each."""
        return self._packed

    def __len__(self) -> int:
        return len(self._packed) // self.STRIDE

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> T | Self:
        packed, stride = self._packed, self.STRIDE
        at = range(0, len(packed), stride)[index]
        if isinstance(at, int):
            return self._unpack(packed[at : at + stride])
        if at.step == stride:
            return self.from_packed(packed[at.start : at.stop])
        return self.from_packed(b"".join(packed[i : i + stride] for i in at))

    def __iter__(self) -> Iterator[T]:
        packed, stride = self._packed, self.STRIDE
        return (self._unpack(packed[i : i + stride]) for i in range(0, len(packed), stride))

    def __contains__(self, item: object) -> bool:
        try:
            wanted = self._pack(item)
        except ValueError:
            return False
        at = self._packed.find(wanted)
        while at > 0 and at % self.STRIDE:  # a match across two items
            at = self._packed.find(wanted, at + -at % self.STRIDE)
        return at >= 0

    def __add__(self, other: Self) -> Self:
        if type(other) is not type(self):
            return NotImplemented
        return self.from_packed(self._packed + other._packed)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._packed == other._packed

    def __hash__(self) -> int:
        return hash(self._packed)

    def __repr__(self) -> str:
        shown = [repr(str(item) if isinstance(item, Area) else item) for item in self[:_SHOWN]]
        more = [f"... {len(self):,} in all"] if len(self) > _SHOWN else []
        return f"{type(self).__name__}([{', '.join(shown + more)}])"


def _pack_area(kind: type[Area], item: object) -> bytes:
    if isinstance(item, kind):
        return item.packed
    if isinstance(item, str):
        return kind.parse(item).packed
    raise ValueError(f"expected {kind.__name__} or a string such as '001-01-1', not {item!r}")


def _written(packed: bytes, stride: int, kind: type[Area]) -> list[str]:
    if kind in (Cgi, Sai):
        return [str(kind.from_packed(packed[at : at + 7])) for at in range(0, len(packed), stride)]
    spare, items = -kind.BITS % 8, _layout(kind.BITS, stride).iter_unpack(packed)
    if kind.BITS in _WORDS:
        return [f"{_plmn_name(plmn)}-{number >> spare}" for plmn, number in items]
    return [f"{_plmn_name(plmn)}-{int.from_bytes(octets) >> spare}" for plmn, octets in items]


@cache
def _layout(bits: int, stride: int) -> Struct:
    """Of an item: its PLMN and its number, which stays octets where no word has its size."""
    size = (bits + 7) // 8
    return Struct(f">3s{_WORDS.get(bits, f'{size}s')}{stride - 3 - size}x")


@lru_cache(maxsize=256)
def _plmn_name(octets: bytes) -> str:
    return str(Plmn(octets))


class _AreaList(PackedList[A]):
    __slots__ = ()
    _ITEM: type[A]

    @classmethod
    def _pack(cls, item: object) -> bytes:
        return _pack_area(cls._ITEM, item)

    @classmethod
    def _unpack(cls, octets: bytes) -> A:
        return cls._ITEM.from_packed(octets)

    def written(self) -> list[str]:
        """`str` of each item. Makes no object per item."""
        return _written(self._packed, self.STRIDE, self._ITEM)

    @classmethod
    def from_ids(cls, plmn: Plmn, numbers: Iterable[int]) -> Self:
        """The cells or tracking areas of one PLMN, from their numbers. Makes no object per item."""
        check_plmn(plmn)
        bits, stride = cls._ITEM.BITS, cls.STRIDE
        refusal = ValueError(f"each number of a {cls.__name__} must be an integer, 0 to {(1 << bits) - 1}")
        try:
            words = array("I" if bits <= 32 else "Q", numbers)
        except (OverflowError, TypeError):
            raise refusal from None
        count, size, order = len(words), words.itemsize, sys.byteorder
        # As one long integer, all the words are checked and shifted in one step each.
        joined = int.from_bytes(words, order)
        if joined & int.from_bytes(((1 << 8 * size) - (1 << bits)).to_bytes(size, order) * count, order):
            raise refusal
        shifted = (joined << (-bits % 8)).to_bytes(size * count, order)
        packed = bytearray(plmn.octets.ljust(stride, b"\0")) * count
        for octet in range(stride - 3):  # from the least significant
            packed[stride - 1 - octet :: stride] = shifted[octet if order == "little" else size - 1 - octet :: size]
        return cls.from_packed(bytes(packed))


class _CountList(PackedList[tuple[A, int]]):
    __slots__ = ()
    _ITEM: type[A]

    @classmethod
    def _pack(cls, item: object) -> bytes:
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise ValueError(f"expected a pair of a cell and its number of broadcasts, not {item!r}")
        count = check_integer("a number of broadcasts", item[1], 0, 65535)
        return _pack_area(cls._ITEM, item[0]) + count.to_bytes(2)

    @classmethod
    def _unpack(cls, octets: bytes) -> tuple[A, int]:
        return cls._ITEM.from_packed(octets[:-2]), int.from_bytes(octets[-2:])

    def written(self) -> list[tuple[str, int]]:
        """As the items, with `str` of each cell. Makes no object per cell."""
        packed, stride = self._packed, self.STRIDE
        counts = [packed[at] << 8 | packed[at + 1] for at in range(stride - 2, len(packed), stride)]
        return list(zip(_written(packed, stride, self._ITEM), counts, strict=True))


class TaiList(_AreaList[Tai]):
    """E-UTRAN tracking areas."""

    __slots__ = ()
    _ITEM, STRIDE = Tai, 5


class Tai5gsList(_AreaList[Tai5gs]):
    """5GS tracking areas."""

    __slots__ = ()
    _ITEM, STRIDE = Tai5gs, 6


class CellList(_AreaList[Ecgi]):
    """E-UTRAN cells."""

    __slots__ = ()
    _ITEM, STRIDE, HALF_OCTET = Ecgi, 7, 6


class NrCellList(_AreaList[NrCgi]):
    """NR cells."""

    __slots__ = ()
    _ITEM, STRIDE, HALF_OCTET = NrCgi, 8, 7


class LaiList(_AreaList[Lai]):
    """Location areas."""

    __slots__ = ()
    _ITEM, STRIDE = Lai, 5


class CgiList(_AreaList[Cgi]):
    """GSM cells."""

    __slots__ = ()
    _ITEM, STRIDE = Cgi, 7


class SaiList(_AreaList[Sai]):
    """UMTS service areas."""

    __slots__ = ()
    _ITEM, STRIDE = Sai, 7


class CellCountList(_CountList[Ecgi]):
    """Pairs of an E-UTRAN cell and how often it broadcast. 0 also means unknown, 65535 overflow."""

    __slots__ = ()
    _ITEM, STRIDE, HALF_OCTET = Ecgi, 9, 6


class NrCellCountList(_CountList[NrCgi]):
    """Pairs of an NR cell and how often it broadcast."""

    __slots__ = ()
    _ITEM, STRIDE, HALF_OCTET = NrCgi, 10, 7


class EmergencyAreaList(PackedList[int]):
    """Emergency area ids, which each operator defines."""

    __slots__ = ()
    STRIDE = 3

    @classmethod
    def _pack(cls, item: object) -> bytes:
        number = parse_number(item) if isinstance(item, str) else item
        return check_integer("an emergency area id", number, 0, 0xFFFFFF).to_bytes(3)

    @classmethod
    def _unpack(cls, octets: bytes) -> int:
        return int.from_bytes(octets)
