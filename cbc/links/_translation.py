"""Requests as messages of SBc-AP, and what comes back as responses and reports. The link to an AMF uses these too."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from sbcap import Cause, StopWarningRequest, WriteReplaceWarningRequest
from sbcap.cells._keys import NO_KEYS, Cells, Node, distinct, keys_of
from sbcap.identities import EmergencyAreaList, GlobalNgEnbId, NrCellCountList, NrCellList, Radio, Tai5gsList
from sbcap.protocols import Message, sbc_ap

from .._requests import periods
from ..delivery import BroadcastReport, Outcome, PeerRequest, PeerResponse, ReportedCells, Restart
from ._exchange import LinkError, NoAnswerError, Request, Response
from ._interface import PeerEvents

_LARGEST_ANSWERED = 21_000


@dataclass(frozen=True, slots=True)
class Translator:
    """Translates between the dispatcher's terms and the messages of TS 29.168."""

    is_5gs: bool = False
    test_flag: bool = False
    """The nodes then answer as usual and broadcast nothing, so what they confirm is not believed."""

    def to_message(self, request: PeerRequest) -> Request:
        draft = request.message.draft
        common = self._where(request)
        common.update(request.message.key._asdict(), send_indication=request.asks_for_indications)
        if request.is_stop:
            return StopWarningRequest(stop_all=request.message.is_stop_all, **common)
        plain, extended = periods(draft.period)
        return WriteReplaceWarningRequest(
            repetition_period=plain,
            extended_repetition_period=extended,
            number_of_broadcasts=request.airtime.broadcasts,
            warning_type=draft.warning_type,
            dcs=draft.dcs,
            content=draft.content,
            coordinates=draft.coordinates,
            concurrent=not draft.replaces_others and request.peer.limits.concurrent is not False,
            test_flag_5gs=self.test_flag,
            **common,
        )

    def _where(self, request: PeerRequest) -> dict[str, Any]:
        where = request.portion.where
        node = request.portion.restart and request.portion.restart.node
        route = where.route if request.peer.limits.tai_list else None
        if not self.is_5gs:
            return {"tais": route, "warning_area": where.area} | ({"enb": node} if node else {})
        area = where.area[0] if isinstance(where.area, Tai5gsList) else where.area  # there is only one
        fields = {"tais_5gs": route, "warning_area_5gs": area, "rat_selector_5gs": where.radio is Radio.NR}
        return fields | ({"ran_node": node} if node else {})

    def to_response(self, request: PeerRequest, message: Request, outcome: Response | LinkError) -> PeerResponse:
        if isinstance(outcome, LinkError):
            size = len(message.encode()) if isinstance(outcome, NoAnswerError) else 0
            hint = f"; some MMEs fall silent on a request of {size:,} octets, so lower max_request_octets"
            return PeerResponse(Outcome.NO_ANSWER, f"{outcome}{hint if size > _LARGEST_ANSWERED else ''}")
        text = outcome.cause.describe()
        had_nothing_to_stop = request.is_stop and outcome.cause is Cause.VALID_MESSAGE_NOT_IDENTIFIED
        if outcome.cause is not Cause.MESSAGE_ACCEPTED and not had_nothing_to_stop:
            is_unknown_area = outcome.cause is Cause.TRACKING_AREA_NOT_VALID
            return PeerResponse(Outcome.NO_SUCH_AREA if is_unknown_area else Outcome.REFUSED, text)
        if self.test_flag:
            text += "; with the test flag, nothing is broadcast"
        unknown = outcome.unknown_tais_5gs if self.is_5gs else outcome.unknown_tais
        unknown_areas = distinct(keys_of(unknown, request.portion.where.radio)) if unknown else NO_KEYS
        return PeerResponse(Outcome.ACCEPTED, text, unknown_areas)

    def pass_on(self, message: Message, events: PeerEvents, on_report: Callable[[BroadcastReport], object]) -> bool:
        """Act on an indication. Return False if the message is none."""
        match message:
            case sbc_ap.WriteReplaceWarningIndication():
                if not self.test_flag:
                    on_report(self._report(message, False, message.scheduled, message.scheduled_5gs))
            case sbc_ap.StopWarningIndication():
                on_report(self._report(message, True, message.cancelled, message.cancelled_5gs))
            case sbc_ap.PwsRestartIndication():
                tais = message.tais_5gs if self.is_5gs else message.tais
                events.on_restart(Restart(*self._origin(message), tais, message.emergency_areas or EmergencyAreaList()))
            case sbc_ap.PwsFailureIndication():
                radio, cells, node = self._origin(message)
                events.on_failure(node, keys_of(cells, radio))
            case _:
                return False
        return True

    @property
    def _eutra(self) -> Radio:
        return Radio.NG_ENB if self.is_5gs else Radio.LTE

    def _report(
        self, message: sbc_ap.WriteReplaceWarningIndication | sbc_ap.StopWarningIndication, is_stop: bool, *areas: Any
    ) -> BroadcastReport:
        lists = [
            ReportedCells(Radio.NR if isinstance(cells, NrCellList | NrCellCountList) else self._eutra, cells, tai)
            for area_report in areas
            if area_report
            for tai, cells in _lists_of(area_report)
        ]
        empty = message.empty_ran_nodes if self.is_5gs else message.empty_enbs
        return BroadcastReport((message.message_id, message.serial), is_stop, lists, empty or ())

    def _origin(
        self, message: sbc_ap.PwsRestartIndication | sbc_ap.PwsFailureIndication
    ) -> tuple[Radio, Cells, Node | None]:
        """Return the radio, cells and node. With NR cells, the mandatory IEs are dummies (TS 29.168 4.3.3E, 4.3.3F)."""
        if message.nr_cells:
            return Radio.NR, message.nr_cells, message.gnb
        enb = message.enb
        return self._eutra, message.cells, GlobalNgEnbId(enb.plmn, enb.enb_id, enb.kind) if self.is_5gs else enb


def _lists_of(area_report: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each list of cells, with its TAI where the report gives that."""
    if area_report.cells:
        yield None, area_report.cells
    yield from area_report.by_tai or ()
    for _, cells in area_report.by_emergency_area or ():
        yield None, cells
