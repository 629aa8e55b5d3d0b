"""Whether a notice goes on air, and as which alerts. The first of these that objects gives the reason.

    the notice   is no draft and no system message, and is public
    each story   has not ended, matches no block of the profile, and has not expired
                 is a test, which the profile may send as one; or has the status Actual and a class
                 has a text that fits, and an area

A story is an info block with its translations. Most notices tell one; each becomes an alert of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sbcap._validation import validate
from sbcap.cbs import message_class

from ..intake import AlertRequest, Audience, Changes, Info, Kind, Notice, Status, Zone, format_time
from ..profiles import Profile, Rule
from ._wording import UnwordedError, word

MAX_STORIES = 100

_RATINGS = "severity", "urgency", "certainty"
_BY_RATINGS = range(4371, 4379)
_CHANNELS = range(4370, 4400)
_NOT_FOR_THE_PUBLIC = 4381, 4382, 4394, 4395
"""Exercises and the operator's own, besides the tests."""

Story = list[Info]
Fields = dict[str, list[str]]


class DeclinedError(Exception):
    """It is not to be broadcast. That is nobody's fault."""


class EndedError(DeclinedError):
    pass


@dataclass
class Verdict:
    request: AlertRequest | None = None
    reason: str = ""
    objection: DeclinedError | ValueError | None = None
    """A `ValueError` if it should go on air, and cannot."""
    notes: list[str] = field(default_factory=list)


def objection_to(notice: Notice, profile: Profile) -> str | None:
    """Why it may not even stop another."""
    if notice.status is Status.DRAFT:
        return "it is a draft"
    if notice.status is Status.SYSTEM and notice.kind is not Kind.MONTHLY_TEST:
        return "it is a system message, not an alert"
    if notice.status.is_rehearsal and not any(rule.names("status") for rule in profile.tests):
        return f"its status is {notice.status}, not Actual"
    if notice.audience is not Audience.PUBLIC:
        return f"its scope is {notice.audience}, not Public"
    return None


def judge(notice: Notice, profile: Profile, changes: Changes, now: float) -> list[Verdict]:
    """One for each story, and at least one."""
    if not (stories := _stories(notice.infos)):
        return [Verdict(objection=DeclinedError("it has no info block, so there is nothing to broadcast"))]
    if len(stories) > MAX_STORIES:
        return [Verdict(objection=ValueError(f"it tells of more than {MAX_STORIES} different areas or events"))]
    verdicts: list[Verdict] = []
    for story in stories:
        verdict = Verdict()
        try:
            verdict.request, verdict.reason = _request(notice, story, profile, changes, now, verdict.notes)
        except (DeclinedError, ValueError) as objection:
            verdict.objection = objection
        if not verdict.request or all(verdict.request != earlier.request for earlier in verdicts):
            verdicts.append(verdict)
    return verdicts


def _stories(infos: Sequence[Info]) -> list[Story]:
    zones = {info.zone for info in infos if info.zone}
    by_zone: defaultdict[Zone, list[Info]] = defaultdict(list)
    for info in infos:  # a translation need not repeat the only area
        by_zone[next(iter(zones)) if len(zones) == 1 else info.zone].append(info)
    return [story for blocks in by_zone.values() for story in _of_one_area(blocks)]


def _of_one_area(infos: list[Info]) -> list[Story]:
    """Where a language has several blocks, a translation is known by its ratings and event codes, and then its turn."""
    if len({info.language for info in infos}) == len(infos):
        return [infos]
    telling = [name for name in infos[0].fields if name in _RATINGS or name.startswith("eventcode:")]
    telling = [name for name in telling if all(name in info.fields for info in infos)]
    stories: defaultdict[tuple[tuple[str, ...], int], Story] = defaultdict(list)
    seen: Counter[tuple[tuple[str, ...], str]] = Counter()
    for info in infos:
        event = tuple(min(info.fields[name]).lower() for name in telling)
        stories[event, seen[event, info.language]].append(info)
        seen[event, info.language] += 1
    return list(stories.values())


def _request(
    notice: Notice, story: Story, profile: Profile, changes: Changes, now: float, notes: list[str]
) -> tuple[AlertRequest, str]:
    fields = _fields(notice, story)
    for name, value in ("urgency", "Past"), ("responseType", "AllClear"):
        if value.lower() in ("".join(filter(str.isalpha, said.lower())) for said in fields.get(name.lower(), ())):
            raise EndedError(f"it says that the event is over ({name} is {value})")
    if why := next(filter(None, (block.evidence(fields) for block in profile.blocks)), None):
        raise DeclinedError(why)
    times = _times(notice, story, profile, changes, now, notes)
    message_id, rule, why = _identifier(notice, fields, profile, changes.message_id)
    try:
        texts = word(
            story, profile, message_id, rule.text if rule else None, changes.text, not _is_test(message_id), notes
        )
    except UnwordedError as error:
        raise DeclinedError(str(error)) from None
    area = _area(next((info.zone for info in story if info.zone), Zone()), message_id)
    geofence = profile.geofence and area.keys() <= {"circles", "geometry"} and not message_class(message_id).etws
    request = {"message_id": texts[0]["message_id"], "texts": texts, "area": area, **times}
    request |= {"geofence": True, "trigger_seconds": profile.trigger_seconds} if geofence else {}
    return validate(AlertRequest, request), why


