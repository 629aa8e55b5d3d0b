"""Orders as requests of SBc-AP, and what comes back as answers and reports. An AMF is spoken to through these too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sbcap import Cause, StopWarningRequest, WriteReplaceWarningRequest
from sbcap.cells._keys import NO_KEYS, Cells, Node, distinct, keys_of
from sbcap.identities import EmergencyAreaList, GlobalNgEnbId, NrCellCountList, NrCellList, Radio, Tai5gsList
from sbcap.protocols import Message, sbc_ap

from .._requests import periods
from ..delivery import Answer, Order, Outcome, Report, Restart
from ._exchange import LinkError, NoAnswerError, Request, Response
from ._interface import Sink

_LARGEST_ANSWERED = 21_000


@dataclass(frozen=True, slots=True)
class Translator:
    is_5gs: bool = False
    test_flag: bool = False
    """The nodes then answer as usual and broadcast nothing, so what they confirm is not believed."""

    def request(self, order: Order) -> Request:
        job, draft = order.job, order.job.draft
        common = self._where(order)
        common.update(message_id=draft.message_id, serial=job.serial, send_indication=True)
        if order.stop:
            return StopWarningRequest(stop_all=job.stop_all, **common)
        plain, extended = periods(draft.period)
        return WriteReplaceWarningRequest(
            repetition_period=plain,
            extended_repetition_period=extended,
            number_of_broadcasts=order.broadcasts,
            warning_type=draft.warning_type,
            dcs=draft.dcs,
            content=draft.content,
            coordinates=draft.coordinates,
            concurrent=not draft.replaces_others,
            test_flag_5gs=self.test_flag,
            **common,
        )

    def _where(self, order: Order) -> dict[str, Any]:
        part, node = order.part, order.restart and order.restart.node
        if not self.is_5gs:
            return {"tais": part.route, "warning_area": part.area} | ({"enb": node} if node else {})
        area = part.area[0] if isinstance(part.area, Tai5gsList) else part.area  # there is only one
        where = {"tais_5gs": part.route, "warning_area_5gs": area, "rat_selector_5gs": part.radio is Radio.NR}
        return where | ({"ran_node": node} if node else {})

    def answer(self, order: Order, request: Request, outcome: Response | LinkError) -> Answer:
        if isinstance(outcome, LinkError):
            size = len(request.encode()) if isinstance(outcome, NoAnswerError) else 0
            hint = f"; some MMEs fall silent on a request of {size:,} octets, so lower max_request_octets"
            return Answer(Outcome.NO_ANSWER, f"{outcome}{hint if size > _LARGEST_ANSWERED else ''}")
        if outcome.cause is Cause.MESSAGE_ACCEPTED or (
            order.stop and outcome.cause is Cause.VALID_MESSAGE_NOT_IDENTIFIED
        ):
            unknown = outcome.unknown_tais_5gs if self.is_5gs else outcome.unknown_tais
            text = outcome.cause.describe() + "; with the test flag, nothing is broadcast" * self.test_flag
            return Answer(Outcome.ACCEPTED, text, distinct(keys_of(unknown, order.part.radio)) if unknown else NO_KEYS)
        kind = Outcome.NO_SUCH_AREA if outcome.cause is Cause.TRACKING_AREA_NOT_VALID else Outcome.REFUSED
        return Answer(kind, outcome.cause.describe())

    def tell(self, message: Message, sink: Sink, report: Callable[[Report], object]) -> bool:
        """False if it is no indication."""
        match message:
            case sbc_ap.WriteReplaceWarningIndication():
                if not self.test_flag:
                    report(self._report(message, False, message.scheduled, message.scheduled_5gs))
            case sbc_ap.StopWarningIndication():
                report(self._report(message, True, message.cancelled, message.cancelled_5gs))
            case sbc_ap.PwsRestartIndication():
                tais = message.tais_5gs if self.is_5gs else message.tais
                sink.restarted(Restart(*self._origin(message), tais, message.emergency_areas or EmergencyAreaList()))
            case sbc_ap.PwsFailureIndication():
                radio, cells, node = self._origin(message)
                sink.cells_failed(node, keys_of(cells, radio))
            case _:
                return False
        return True

    @property
    def _eutra(self) -> Radio:
        return Radio.NG_ENB if self.is_5gs else Radio.LTE

    def _report(
        self, message: sbc_ap.WriteReplaceWarningIndication | sbc_ap.StopWarningIndication, stop: bool, *reports: Any
    ) -> Report:
        found = (cells for report in reports if report for cells in report.cell_lists())
        lists = [(Radio.NR if isinstance(c, NrCellList | NrCellCountList) else self._eutra, c) for c in found]
        empty = message.empty_ran_nodes if self.is_5gs else message.empty_enbs
        return Report((message.message_id, message.serial), stop, lists, empty or ())

    def _origin(
        self, message: sbc_ap.PwsRestartIndication | sbc_ap.PwsFailureIndication
    ) -> tuple[Radio, Cells, Node | None]:
        """With NR cells, the mandatory IEs hold dummies (TS 29.168 4.3.3E, 4.3.3F)."""
        if message.nr_cells:
            return Radio.NR, message.nr_cells, message.gnb
        enb = message.enb
        return self._eutra, message.cells, GlobalNgEnbId(enb.plmn, enb.enb_id, enb.kind) if self.is_5gs else enb
