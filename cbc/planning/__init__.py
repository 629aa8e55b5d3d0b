"""From a notice to alerts, and from an alert to what must be sent. Pure functions: no clock, store or network."""

from ._decision import Broadcast, Decision, among_themselves, decide
from ._plan import Draft, Plan, plan_alert, plan_stop_all
from ._serials import Serials
from ._target import Part, Target
from ._targeting import SizeLimits
from ._threads import Receipt, Standing, standing_of

__all__ = [
    "Broadcast",
    "Decision",
    "Draft",
    "Part",
    "Plan",
    "Receipt",
    "Serials",
    "SizeLimits",
    "Standing",
    "Target",
    "among_themselves",
    "decide",
    "plan_alert",
    "plan_stop_all",
    "standing_of",
]
