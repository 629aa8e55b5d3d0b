"""Fixtures for other people's tests. pytest finds them once sbcap is installed (docs/pytest.md).

Each node is a process of its own on loopback, so a test needs no event loop, and may use SCTP in its own way.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:  # every run of pytest loads this module, so it imports nothing slow
    from ._processes import CbcProcess, NetworkProcess


@pytest.fixture
def sbcap_network(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., "NetworkProcess"]]:
    """Call it to start a network, with the options of `sbcap mme`: `sbcap_network(enbs=20, like="vectorcore")`."""
    from ._processes import NetworkProcess

    with ExitStack() as running:
        yield lambda **options: running.enter_context(NetworkProcess(_directory(tmp_path_factory), options))


@pytest.fixture
def sbcap_mme(sbcap_network: Callable[..., "NetworkProcess"]) -> "NetworkProcess":
    """A stub MME with three eNBs and a handset."""
    return sbcap_network()


@pytest.fixture
def sbcap_cbc(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., "CbcProcess"]]:
    """Call it to start a CBC for these MMEs, each a URL or a network, with the options of `sbcap cbc serve`."""
    from ._processes import CbcProcess

    with ExitStack() as running:
        yield lambda *mmes, **options: running.enter_context(CbcProcess(_directory(tmp_path_factory), mmes, options))


def _directory(factory: pytest.TempPathFactory) -> Path:
    return factory.mktemp("sbcap")
