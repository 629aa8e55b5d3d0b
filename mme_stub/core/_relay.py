"""Messages as the MME passes them on, between SBc-AP and S1AP.

Values are carried over, never octets: a result area is a choice in S1AP and a sequence in SBc-AP.
"""

from collections.abc import Container
from typing import Any

from sbcap.identities import CellCountList, CellList, GlobalEnbId, Tai
from sbcap.protocols import AreaReport, Message, s1ap, sbc_ap

Request = sbc_ap.WriteReplaceWarningRequest | sbc_ap.StopWarningRequest
Forwarded = s1ap.WriteReplaceWarningRequest | s1ap.KillRequest
News = s1ap.PwsRestartIndication | s1ap.PwsFailureIndication
Answer = s1ap.WriteReplaceWarningResponse | s1ap.KillResponse

_MAX_EMPTY_ENBS = 256
_FIXED_OCTETS, _GROUP_OCTETS, _ENB_OCTETS = 60, 9, 10
"""The most that an indication takes apart from its lists, and that a group's header and an eNB's id take."""


def to_enb(request: Request, leaving_out: Container[str] = ()) -> Forwarded:
    """The two protocols' fields have the same names. Those that S1AP lacks stay with the MME."""
    stop = isinstance(request, sbc_ap.StopWarningRequest)
    kind = s1ap.KillRequest if stop else s1ap.WriteReplaceWarningRequest
    fields = {"kill_all" if name == "stop_all" else name: value for name, value in request.fields().items()}
    if not stop:
        fields["repetition_period"] = min(fields["repetition_period"], 4095)
    return kind(**{k: v for k, v in fields.items() if k in kind.declaration.blank and k not in leaving_out})


def news_to_cbc(news: News) -> Message:
    """TS 29.168 4.3.3E, 4.3.3F."""
    kind = sbc_ap.PwsFailureIndication if isinstance(news, s1ap.PwsFailureIndication) else sbc_ap.PwsRestartIndication
    return kind(**news.fields())


def report_of(answer: Answer) -> AreaReport[CellList] | AreaReport[CellCountList] | None:
    return answer.cancelled if isinstance(answer, s1ap.KillResponse) else answer.completed


class Results:
    """The eNBs' answers to one request, joined into indications (TS 29.168 4.3.3C, 4.3.3D).

    The limit of size is so low that no list of cells or areas can reach its bound of 65,535.
    """

    def __init__(self, stop: bool, message_id: int, serial: int, max_octets: int) -> None:
        self._stop = stop
        self._pair: dict[str, Any] = {"message_id": message_id, "serial": serial}
        self._kind = CellCountList if stop else CellList
        self._room = self._most = max_octets - _FIXED_OCTETS
        self._cells: dict[Tai | int | None, bytearray] = {}
        """By tracking area, by emergency area, and under None by neither."""
        self._empty: list[GlobalEnbId] = []

    def add(self, answer: Answer, enb: GlobalEnbId) -> list[Message]:
        """Returns the indications that this has filled. An eNB that names no cell goes into the empty list."""
        full: list[Message] = []
        if report := report_of(answer):
            groups: tuple[tuple[Tai | int | None, CellList | CellCountList | None], ...]
            groups = report.by_tai or report.by_emergency_area or ((None, report.cells),)
            for area, cells in groups:
                full += self._add_cells(area, cells.packed if cells else b"")
        else:
            if self._room < _ENB_OCTETS or len(self._empty) == _MAX_EMPTY_ENBS:
                full += self.take()
            self._empty.append(enb)
            self._room -= _ENB_OCTETS
        return full

    def _add_cells(self, area: Tai | int | None, packed: bytes) -> list[Message]:
        full, stride = [], self._kind.STRIDE
        each = stride + 1  # with its extension bits
        while packed:
            header = 0 if area in self._cells else _GROUP_OCTETS
            if (fit := (self._room - header) // each) > 0:
                some, packed = packed[: fit * stride], packed[fit * stride :]
                self._cells.setdefault(area, bytearray()).extend(some)
                self._room -= header + len(some) // stride * each
            if packed:
                full += self.take()
        return full

    def take(self) -> list[Message]:
        """What has gathered, if anything."""
        lists: dict[Any, Any] = {area: self._kind.from_packed(bytes(cells)) for area, cells in self._cells.items()}
        by_tai, by_area = (tuple(group for group in lists.items() if type(group[0]) is kind) for kind in (Tai, int))
        empty = tuple(self._empty) or None
        report: Any = AreaReport(lists.get(None), by_tai or None, by_area or None) if lists else None
        self._cells, self._empty, self._room = {}, [], self._most
        if not report and not empty:
            return []
        if self._stop:
            return [sbc_ap.StopWarningIndication(cancelled=report, empty_enbs=empty, **self._pair)]
        return [sbc_ap.WriteReplaceWarningIndication(scheduled=report, empty_enbs=empty, **self._pair)]
