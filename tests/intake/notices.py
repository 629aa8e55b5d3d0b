"""Notices written for tests, and a dry run of them."""

from functools import partial
from pathlib import Path
from xml.sax.saxutils import escape

from cbc.intake import Changes, format_time, read_notices
from cbc.planning import SizeLimits, among_themselves, decide, plan_alert
from cbc.profiles import load_profile
from tests.service.rig import EPOCH

SQUARE = "35.34,-97.51 35.36,-97.51 35.36,-97.49 35.34,-97.49 35.34,-97.51"
"""In the middle of the generated network."""
CAP = "urn:oasis:names:tc:emergency:cap:1.2"


def at(seconds):
    return format_time(EPOCH + seconds)


def tags(prefix="", **values):
    return "".join(f"<{prefix}{name}>{value}</{prefix}{name}>" for name, value in values.items() if value is not None)


def pair(element, name, value):
    return f"<{element}>{tags(valueName=name, value=escape(value))}</{element}>"


def info(more="", area=f"<polygon>{SQUARE}</polygon>", **changes):
    usual = {"language": "en-US", "event": "Flood", "urgency": "Immediate", "severity": "Extreme"}
    usual |= {"certainty": "Observed", "expires": at(3600), "description": "Go uphill."}
    return f"<info>{tags(**usual | changes)}{more}{tags(area=area)}</info>"


def cap(*infos, identifier="A", refers="", **changes):
    usual = {"identifier": identifier, "sender": "a@example.org", "sent": at(0), "status": "Actual"}
    usual |= {"msgType": "Alert", "scope": "Public"}
    usual["references"] = " ".join(f"a@example.org,{name},{at(0)}" for name in refers.split()) or None
    blocks = infos or ([] if changes.get("msgType") == "Cancel" else [info()])
    return f'<alert xmlns="{CAP}">{tags(**usual | changes)}{"".join(blocks)}</alert>'


def cmac(number=1, kind="Alert", version="2.0", area=f"<CMAC_polygon>{SQUARE}</CMAC_polygon>", **changes):
    text = tags("CMAC_", text_language="English", short_text_alert_message="Go.", long_text_alert_message="Go uphill.")
    words = tags("CMAC_", Alert_Text=text) if version == "2.0" else tags("CMAC_", text_alert_message="Go.")
    ratings = tags("CMAC_", severity="Severe", urgency="Immediate", certainty="Likely", expires_date_time=at(3600))
    usual = {"protocol_version": version, "sending_gateway_id": "urn:test", "message_number": f"{number:08x}"}
    usual |= {"sent_date_time": at(0), "status": "Actual" if kind in ("Alert", "Update", "Cancel") else "System"}
    usual |= {"message_type": kind}
    if kind in ("Alert", "Update", "RMT"):
        usual["alert_info"] = ratings + tags("CMAC_", Alert_Area=area) + words
    return f'<CMAC_Alert_Attributes xmlns="cmac:{version}">{tags("CMAC_", **usual | changes)}</CMAC_Alert_Attributes>'


def as_ibag(cmac_1, channel="4378-CAT3-ENGLISH"):
    ibag = cmac_1.replace("CMAC", "IBAG").replace("cmac:", "ibag:")
    return ibag.replace("</IBAG_alert_info>", f"{tags('IBAG_', channel_category=channel)}</IBAG_alert_info>")


def read(document):
    """Its only notice."""
    [notice] = read_notices(document.encode() if isinstance(document, str) else document)
    if isinstance(notice, Exception):
        raise notice
    return notice


def plans(document, profile="generic", table=None, boundaries=None, now=None, **changes):
    """As `sbcap plan --json` gives them."""
    rules, decisions = load_profile(str(profile), Path()), []
    for notice in read_notices(document.encode() if isinstance(document, str) else document):
        if isinstance(notice, Exception):
            raise notice
        when = now or notice.sent
        planner = partial(plan_alert, table=table, limits=SizeLimits(), now=when, boundaries=boundaries)
        decisions.append(decide(notice, rules, Changes(**changes), planner, when))
    return [plan for decision in among_themselves(decisions, when) for plan in decision.to_json()]


def plan(document, *arguments, **options):
    [only] = plans(document, *arguments, **options)
    return only


def ids(planned):
    return [message["message_id"] for message in planned["messages"]]


def texts(planned):
    return [message["text"] for message in planned["messages"]]
