"""From an alert to what must be sent. Pure functions: no clock, store or network."""

from ._plan import Draft, Plan, plan_alert, plan_stop_all
from ._serials import Serials
from ._target import Part, Target
from ._targeting import SizeLimits

__all__ = ["Draft", "Part", "Plan", "Serials", "SizeLimits", "Target", "plan_alert", "plan_stop_all"]
