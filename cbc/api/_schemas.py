"""The API's documents, for OpenAPI. A test holds the real answers to them."""

from typing import Annotated, Any, Literal

from pydantic import Field

from sbcap._validation import Strict

State = Literal["pending", "active", "cancelled", "expired"]
Status = Literal["scheduled", "failed", "cancelled", "unconfirmed"]
Action = Literal["broadcast", "update", "cancel", "none"]
_Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]


class Counts(Strict):
    targeted: int
    scheduled: Annotated[int, Field(description="Confirmed on air by an indication")]
    failed: int
    cancelled: Annotated[int, Field(description="Known to be silent, after a cancel or the expiry")]
    unconfirmed: int


class Message(Strict):
    message_id: int
    serial: int
    language: str | None
    dcs: int | None
    text: str | None
    short_text: str | None
    primary: bool
    coordinates: str | None
    cells: Counts


class _OfNotice(Strict):
    """These come only in the answer to CAP, CMAC or IBAG."""

    action: Action | None = None
    reason: str | None = None
    declined: Annotated[bool, Field(description="It asks for something that is not done")] = False
    identifier: str | None = None
    status: Annotated[int | None, Field(description="Among several: the HTTP status that it would have alone")] = None


class DeliveryProblem(Strict):
    kind: Literal["refused", "no-peer", "held-back", "no-reports", "stop-all-unconfirmed", "no-cancel", "stray-cells"]
    text: str


class Alert(_OfNotice):
    id: str
    kind: Literal["alert", "stop-all"]
    state: State
    revision: int
    message_id: int
    created: _Time
    updated: _Time
    starts: _Time
    expires: _Time | None
    repeat_seconds: int
    messages: list[Message]
    cells: Counts
    stop_pending: Annotated[bool, Field(description="A stop is yet to be accepted, or to be confirmed")]
    problems: Annotated[list[DeliveryProblem], Field(description="What now keeps it from being delivered or confirmed")]
    notes: list[str]


class NoAlert(_OfNotice):
    notes: list[str]


Outcome = Alert | NoAlert


class Outcomes(Strict):
    results: list[Outcome]


class AlertPage(Strict):
    alerts: list[Alert]
    next: str | None


class Cell(Strict):
    cell: str
    status: Status
    detail: str
    broadcasts: int | None


class CellPage(Strict):
    cells: list[Cell]
    next: str | None


class PlannedMessage(Strict):
    message_id: int
    language: str | None
    dcs: int | None
    text: str | None
    short_text: str | None
    coordinates: str | None
    pages: int
    primary: bool


class Plan(Strict):
    action: Action
    identifier: str | None = None
    reason: str
    cells: int
    messages: list[PlannedMessage]
    starts: _Time | None
    expires: _Time | None
    repeat_seconds: int
    broadcasts: int
    requests: int
    pools: list[str]
    notes: list[str]
    area: dict[str, Any] | None = None
    mmes: list[str] = []
    preview: Annotated[str | None, Field(description="Names its cells in /map/cells, for a while")] = None


class Plans(Strict):
    results: list[Plan]


class Peer(Strict):
    name: str
    kind: Literal["mme", "iwf", "amf", "bsc", "rnc"]
    pool: str
    url: str | None
    state: Annotated[
        Literal["up", "silent", "down"], Field(description="A silent peer is connected and does not answer")
    ]
    since: _Time
    error: str | None
    sends_indications: bool | None
    in_flight: int
    queued: int


class Peers(Strict):
    peers: list[Peer]


class AuditEntry(Strict):
    id: int
    at: _Time
    actor: str
    action: str
    alert: str | None
    detail: dict[str, Any]


class AuditPage(Strict):
    entries: list[AuditEntry]
    next: str | None


class MeasureRequest(Strict):
    text: Annotated[str, Field(max_length=100_000)]
    language: Annotated[str | None, Field(max_length=35)] = None


class Measure(Strict):
    characters: int
    pages: int | None
    max_pages: int
    alphabet: str
    beyond_gsm: Annotated[list[str], Field(description="The first characters that need UCS-2")]
    problem: str | None


class MapCell(Strict):
    cell: str
    tai: str
    pool: str | None
    lat: float
    lon: float
    radius_m: float
    azimuth: float
    beamwidth: float
    status: Status | Literal["selected"] | None


class Square(Strict):
    bounds: Annotated[list[float], Field(description="West, south, east, north")]
    cells: int
    statuses: dict[str, int]


class MapCells(Strict):
    cells: list[MapCell]
    squares: list[Square]


class Pdu(Strict):
    number: int
    at: _Time
    peer: str
    direction: Literal["sent", "received"]
    message: str | None
    octets: int


class PduPage(Strict):
    pdus: list[Pdu]
    total: int
    time_to_air: Annotated[
        dict[Literal["first", "last"], float] | None,
        Field(description="Seconds from the start of the latest revision until those cells were confirmed"),
    ]


class TokenRequest(Strict):
    name: str
    role: Literal["viewer", "sender", "admin"]
    message_ids: Annotated[str | None, Field(max_length=1000, examples=["4380,4393"])] = None


class Problem(Strict):
    type: str
    title: str
    status: int
    detail: str
    code: str
