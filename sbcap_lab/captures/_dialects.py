"""Reading a PDU of a peer whose dialect of CBSP is not known."""

from itertools import product

from sbcap.protocols import Message, Reading, cbsp, inspect

_DIALECTS = [
    cbsp.Dialect(repetition_period=repetition, warning_period=warning, whole_bss_filler=filler)  # type: ignore[arg-type]
    for filler, warning, repetition in product((False, True), ("table", "libosmocore"), ("plain", "split"))
]
_PERIODS = {"repetition_period": "repetition_period", "warning_period": "warning_period", "period": "warning_period"}
"""Each field, and the setting that decides how it is read."""


def is_sound(reading: Reading) -> bool:
    return isinstance(reading.message, Message) and not reading.problems


def read(data: bytes, protocol: str) -> Reading:
    """CBSP is read in the first dialect in which it has no problem."""
    reading = inspect(data, protocol)
    if protocol != "cbsp" or not reading.problems:
        return reading
    return next(filter(is_sound, (cbsp.inspect(data, dialect) for dialect in _DIALECTS[1:])), reading)


def periods(data: bytes, reading: Reading) -> dict[str, dict[str, float | None]]:
    """The seconds of each CBSP period, by field and by dialect. None where a dialect cannot read it."""
    found: dict[str, dict[str, float | None]] = {}
    for field in (field for field in _PERIODS if field in reading.fields and reading.protocol == "cbsp"):
        unit, seconds = cbsp.PERIOD_UNIT if field == "repetition_period" else 1, found.setdefault(field, {})
        for dialect in _DIALECTS:
            if seconds.get(name := getattr(dialect, _PERIODS[field])) is None:
                value = cbsp.inspect(data, dialect).fields.get(field)
                seconds[name] = None if value is None else round(value * unit, 3)
    return found
