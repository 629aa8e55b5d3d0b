"""What needs both ends: the `sbcap` command and its demo."""

from ._cli import main

__all__ = ["main"]
