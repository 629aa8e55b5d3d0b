"""Capture files: writing them, and reading the SCTP messages out of anyone's."""

from ._files import CaptureError, is_capture
from ._headers import Address
from ._reader import CaptureCounts, CapturedEnd, CapturedMessage, CaptureReader
from ._writer import PcapWriter

__all__ = [
    "Address",
    "CaptureCounts",
    "CaptureError",
    "CaptureReader",
    "CapturedEnd",
    "CapturedMessage",
    "PcapWriter",
    "is_capture",
]
