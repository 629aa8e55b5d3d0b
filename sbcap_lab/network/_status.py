"""A running network, as the JSON of the control API."""

import time
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import trio

from mme_stub import Broadcast, Handset, Network, Presentation, TraceRecord
from sbcap import DecodeError
from sbcap.cbs import Content
from sbcap.identities import AnyCell

Document = dict[str, Any]


def _when(at: float) -> str:
    moment = datetime.fromtimestamp(time.time() + at - trio.current_time(), UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def overview(network: Network) -> Document:
    mmes = [
        {"name": mme.name, "like": mme.config.like, "listen": mme.endpoint and str(mme.endpoint)}
        | {"s1": str(mme.s1_endpoint), "enbs": len(mme.connected_enbs), "cbcs": mme.connected_cbcs}
        for mme in network.mmes
    ]
    return {
        "mmes": mmes,
        "enbs": len(network.enbs),
        "cells": sum(len(enb.config.cells) for enb in network.enbs),
        "failed_cells": [str(cell) for enb in network.enbs for cell in enb.failed_cells],
        "on_air": [_everywhere(sent) for sent in warnings_on_air(network)],
        "handsets": [_handset(handset) for handset in network.handsets.values()],
        "faults": faults(network),
    }


def warnings_on_air(network: Network) -> list[list[Broadcast]]:
    """For each warning, what each of its cells sends."""
    by_pair: dict[tuple[int, int], list[Broadcast]] = {}
    for broadcasts in network.on_air().values():
        for broadcast in broadcasts:
            by_pair.setdefault((broadcast.message_id, broadcast.serial), []).append(broadcast)
    return list(by_pair.values())


def _everywhere(sent: list[Broadcast]) -> Document:
    began = [broadcast.started for broadcast in sent]
    return _broadcast(sent[0]) | {"cells": len(sent), "first_began": _when(min(began)), "last_began": _when(max(began))}


def faults(network: Network) -> list[Document]:
    return [
        {"number": number, "summary": str(fault), **fault.model_dump(exclude_defaults=True)}
        for number, fault in network.faults.items()
    ]


def cell(network: Network, identity: AnyCell) -> Document:
    found, now = network._air.cell(identity), trio.current_time()
    on_air = [
        _broadcast(b)
        | {
            "since": _when(b.started),
            "sent": b.times_sent(now),
            "rrc": [m.hex() for m in (b.primary, *b.segments) if m],
        }
        for b in found.on_air(now)
    ]
    return {"cell": str(identity), "tai": str(found.config.tai), "failed": found.failed, "on_air": on_air}


def _broadcast(broadcast: Broadcast) -> Document:
    text = language = None
    with suppress(DecodeError):
        content = Content(broadcast.dcs or 0, broadcast.content or b"")
        text, language = content.text, content.language
    return {
        "message_id": broadcast.message_id,
        "serial": broadcast.serial,
        "primary": broadcast.primary is not None,
        "segments": len(broadcast.segments),
        "text": text,
        "language": language,
        "coordinates": broadcast.coordinates and broadcast.coordinates.hex(),
        "period": broadcast.period,
        "count": broadcast.count,
    }


def _handset(handset: Handset) -> Document:
    position = handset.position
    return {
        "name": handset.name,
        "cell": handset.cell and str(handset.cell),
        "at": position and [round(position.latitude, 6), round(position.longitude, 6)],
        "screen": [_presentation(shown) for shown in handset.screen[:20]],
        "unacknowledged": len(handset.screen),
    }


def handset(network: Network, one: Handset) -> Document:
    """`why` is about all that it has heard, and all that is on air anywhere."""
    pairs = [(decision.message_id, decision.serial) for decision in one.decisions()]
    pairs += [(sent[0].message_id, sent[0].serial) for sent in warnings_on_air(network)]
    return _handset(one) | {
        "settings": one.settings.model_dump(),
        "history": [_presentation(shown) for shown in one.history(trio.current_time())],
        "why": [
            {"message_id": i, "serial": s, "text": network.why(one, i, s)} for i, s in list(dict.fromkeys(pairs))[-200:]
        ],
    }


def _presentation(shown: Presentation) -> Document:
    return asdict(shown) | {"at": _when(shown.at), "data": shown.data and shown.data.hex()}


def trace_record(record: TraceRecord) -> Document:
    return {name: getattr(record, name) for name in record.__dataclass_fields__} | {
        "at": _when(record.at),
        "omc_id": record.omc_id and record.omc_id.hex(),
        "cause": int(record.cause),
        "unanswered_enbs": [str(enb) for enb in record.unanswered_enbs],
    }
