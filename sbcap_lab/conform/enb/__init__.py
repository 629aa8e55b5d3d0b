"""The cases for an eNB. We are its MME. What it has on air shows only in what a Kill then stops."""

from . import _errors, _interface, _warnings
from ._bench import EnbBench, EnbSettings

CASES = [case for module in (_interface, _warnings, _errors) for case in module.case.all]

__all__ = ["CASES", "EnbBench", "EnbSettings"]
