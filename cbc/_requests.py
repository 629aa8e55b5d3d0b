"""Requests as the standards want a CBC to send them."""

from sbcap import StopWarningRequest, WriteReplaceWarningRequest
from sbcap.cbs import Content, Coordinates, WarningType, message_class
from sbcap.identities import TaiList
from sbcap.identities._numbers import check_integer
from sbcap.protocols import WarningArea

MAX_PERIOD = 131071
_MAX_PLAIN_PERIOD = 4095


def write_request(
    message_id: int,
    serial: int,
    content: Content | None = None,
    *,
    area: WarningArea | None = None,
    route: TaiList | None = None,
    repeat_seconds: int = 60,
    count: int = 10,
    primary: WarningType | None = None,
    coordinates: Coordinates | None = None,
) -> WriteReplaceWarningRequest:
    """A request that asks for indications. Raises `ValueError` for one that no eNB would broadcast.

    `area` names the cells; None is the whole network. `route` names the tracking areas whose eNBs get the
    request, and defaults to `area` where that is tracking areas. A `count` of 0 means until stopped.
    """
    concurrent = not message_class(message_id).etws  # TS 23.041 9.3.32
    check_integer("the repetition period in seconds", repeat_seconds, 0, MAX_PERIOD)
    check_integer("the number of broadcasts", count, 0, 65535)
    for name, value, kind in (
        ("content", content, Content),
        ("primary", primary, WarningType),
        ("coordinates", coordinates, Coordinates),
    ):
        if value is not None and not isinstance(value, kind):
            raise ValueError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")
    if content is None and primary is None:
        raise ValueError("a warning needs text, or to be an ETWS primary notification")
    if content and repeat_seconds == 0 and count != 1:
        raise ValueError(f"with a repetition period of 0 the number of broadcasts must be 1, not {count}")
    if content and count == 0 and not concurrent:
        raise ValueError("ETWS text cannot repeat until stopped: give a number of broadcasts")
    plain, extended = periods(repeat_seconds)
    return WriteReplaceWarningRequest(
        message_id=message_id,
        serial=serial,
        tais=_route(area, route),
        warning_area=area,
        repetition_period=plain,
        extended_repetition_period=extended,
        number_of_broadcasts=count,
        warning_type=primary.encode() if primary else None,
        dcs=content.dcs if content else None,
        content=content.octets if content else None,
        concurrent=concurrent,
        send_indication=True,
        coordinates=coordinates.encode() if coordinates else None,
    )


def stop_request(
    message_id: int,
    serial: int,
    *,
    area: WarningArea | None = None,
    route: TaiList | None = None,
    stop_all: bool = False,
) -> StopWarningRequest:
    """A request that asks for indications. `area` and `route` are as for `write_request`."""
    return StopWarningRequest(
        message_id=message_id,
        serial=serial,
        tais=_route(area, route),
        warning_area=area,
        send_indication=True,
        stop_all=stop_all,
    )


def periods(seconds: int) -> tuple[int, int | None]:
    """The Repetition Period, and the Extended Repetition Period where one is needed."""
    return min(seconds, _MAX_PLAIN_PERIOD), seconds if seconds > _MAX_PLAIN_PERIOD else None


def _route(area: WarningArea | None, route: TaiList | None) -> TaiList | None:
    return area if route is None and isinstance(area, TaiList) else route
