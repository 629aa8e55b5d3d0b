"""How each IE of CBSP is written and read. Only lists have a length, so an unknown IE cannot be skipped."""

from collections.abc import Callable, Iterable
from dataclasses import astuple, replace
from enum import Enum
from typing import Any, NamedTuple

from .._errors import DecodeError
from ..identities import Plmn
from ..identities._numbers import check_integer
from ._cbsp_types import (
    DISCRIMINATORS,
    PERIODS,
    BroadcastType,
    Category,
    Cause,
    CellId,
    Channel,
    Completed,
    CountInfo,
    Dialect,
    Failed,
    Load,
    Recovery,
)

PAGE = 0x01
_PARTS = {number: parts for parts, number in DISCRIMINATORS.items()}
_WHOLE_BSS = 6
_AS_LIBOSMOCORE = {
    seconds: code if seconds <= 30 else 30 + (seconds - 30) // 5 if seconds <= 120 else 120 + (seconds - 120) // 10
    for code, seconds in enumerate(PERIODS)
    if seconds <= 600  # beyond, its codes overflow their octet
}


class IeType(NamedTuple):
    name: str
    size: int | None
    """None for a list, which has two octets of length."""
    write: Callable[[Any, Dialect], bytes]
    """Raises `ValueError`."""
    read: Callable[[bytes, Dialect], Any]
    """Raises `ValueError`."""
    tidy: Callable[[Any], Any] = lambda value: value
    """Gives a value its one immutable form."""


def _number(name: str, size: int, low: int = 0, high: int | None = None) -> IeType:
    def check(value: object) -> int:
        return check_integer("it", value, low, high or 256**size - 1)

    return IeType(name, size, lambda n, _: check(n).to_bytes(size), lambda data, _: check(int.from_bytes(data)))


def _octets(name: str, size: int) -> IeType:
    def write(value: object, _: Dialect) -> bytes:
        if not isinstance(value, bytes) or len(value) != size:
            raise ValueError(f"must be {size} octets")
        return value

    return IeType(name, size, write, lambda data, _: data)


def _named(name: str, kind: type[Enum]) -> IeType:
    return IeType(name, 1, lambda value, _: bytes([value.value]), lambda data, _: kind(data[0]), kind)


def _write_flag(value: object, _: Dialect) -> bytes:
    if value is not True:
        raise ValueError("must be True or False")
    return b"\1"


def _write_repetition(units: object, dialect: Dialect) -> bytes:
    number = check_integer("it", units, 1, 4095)
    return bytes(divmod(number, 16)) if dialect.repetition_period == "split" else number.to_bytes(2)


def _read_repetition(data: bytes, dialect: Dialect) -> int:
    number = data[0] << 4 | data[1] & 15 if dialect.repetition_period == "split" else int.from_bytes(data)
    return check_integer(f"read as {dialect.repetition_period}, it", number, 1, 4095)


def _period(name: str, longest: int) -> IeType:
    codes: dict[str, dict[int, int]] = {"table": {s: code for code, s in enumerate(PERIODS) if s <= longest}}
    codes["libosmocore"] = {s: code for s, code in _AS_LIBOSMOCORE.items() if s <= longest}
    seconds = {name: {code: int(s) for s, code in table.items()} for name, table in codes.items()}

    def write(value: object, dialect: Dialect) -> bytes:
        table = codes[dialect.warning_period]
        if (wanted := check_integer("it", value, 0, max(table))) not in table:
            raise ValueError(f"{wanted} s has no code; the next below is {max(s for s in table if s < wanted)} s")
        return bytes([table[wanted]])

    def read(data: bytes, dialect: Dialect) -> int:
        if data[0] not in seconds[dialect.warning_period]:
            raise ValueError(f"{data[0]} is no code of a period")
        return seconds[dialect.warning_period][data[0]]

    return IeType(name, 1, write, read)


def _write_cell(cell: CellId) -> bytes:
    numbers = (number.to_bytes(2) for number in (cell.lac, cell.ci) if number is not None)
    return (cell.plmn.nas_octets if cell.plmn else b"") + b"".join(numbers)


def _read_entry(data: bytes, at: int, discriminator: int, more: int) -> tuple[CellId, bytes, int]:
    """A cell, the octets that follow it, and where they end."""
    if (parts := _PARTS.get(discriminator & 15)) is None:
        raise DecodeError(f"{discriminator & 15} is no discriminator of cells")
    lac_at = at + 3 * parts[0]
    ci_at = lac_at + 2 * parts[1]
    if (end := (rest := ci_at + 2 * parts[2]) + more) > len(data):
        raise DecodeError(f"its last entry lacks {end - len(data)} octet(s)")
    lac, ci = (int.from_bytes(part) if part else None for part in (data[lac_at:ci_at], data[ci_at:rest]))
    return CellId(Plmn.from_nas(data[at:lac_at]) if parts[0] else None, lac, ci), data[rest:end], end


