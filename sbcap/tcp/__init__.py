"""TCP for CBSP, SABP and Namf: the machine's, or in memory for a virtual clock. Each `Transport` has one, as `tcp`."""

from ._interface import Connection, Tcp, TcpError, TcpListener
from ._memory import MemoryTcp
from ._pdus import PduStream
from ._system import SystemTcp
from ._url import Url

__all__ = ["Connection", "MemoryTcp", "PduStream", "SystemTcp", "Tcp", "TcpError", "TcpListener", "Url"]