def _fields(notice: Notice, story: Story) -> Fields:
    """Of all its languages together: what one of them blocks, or calls a test, is so in all."""
    fields: Fields = defaultdict(list, status=[notice.status], msgtype=[notice.kind], sender=[notice.sender])
    for info in story:
        fields["language"].append(info.language)
        for name, values in info.fields.items():
            fields[name] += values
    return fields


def _times(
    notice: Notice, story: Story, profile: Profile, changes: Changes, now: float, notes: list[str]
) -> dict[str, Any]:
    effective = max((info.effective for info in story if info.effective), default=None)
    expires = changes.expires or min((info.expires for info in story if info.expires), default=None)
    if expires is None:
        expires = max(min(notice.sent, now), effective or 0) + 60 * profile.default_minutes
        if expires <= now:
            raise DeclinedError(f"it names no expiry, and was sent over {profile.default_minutes} minutes ago")
        notes.append(f"it names no expiry, so it lasts {profile.default_minutes} minutes")
    starts = max(now, effective or now)
    if expires <= starts:
        early = ", before it takes effect" if expires > now else ""
        raise DeclinedError(f"it {'expires' if early else 'expired'} at {format_time(expires)}{early}")
    if profile.max_minutes and expires > starts + 60 * profile.max_minutes:
        expires = starts + 60 * profile.max_minutes
        notes.append(f"it lasts {profile.max_minutes:,} minutes, the most that the profile allows")
    times = {"expires": format_time(expires), "repeat_seconds": story[0].repeat_seconds or profile.repeat_seconds}
    times |= {"starts": format_time(starts)} if starts > now else {}
    return times | ({"broadcasts": story[0].broadcasts} if story[0].broadcasts and times["repeat_seconds"] else {})


def _is_test(message_id: int) -> bool:
    return message_class(message_id).test or message_id in _NOT_FOR_THE_PUBLIC


def _identifier(notice: Notice, fields: Fields, profile: Profile, wanted: int | None) -> tuple[int, Rule | None, str]:
    """With the rule that chose it, and why."""
    is_rehearsal = notice.status.is_rehearsal
    rule, why = _first(profile.tests, fields, "status" if is_rehearsal else None)
    if not rule and is_rehearsal:
        raise DeclinedError(f"its status is {notice.status}, not Actual")
    if not rule and notice.kind is Kind.MONTHLY_TEST:
        raise DeclinedError("it is a monthly test, and the profile has no rule for one")
    if wanted is not None:
        if rule and not _is_test(wanted):
            raise DeclinedError(f"it is a test ({why}), and {wanted} is no identifier for tests")
        return wanted, rule or _first(profile.classes, fields)[0], f"the identifier {wanted} was given with it"
    if not rule:
        rule, why = _first(profile.classes, fields)
    if not rule or rule.message_id == "none":
        raise DeclinedError(why)
    if rule.message_id == "ratings":
        message_id, rated = _by_ratings(fields)
        why = rated if rule.when == [{}] else f"{why}, and {rated}"
    else:
        message_id = _by_channel(fields) if rule.message_id == "channel" else rule.message_id
    kind = message_class(message_id)
    main = kind.counterpart if kind.additional_language and kind.counterpart else message_id
    if (sent_as := profile.sent_as(main)) is None:
        raise DeclinedError(f"{why}, which makes it a {kind.title}, and the profile sends none of those")
    return (message_class(sent_as).counterpart or sent_as) if kind.additional_language else sent_as, rule, why


def _first(rules: Sequence[Rule], fields: Fields, naming: str | None = None) -> tuple[Rule | None, str]:
    found = ((rule, why) for rule in rules if (why := rule.evidence(fields, naming=naming)))
    return next(found, (None, "no class of the profile matches it"))


def _by_ratings(fields: Fields) -> tuple[int, str]:
    """ATIS-0700010 table 8.4, which is that of TS 23.041."""
    ratings = tuple((fields.get(name) or ["none"])[0][:20].title() for name in _RATINGS)
    said = "it is rated " + ", ".join(ratings)
    for message_id in _BY_RATINGS:
        if message_class(message_id).ratings == ratings:
            return message_id, said
    raise DeclinedError(
        f"{said}; a warning must be Extreme or Severe, Immediate or Expected, and Observed or Likely, "
        "unless an identifier is given with it"
    )


def _by_channel(fields: Fields) -> int:
    channel = (fields.get("channel") or ["none"])[0]
    if channel not in map(str, _CHANNELS):
        raise ValueError(f"its channel {channel[:40]!r} does not begin with an identifier from 4370 to 4399")
    return int(channel)


def _area(zone: Zone, message_id: int) -> dict[str, Any]:
    if zone.everywhere and _is_test(message_id):
        return {"whole_network": True}
    area = {
        "geometry": zone.polygons
        and {
            "type": "MultiPolygon",
            "coordinates": [[[list(point) for point in ring] for ring in polygon] for polygon in zone.polygons],
        },
        "circles": [dict(zip(("lat", "lon", "radius_m"), circle, strict=True)) for circle in zone.circles],
        "geocodes": list(zone.geocodes),
        "cells": list(zone.cells),
    }
    if not any(area.values()):
        raise ValueError("it has no polygon, circle, geocode or LTE cell, and no area never means everywhere")
    return {name: value for name, value in area.items() if value}
