"""Capture files: writing them, and reading the messages out of anyone's."""

from ._cutting import Framing
from ._events import CaptureCounts, CapturedEnd, CapturedMessage
from ._files import CaptureError, is_capture
from ._headers import Address
from ._reader import CaptureReader
from ._writer import PcapWriter

__all__ = [
    "Address",
    "CaptureCounts",
    "CaptureError",
    "CaptureReader",
    "CapturedEnd",
    "CapturedMessage",
    "Framing",
    "PcapWriter",
    "is_capture",
]
