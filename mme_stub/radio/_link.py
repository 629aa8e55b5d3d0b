"""An eNB towards one MME, through all their associations, with no I/O.

    state        on                        does                                  next
    down         an association            S1 Setup Request                      setting up
    setting up   S1 Setup Response         tells what the MME has missed         up
    setting up   S1 Setup Failure                                                refused
    setting up   anything else             Error Indication, if one is due
    up           Write-Replace, Kill       acts in the cells named; answers
    up           Reset                     acknowledges
    up           anything else             Error Indication, if one is due
    any          the association's end                                           down

A silenced eNB still sets up, and then neither acts nor speaks.
"""

import logging
from collections.abc import Callable
from enum import Enum, auto
from functools import lru_cache

from sbcap.identities import CellList, EmergencyAreaList, TaiList
from sbcap.protocols import Message, Reading, Reason, Verdict, inspect, judge, refuse, s1ap

from .._common import acknowledge_reset
from ._cell import Cell
from ._enb import Enb

_log = logging.getLogger(__name__)


@lru_cache(maxsize=8)
def _read(data: bytes) -> tuple[Reading, Verdict]:
    """Thousands of eNBs get the same request."""
    reading = inspect(data, "s1ap")
    return reading, judge(reading)


class LinkState(Enum):
    DOWN = auto()
    SETTING_UP = auto()
    UP = auto()
    REFUSED = auto()


class S1Link:
    def __init__(
        self, enb: Enb, stir: Callable[[], None] = lambda: None, drop: Callable[[], None] = lambda: None
    ) -> None:
        """`stir` is called when there may be `news`, and `drop` to have the association aborted."""
        self.state = LinkState.DOWN
        self.failure: s1ap.S1SetupFailure | None = None
        self.stir, self.drop = stir, drop
        self._enb = enb
        self._untold: dict[Cell, None] = dict.fromkeys(c for c in enb._cells if c.failed or enb._restart_untold)
        """Cells that have restarted or failed."""
        self._to_send: list[Message] = []

    def connected(self) -> s1ap.S1SetupRequest:
        self.state, self.failure = LinkState.SETTING_UP, None
        return self._enb._setup_request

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
        """What the eNB has to say unasked. It is then taken as said."""
        if not (self._untold or self._to_send) or self.state is not LinkState.UP or self._enb._silent:
            return []
        messages, self._to_send, enb = self._to_send, [], self._enb.config.id
        if working := [cell.config for cell in self._untold if not cell.failed]:
            areas = EmergencyAreaList({area: None for cell in working for area in cell.emergency_areas})
            cells, tais = CellList(cell.ecgi for cell in working), TaiList({cell.tai: None for cell in working})
            messages.append(s1ap.PwsRestartIndication(cells=cells, enb=enb, tais=tais, emergency_areas=areas or None))
        if failed := CellList(cell.config.ecgi for cell in self._untold if cell.failed):
            messages.append(s1ap.PwsFailureIndication(cells=failed, enb=enb))
        self._untold.clear()
        self._enb._restart_untold = False
        return messages

    def received(self, data: bytes, now: float) -> list[Message]:
        enb = self._enb
        if enb._silent and self.state is LinkState.UP:
            return []
        reading, verdict = _read(data)
        if reading.problems:
            _log.warning("eNB %s: %s", enb.config.id, reading.summary)
        answer: Message | None = None
        match self.state, verdict.message:
            case LinkState.UP, s1ap.WriteReplaceWarningRequest() as write:
                answer = enb._write(write, verdict.diagnostics, now)
            case LinkState.UP, s1ap.KillRequest() as kill:
                answer = enb._kill(kill, verdict.diagnostics, now)
            case LinkState.UP, s1ap.Reset() as reset:
                answer = acknowledge_reset(reset, verdict.diagnostics)
            case LinkState.SETTING_UP, s1ap.S1SetupResponse():
                self.state = LinkState.UP
            case LinkState.SETTING_UP, s1ap.S1SetupFailure() as failure:
                self.state, self.failure = LinkState.REFUSED, failure
            case _, s1ap.ErrorIndication() | s1ap.EnbConfigurationUpdateFailure() as error:
                _log.warning(
                    "eNB %s: the MME sends %s: %s", enb.config.id, error.name, error.cause and error.cause.name
                )
            case _, None | s1ap.ResetAcknowledge() | s1ap.EnbConfigurationUpdateAcknowledge():
                pass
            case _:
                answer = refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE)
        return [message for message in (verdict.reply, answer) if message]