def _tidy_entries(kind: Any) -> Callable[[Any], tuple[Any, ...]]:
    def tidy(entry: Any) -> Any:
        if not isinstance(entry, kind):
            raise ValueError(f"must hold {kind.__name__}, not {type(entry).__name__}")
        return replace(entry, cell=CellId.of(entry.cell))

    def tidy_all(entries: object) -> tuple[Any, ...]:
        if isinstance(entries, str | bytes) or not isinstance(entries, Iterable):
            raise ValueError(f"must be a list, not {type(entries).__name__}")
        return tuple(map(CellId.of if kind is CellId else tidy, entries))

    return tidy_all


def _list(
    name: str, kind: Any, more: int, tail: Callable[[Any], bytes], make: Callable[[CellId, bytes], Any]
) -> IeType:
    """One discriminator, and then entries of a cell and `more` octets."""

    def write(entries: tuple[Any, ...], _: Dialect) -> bytes:
        cells = [entry if kind is CellId else entry.cell for entry in entries]
        if len(kinds := {cell.discriminator for cell in cells} or {0}) > 1:
            raise ValueError("must name all its cells in the same way")
        return bytes(kinds) + b"".join(_write_cell(c) + tail(entry) for c, entry in zip(cells, entries, strict=True))

    def read(data: bytes, _: Dialect) -> tuple[Any, ...]:
        if not data:
            raise DecodeError("it has no discriminator")
        if data[0] & 15 == _WHOLE_BSS and not more:
            if len(data) > 1:
                raise DecodeError("it names the whole BSS, and yet octets follow")
            return (CellId(),)
        entries, at = [], 1
        while at < len(data):
            cell, rest, at = _read_entry(data, at, data[0], more)
            entries.append(make(cell, rest))
        return tuple(entries)

    return IeType(name, None, write, read, _tidy_entries(kind))


def _count(entry: Completed) -> bytes:
    return check_integer("a count", entry.broadcasts, 0, 65535).to_bytes(2) + bytes([CountInfo(entry.info).value])


def _shares(entry: Load) -> bytes:
    return bytes(check_integer("a load", share, 0, 255) for share in astuple(entry)[1:])


def _write_failures(entries: tuple[Failed, ...], dialect: Dialect) -> bytes:
    filler = bytes(2 * dialect.whole_bss_filler)
    return b"".join(
        bytes([entry.cell.discriminator]) + (_write_cell(entry.cell) or filler) + bytes([Cause(entry.cause)])
        for entry in entries
    )


def _read_failures(data: bytes, dialect: Dialect) -> tuple[Failed, ...]:
    entries, at = [], 0
    while at < len(data):
        filler = 2 * (dialect.whole_bss_filler and data[at] & 15 == _WHOLE_BSS)
        cell, rest, at = _read_entry(data, at + 1, data[at], filler + 1)
        entries.append(Failed(cell, Cause(rest[-1])))
    return tuple(entries)


IE_TYPES = {
    PAGE: _octets("Message Content", 83),
    0x02: _number("Old Serial Number", 2),
    0x03: _number("New Serial Number", 2),
    0x04: _list("Cell List", CellId, 0, lambda _: b"", lambda cell, _: cell),
    0x05: _named("Category", Category),
    0x06: IeType("Repetition Period", 2, _write_repetition, _read_repetition),
    0x07: _number("Number of Broadcasts Requested", 2),
    0x08: _list(
        "Number of Broadcasts Completed List",
        Completed,
        3,
        _count,
        lambda cell, rest: Completed(cell, int.from_bytes(rest[:2]), CountInfo(rest[2] & 15)),
    ),
    0x09: IeType("Failure List", None, _write_failures, _read_failures, _tidy_entries(Failed)),
    0x0A: _list("Radio Resource Loading List", Load, 2, _shares, lambda cell, rest: Load(cell, *rest)),
    0x0B: _named("Cause", Cause),
    0x0C: _number("Data Coding Scheme", 1),
    0x0D: _named("Recovery Indication", Recovery),
    0x0E: _number("Message Identifier", 2),
    0x0F: IeType("Emergency Indicator", 1, _write_flag, lambda data, _: bool(check_integer("it", data[0], 1, 1))),
    0x10: _octets("Warning Type", 2),
    0x11: _octets("Warning Security Information", 50),
    0x12: _named("Channel Indicator", Channel),
    0x13: _number("Number of Pages", 1, 1, 15),
    0x14: _number("Schedule Period", 1),
    0x15: _number("Number of Reserved Slots", 1),
    0x16: _named("Broadcast Message Type", BroadcastType),
    0x17: _period("Warning Period", 3600),
    0x18: _period("Keep Alive Repetition Period", 120),
}
