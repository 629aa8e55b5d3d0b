"""The cases for a CBC. We are its MME, and have it send alerts through a driver."""

from . import _content, _errors, _requests, _restoration
from ._bench import CbcBench, CbcSettings
from ._drivers import ApiDriver, Driver, EcbeDriver, PersonDriver

CASES = [case for module in (_requests, _content, _restoration, _errors) for case in module.case.all]

__all__ = ["CASES", "ApiDriver", "CbcBench", "CbcSettings", "Driver", "EcbeDriver", "PersonDriver"]
