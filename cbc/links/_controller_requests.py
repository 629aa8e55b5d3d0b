"""Requests as messages of CBSP and SABP, and what their answers say of each cell (TS 23.041 9.2.2 to 9.2.12)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from sbcap.cells._keys import NUMBER_BITS, RADIO_SHIFT, Keys, plmn_key
from sbcap.identities import Radio, Sai
from sbcap.protocols import Message, cbsp, sabp

from ..delivery import PeerRequest
from ..planning._plan import MAX_COUNT

_BASIC = cbsp.Channel.BASIC
_NO_SECURITY = bytes(50)
"""CBSP must carry the IE, which handsets ignore."""
_MASKS = 0xFFFFFF << NUMBER_BITS, 0xFFFF << 16, 0xFFFF
"""The bits of the PLMN, the LAC and the CI in a cell's key."""
_LONGEST_WARNING_PERIOD = {"table": cbsp.PERIODS[-1], "libosmocore": 600}


class FailureKind(Enum):
    NO_SUCH_CELL = auto()
    NO_SUCH_MESSAGE = auto()
    ALREADY_USED = auto()
    OTHER = auto()


_KINDS = {
    **dict.fromkeys(("CELL_IDENTITY_NOT_VALID", "LAI_OR_LAC_NOT_VALID"), FailureKind.NO_SUCH_CELL),
    "SERVICE_AREA_IDENTITY_NOT_VALID": FailureKind.NO_SUCH_CELL,
    **dict.fromkeys(
        ("MESSAGE_REFERENCE_NOT_IDENTIFIED", "VALID_CN_MESSAGE_NOT_IDENTIFIED"), FailureKind.NO_SUCH_MESSAGE
    ),
    "MESSAGE_REFERENCE_ALREADY_USED": FailureKind.ALREADY_USED,
}


@dataclass
class Results:
    """What a controller's answer says of each cell, by the cells' keys."""

    done: dict[int, int] = field(default_factory=dict)
    """The cells that have done what was asked, each with its number of broadcasts."""
    failed: dict[int, cbsp.Cause | sabp.Cause] = field(default_factory=dict)
    unplaced: list[cbsp.Cause | sabp.Cause] = field(default_factory=list)
    """The causes of failures whose cells cannot be told."""
    notes: list[str] = field(default_factory=list)

    def mark_done(self, cells: dict[int, int]) -> None:
        """Note that these cells have done what was asked after all."""
        self.done |= cells
        self.failed = {key: cause for key, cause in self.failed.items() if key not in cells}

    def having(self, *kinds: FailureKind) -> Keys:
        return np.array(sorted(key for key, cause in self.failed.items() if kind_of(cause) in kinds), np.int64)


def kind_of(cause: cbsp.Cause | sabp.Cause) -> FailureKind:
    if cause is cbsp.Cause.PARAMETER_NOT_RECOGNISED:  # which is what osmo-bsc says of a cell that it lacks
        return FailureKind.NO_SUCH_CELL
    return _KINDS.get(cause.name, FailureKind.OTHER)


def _count(request: PeerRequest, period: float) -> int:
    """Return so many broadcasts, at the period that the controller will use, that the last falls before the end."""
    if not request.message.draft.period:
        return 1
    if not request.airtime.broadcasts:
        return 0
    return int(max(1, min(math.ceil(request.airtime.seconds / period), MAX_COUNT)))


def _warning_period(request: PeerRequest, dialect: cbsp.Dialect) -> int:
    """Return the shortest period that lasts until the expiry, or 0 for one without end."""
    seconds = max(request.airtime.seconds_to_expiry, 1)
    if seconds > _LONGEST_WARNING_PERIOD[dialect.warning_period]:
        return 0
    return int(min(period for period in cbsp.PERIODS if period >= seconds))


def _about(request: PeerRequest, **where: object) -> dict[str, Any]:
    return {"message_id": request.message.key.message_id, "serial": request.message.serial, **where}


def messages_for(request: PeerRequest, dialect: cbsp.Dialect | None) -> list[Message]:
    """Return the messages that carry a request out. With no dialect they are of SABP."""
    return list(_for_bsc(request, dialect)) if dialect else [_for_rnc(request)]


def _for_bsc(request: PeerRequest, dialect: cbsp.Dialect) -> Iterator[Message]:
    """Yield the CBSP messages for a request. A primary notification and its text go apart (9.1.3.2)."""
    draft = request.message.draft
    content = draft.short_content()
    about = _about(request, cells=request.portion.where.area or cbsp.WHOLE_BSS)
    if request.message.is_stop_all:
        yield cbsp.Reset(cells=about["cells"])
    elif request.is_stop:
        if draft.warning_type:
            yield cbsp.Kill(**about)
        if content:
            yield cbsp.Kill(**about, channel=_BASIC)
    else:
        if draft.warning_type and not request.portion.is_text_only:
            yield cbsp.WriteReplace(
                **about,
                emergency=True,
                warning_type=draft.warning_type,
                security_information=_NO_SECURITY,
                warning_period=_warning_period(request, dialect),
            )
        if content:
            dcs, pages = content
            units = min(max(round(draft.period / cbsp.PERIOD_UNIT), pages[0]), 4095)  # a page takes one unit
            yield cbsp.WriteReplace(
                **about,
                channel=_BASIC,
                category=cbsp.Category.HIGH if draft.urgent else cbsp.Category.NORMAL,
                repetition_period=units,
                number_of_broadcasts=_count(request, units * cbsp.PERIOD_UNIT),
                dcs=dcs,
                content=pages,
            )


