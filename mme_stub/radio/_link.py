"""An eNB towards one MME, or a gNB towards one AMF, through all their associations, with no I/O.

    state        on                        does                                  next
    down         an association            S1 Setup Request                      setting up
    setting up   S1 Setup Response         tells what the MME has missed         up
    setting up   S1 Setup Failure                                                refused
    setting up   anything else             Error Indication, if one is due
    up           Write-Replace, Kill       acts in the cells named; answers
    up           Reset                     acknowledges
    up           a configuration update    acknowledges
    up           anything else             Error Indication, if one is due
    any          the association's end                                           down

NG Setup, NG Reset and PWS Cancel go alike.
A silenced eNB still sets up, and then neither acts nor speaks.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, ClassVar

from sbcap.identities import CellList, EmergencyAreaList, Tai5gsList, TaiList
from sbcap.protocols import Message, Reading, Reason, Verdict, inspect, judge, ngap, refuse, s1ap

from .._common import acknowledge_ng_reset, acknowledge_reset
from ._cell import Cell
from ._config import CellConfig
from ._enb import Enb
from ._gnb import Gnb

_log = logging.getLogger(__name__)


@lru_cache(maxsize=8)
def _read(data: bytes, protocol: str) -> tuple[Reading, Verdict]:
    """Thousands of eNBs get the same request."""
    reading = inspect(data, protocol)
    return reading, judge(reading)


class LinkState(Enum):
    DOWN = auto()
    SETTING_UP = auto()
    UP = auto()
    REFUSED = auto()


class CoreLink(ABC):
    PROTOCOL: ClassVar[str]
    PPID: ClassVar[int]
    INTERFACE: ClassVar[str]
    PEER: ClassVar[str]

    def __init__(
        self, node: Enb | Gnb, stir: Callable[[], None] = lambda: None, drop: Callable[[], None] = lambda: None
    ) -> None:
        """`stir` is called when there may be `news`, and `drop` to have the association aborted."""
        self.state = LinkState.DOWN
        self.failure: s1ap.S1SetupFailure | ngap.NgSetupFailure | None = None
        self.stir, self.drop = stir, drop
        self._node = node
        self._untold: dict[Cell, None] = dict.fromkeys(c for c in node._cells if c.failed or node._restart_untold)
        """Cells that have restarted or failed."""
        self._to_send: list[Message] = []

    def connected(self) -> Message:
        self.state, self.failure = LinkState.SETTING_UP, None
        return self._node._setup_request

    def disconnected(self) -> None:
        self.state = LinkState.DOWN
        self._to_send.clear()

    def cells_changed(self, cells: list[Cell]) -> None:
        self._untold.update(dict.fromkeys(cells))
        self.stir()

    def tell(self, message: Message) -> None:
        if self.state is not LinkState.DOWN:
            self._to_send.append(message)
            self.stir()

    def news(self) -> list[Message]:
        """What the node has to say unasked. It is then taken as said."""
        if not (self._untold or self._to_send) or self.state is not LinkState.UP or self._node._silent:
            return []
        messages = self._to_send
        self._to_send = []
        if not self._node._sends_indications:
            self._untold.clear()
        if working := [cell.config for cell in self._untold if not cell.failed]:
            areas = EmergencyAreaList({area: None for cell in working for area in cell.emergency_areas})
            messages.append(self._restart(working, list({cell.tai: None for cell in working}), areas or None))
        if failed := [cell.config for cell in self._untold if cell.failed]:
            messages.append(self._failure(failed))
        self._untold.clear()
        self._node._restart_untold = False
        return messages

    def received(self, data: bytes, now: float) -> list[Message]:
        if self._node._silent and self.state is LinkState.UP:
            return []
        reading, verdict = _read(data, self.PROTOCOL)
        if reading.problems:
            _log.warning("%s: %s", self._node, reading.summary)
        answer: Message | None = None
        match self.state, verdict.message:
            case LinkState.SETTING_UP, s1ap.S1SetupResponse() | ngap.NgSetupResponse():
                self.state = LinkState.UP
            case LinkState.SETTING_UP, s1ap.S1SetupFailure() | ngap.NgSetupFailure() as failure:
                self.state, self.failure = LinkState.REFUSED, failure
            case (
                _,
                s1ap.ErrorIndication()
                | ngap.ErrorIndication()
                | s1ap.EnbConfigurationUpdateFailure()
                | ngap.RanConfigurationUpdateFailure() as error,
            ):
                _log.warning(
                    "%s: the %s sends %s: %s", self._node, self.PEER, error.name, error.cause and error.cause.name
                )
            case _, ngap.PwsCancelRequest() if isinstance(self._node, Gnb) and not self._node._has_cancel:
                _log.info("%s: leaving a PWS Cancel Request unanswered, as OCUDU does", self._node)
            case _, None | s1ap.ResetAcknowledge() | s1ap.EnbConfigurationUpdateAcknowledge():
                pass
            case _, ngap.NgResetAcknowledge() | ngap.RanConfigurationUpdateAcknowledge():
                pass
            case _:
                answer = self._answer(verdict, now) if self.state is LinkState.UP else None
                answer = answer or refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE)
        return [message for message in (verdict.reply, answer) if message]

    @abstractmethod
    def _answer(self, verdict: Verdict, now: float) -> Message | None:
        """None for what is no request."""

    @abstractmethod
    def _restart(self, cells: list[CellConfig], tais: list[Any], areas: EmergencyAreaList | None) -> Message: ...

    @abstractmethod
    def _failure(self, cells: list[CellConfig]) -> Message: ...


class S1Link(CoreLink):
    PROTOCOL, PPID, INTERFACE, PEER = "s1ap", s1ap.PPID, "S1", "MME"
    _node: Enb

    def _answer(self, verdict: Verdict, now: float) -> Message | None:
        match verdict.message:
            case s1ap.WriteReplaceWarningRequest() as write:
                return self._node._write(write, verdict.diagnostics, now)
            case s1ap.KillRequest() as kill:
                return self._node._kill(kill, verdict.diagnostics, now)
            case s1ap.Reset() as reset:
                return acknowledge_reset(reset, verdict.diagnostics)
            case s1ap.MmeConfigurationUpdate():
                return s1ap.MmeConfigurationUpdateAcknowledge(diagnostics=verdict.diagnostics)
        return None

    def _restart(self, cells: list[CellConfig], tais: list[Any], areas: EmergencyAreaList | None) -> Message:
        listed, enb = CellList(cell.ecgi for cell in cells), self._node.config.id
        return s1ap.PwsRestartIndication(cells=listed, enb=enb, tais=TaiList(tais), emergency_areas=areas)

    def _failure(self, cells: list[CellConfig]) -> Message:
        return s1ap.PwsFailureIndication(cells=CellList(cell.ecgi for cell in cells), enb=self._node.config.id)


class NgLink(CoreLink):
    PROTOCOL, PPID, INTERFACE, PEER = "ngap", ngap.PPID, "NG", "AMF"
    _node: Gnb

    def _answer(self, verdict: Verdict, now: float) -> Message | None:
        match verdict.message:
            case ngap.WriteReplaceWarningRequest() as write:
                return self._node._write(write, verdict.diagnostics, now)
            case ngap.PwsCancelRequest() as cancel:
                return self._node._cancel(cancel, verdict.diagnostics, now)
            case ngap.NgReset() as reset:
                return acknowledge_ng_reset(reset, verdict.diagnostics)
            case ngap.AmfConfigurationUpdate():
                return ngap.AmfConfigurationUpdateAcknowledge(diagnostics=verdict.diagnostics)
        return None

    def _restart(self, cells: list[CellConfig], tais: list[Any], areas: EmergencyAreaList | None) -> Message:
        listed, node = self._node._listed(cells), self._node.config.id
        return ngap.PwsRestartIndication(cells=listed, ran_node=node, tais=Tai5gsList(tais), emergency_areas=areas)

    def _failure(self, cells: list[CellConfig]) -> Message:
        return ngap.PwsFailureIndication(cells=self._node._listed(cells), ran_node=self._node.config.id)
