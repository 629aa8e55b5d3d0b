"""Orders as requests of CBSP and SABP, and what their answers say of each cell (TS 23.041 9.2.2 to 9.2.12)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from sbcap.cells._keys import NO_KEYS, RADIO_SHIFT, Keys, keys_of, plmn_key
from sbcap.identities import CgiList, Radio, Sai
from sbcap.protocols import Message, cbsp, sabp

from ..delivery import Order
from ..planning._plan import MAX_COUNT

_BASIC = cbsp.Channel.BASIC
_NO_SECURITY = bytes(50)
"""CBSP must carry the IE, which handsets ignore."""


class Trouble(Enum):
    NO_SUCH_CELL = auto()
    NO_SUCH_MESSAGE = auto()
    ALREADY_USED = auto()
    OTHER = auto()


_TROUBLES = {
    **dict.fromkeys(("CELL_IDENTITY_NOT_VALID", "LAI_OR_LAC_NOT_VALID"), Trouble.NO_SUCH_CELL),
    "SERVICE_AREA_IDENTITY_NOT_VALID": Trouble.NO_SUCH_CELL,
    **dict.fromkeys(("MESSAGE_REFERENCE_NOT_IDENTIFIED", "VALID_CN_MESSAGE_NOT_IDENTIFIED"), Trouble.NO_SUCH_MESSAGE),
    "MESSAGE_REFERENCE_ALREADY_USED": Trouble.ALREADY_USED,
}


@dataclass
class Results:
    """Cells are keys."""

    done: dict[int, int] = field(default_factory=dict)
    """With the number of broadcasts."""
    failed: dict[int, cbsp.Cause | sabp.Cause] = field(default_factory=dict)
    unplaced: list[cbsp.Cause | sabp.Cause] = field(default_factory=list)
    """The causes of failures whose cells cannot be told."""

    def having(self, *troubles: Trouble) -> Keys:
        return np.array(sorted(key for key, cause in self.failed.items() if trouble_of(cause) in troubles), np.int64)


def trouble_of(cause: cbsp.Cause | sabp.Cause) -> Trouble:
    return _TROUBLES.get(cause.name, Trouble.OTHER)


def _count(order: Order, period: float) -> int:
    """So many that the last falls before the end. Where a count cannot reach that far, until it is killed."""
    if not order.job.draft.period:
        return 1
    return 0 if order.seconds_left / period > MAX_COUNT else max(1, math.ceil(order.seconds_left / period))


def _about(order: Order, **where: object) -> dict[str, Any]:
    return {"message_id": order.job.draft.message_id, "serial": order.job.serial, **where}


def requests_for(order: Order) -> list[Message]:
    return list(_for_bsc(order)) if order.part.radio is Radio.GSM else [_for_rnc(order)]


def _for_bsc(order: Order) -> Iterator[Message]:
    """A primary notification and its text go apart (9.1.3.2)."""
    draft, content, cells = order.job.draft, order.job.draft.short_content(), order.part.area or cbsp.WHOLE_BSS
    about = _about(order, cells=cells)
    if order.job.stop_all:
        yield cbsp.Reset(cells=about["cells"])
    elif order.stop:
        yield from [cbsp.Kill(**about)] * bool(draft.warning_type) + [cbsp.Kill(**about, channel=_BASIC)] * bool(
            content
        )
    else:
        if draft.warning_type:
            seconds = max(s for s in cbsp.PERIODS if s <= max(order.seconds_left, 1))
            yield cbsp.WriteReplace(
                **about,
                emergency=True,
                warning_type=draft.warning_type,
                security_information=_NO_SECURITY,
                warning_period=seconds if order.seconds_left <= cbsp.PERIODS[-1] else 0,
            )
        if content:
            units = min(max(round(draft.period / cbsp.PERIOD_UNIT), 1), 4095)
            yield cbsp.WriteReplace(
                **about,
                channel=_BASIC,
                category=cbsp.Category.HIGH if draft.urgent else cbsp.Category.NORMAL,
                repetition_period=units,
                number_of_broadcasts=_count(order, units * cbsp.PERIOD_UNIT),
                dcs=content[0],
                content=content[1],
            )


def _for_rnc(order: Order) -> Message:
    draft, content, about = order.job.draft, order.job.draft.short_content(), _about(order, areas=order.part.area)
    if order.stop:
        return sabp.Reset(areas=about["areas"]) if order.job.stop_all else sabp.Kill(**about)
    period = min(max(draft.period, 1), 4096)
    return sabp.WriteReplace(
        **about,
        category=sabp.Category.HIGH if draft.urgent else sabp.Category.NORMAL,
        repetition_period=period,
        number_of_broadcasts=_count(order, period),
        dcs=content[0] if content else 0,
        content=content[1] if content else b"\0",
        content_not_valid=not content,
        paging=bool(draft.warning_type),
        warning_type=draft.warning_type,
    )


def proof_of(write: Message, cells: Any) -> Message:
    """What succeeds only where this very message is on air. "Already used" is also said of another update number."""
    about = {name: write.fields()[name] for name in ("message_id", "serial")}
    if not isinstance(write, cbsp.WriteReplace):
        return sabp.MessageStatusQuery(**about, areas=cells)
    if write.emergency:  # which has no query
        return replace(write, old_serial=write.serial, cells=cells)
    return cbsp.MessageStatusQuery(**about, cells=cells, channel=_BASIC)


def results_of(answer: Message, named: Keys, known: Keys) -> Results:
    """`named` are the cells of the request, and `known` those of the whole alert on this radio."""
    fields, results = answer.fields(), Results()
    for failed in fields.get("failures", ()):
        keys = _meant(failed.cell if isinstance(failed, cbsp.Failed) else failed.area, named, known)
        results.failed |= dict.fromkeys(keys, failed.cause)
        results.unplaced += [] if keys else [failed.cause]
    counted = [(c.cell if isinstance(c, cbsp.Completed) else c.area, c.broadcasts) for c in fields.get("completed", ())]
    listed = [(cell, 0) for cell in fields.get("cells") or fields.get("areas") or ()]
    for cell, count in listed + counted:
        results.done |= {key: count for key in _meant(cell, named, known) if key not in results.failed}
    if not fields.keys() & {"failures", "completed", "cells", "areas"}:
        results.done = dict.fromkeys(named.tolist(), 0)
    return results


def _meant(cell: cbsp.CellId | Sai, named: Keys, known: Keys) -> list[int]:
    """A BSC may name many cells at once. That is taken only of those that it was asked about."""
    if isinstance(cell, Sai):
        return [Radio.UMTS << RADIO_SHIFT | plmn_key(cell.plmn) | cell.lac << 16 | cell.sac]
    if cgi := cell.cgi:
        return [int(keys_of(CgiList([cgi]), Radio.GSM)[0])]
    keys = named if len(named) else known if cell.lac is not None and cell.ci is not None else NO_KEYS
    parts = (cell.lac, 16, 0xFFFF), (cell.ci, 0, 0xFFFF), (cell.plmn and int.from_bytes(cell.plmn.octets), 36, 0xFFFFFF)
    for wanted, shift, mask in parts:
        keys = keys if wanted is None else keys[keys >> shift & mask == wanted]
    return list(keys.tolist())
