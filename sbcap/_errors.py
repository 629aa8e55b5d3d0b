"""What decoding raises."""


class DecodeError(ValueError):
    """The octets are not what they should be. The text names the field and, where known, the offset."""

    __module__ = "sbcap"


class NotUnderstoodError(DecodeError):
    """Valid PER that holds a value from a later version of the standard (TS 29.168 4.5.3.1)."""
