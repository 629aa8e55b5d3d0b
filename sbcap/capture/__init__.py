"""Capture files."""

from ._writer import Address, PcapWriter

__all__ = ["Address", "PcapWriter"]