def _for_rnc(request: PeerRequest) -> Message:
    draft = request.message.draft
    content = draft.short_content()
    about = _about(request, areas=request.portion.where.area)
    if request.is_stop:
        return sabp.Reset(areas=about["areas"]) if request.message.is_stop_all else sabp.Kill(**about)
    period = min(max(draft.period, 1), 4096)
    return sabp.WriteReplace(
        **about,
        category=sabp.Category.HIGH if draft.urgent else sabp.Category.NORMAL,
        repetition_period=period,
        number_of_broadcasts=_count(request, period),
        dcs=content[0] if content else 0,
        content=content[1] if content else b"\0",
        content_not_valid=not content,
        paging=bool(draft.warning_type),
        warning_type=draft.warning_type,
    )


def kill_of(write: Message, cells: Any) -> Message:
    """Return what kills the text of a write in these cells."""
    about = {name: write.fields()[name] for name in ("message_id", "serial")}
    if isinstance(write, cbsp.WriteReplace):
        return cbsp.Kill(**about, cells=cells, channel=_BASIC)
    return sabp.Kill(**about, areas=cells)


def proof_of(write: Message, cells: Any) -> Message:
    """Return a request that succeeds only where this very message is on air.

    "Already used" is no proof, since a controller also says that of another update number.
    """
    about = {name: write.fields()[name] for name in ("message_id", "serial")}
    if not isinstance(write, cbsp.WriteReplace):
        return sabp.MessageStatusQuery(**about, areas=cells)
    if write.emergency:  # which has no query
        return replace(write, old_serial=write.serial, cells=cells)
    return cbsp.MessageStatusQuery(**about, cells=cells, channel=_BASIC)


def results_of(answer: Message, named: Keys, known: Keys) -> Results:
    """Read an answer. `named` are the cells of the request, and `known` those of the whole alert on this radio."""
    fields = answer.fields()
    results = Results()
    finder = CellFinder(named if len(named) else known)

    def meant(cell: cbsp.CellId | Sai) -> list[int]:
        """Return the cells that an identity means. One for many cells means only those that the request named."""
        is_one = isinstance(cell, Sai) or (cell.lac is not None and cell.ci is not None)
        return finder.find(cell) if is_one or len(named) else []

    failures = {f.cell if isinstance(f, cbsp.Failed) else f.area: f.cause for f in fields.get("failures", ())}
    for cell, cause in failures.items():
        results.failed |= dict.fromkeys(keys := meant(cell), cause)
        results.unplaced += [] if keys else [cause]
    counts = dict.fromkeys(fields.get("cells") or fields.get("areas") or (), 0)
    counts |= {c.cell if isinstance(c, cbsp.Completed) else c.area: c.broadcasts for c in fields.get("completed", ())}
    for cell, count in counts.items():
        results.done |= {key: count for key in meant(cell) if key not in results.failed}
    if not answer.name.upper().endswith("COMPLETE"):
        results.unplaced += [] if failures else [cbsp.Cause.UNSPECIFIED_ERROR]
    elif not fields.keys() & {"completed", "cells", "areas"}:
        results.done = dict.fromkeys(named.tolist(), 0)
    return results


class CellFinder:
    """The keys of what a controller names. What is less than a whole identity is looked up among some cells."""

    def __init__(self, among: Keys) -> None:
        self._among = among
        self._indexes: dict[int, tuple[Keys, Keys]] = {}

    def find(self, cell: cbsp.CellId | Sai) -> list[int]:
        if isinstance(cell, Sai):
            return [Radio.UMTS << RADIO_SHIFT | plmn_key(cell.plmn) | cell.lac << 16 | cell.sac]
        wanted = (plmn_key(cell.plmn) if cell.plmn else 0) | (cell.lac or 0) << 16 | (cell.ci or 0)
        mask = sum(bits for bits, part in zip(_MASKS, (cell.plmn, cell.lac, cell.ci), strict=True) if part is not None)
        if mask == sum(_MASKS):
            return [Radio.GSM << RADIO_SHIFT | wanted]
        if mask not in self._indexes:
            keys = self._among[np.argsort(self._among & mask, kind="stable")]
            self._indexes[mask] = keys & mask, keys
        masked, keys = self._indexes[mask]
        return list(keys[masked.searchsorted(wanted) : masked.searchsorted(wanted, "right")].tolist())
