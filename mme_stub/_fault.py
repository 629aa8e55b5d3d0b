"""A fault, as a network file, the control API and Python all write it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sbcap._validation import Strict, checked
from sbcap.identities import Ecgi
from sbcap.protocols import s1ap, sbc_ap

Action = Literal[
    "restart", "fail", "silence", "drop", "delay", "reject", "refuse-setup",
    "lose", "withhold", "reorder", "reset", "move",
]  # fmt: skip

_TAKES: dict[Action, tuple[str, str, str]] = {
    # action: one of these targets, all of these, and any of these
    "restart": ("enb cells mme", "", "lasts"),
    "fail": ("enb cells", "", "lasts"),
    "silence": ("enb mme", "", "lasts"),
    "drop": ("enb mme", "", "link lasts"),
    "delay": ("enb mme", "seconds", "lasts"),
    "reject": ("", "cause", "mme lasts"),
    "refuse-setup": ("", "", "mme cause seconds lasts"),
    "lose": ("", "share", "link lasts"),
    "withhold": ("", "", "mme discard lasts"),
    "reorder": ("", "", "mme seconds lasts"),
    "reset": ("enb mme", "", ""),
    "move": ("enb", "tac", ""),
}
_MOST_SECONDS = 366 * 86_400


class Fault(Strict):
    """A wrong value, or one that the action does not take, raises `ValueError`."""

    do: Action
    enb: int | str | None = None
    """Its number, its identity as `001-01-7/home`, or `all`."""
    cells: Annotated[list[Annotated[str, checked(Ecgi.parse)]], Field(min_length=1, max_length=65_535)] | None = None
    mme: str | None = None
    """Its name, or `all`."""
    link: Literal["sbc", "s1"] | None = None
    seconds: Annotated[float, Field(gt=0, le=3600)] | None = None
    cause: int | str | None = None
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    tac: Annotated[int, Field(ge=0, le=65535)] | None = None
    discard: bool | None = None
    after: Annotated[float, Field(ge=0, le=_MOST_SECONDS)] = 0
    """Seconds until it begins."""
    lasts: Annotated[float, Field(gt=0, le=_MOST_SECONDS)] | None = None
    """Seconds until it ends. Without it a restart or a drop is over at once, and the rest stay until cleared."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        targets, needed, optional = (words.split() for words in _TAKES[self.do])
        given = self.model_dump(exclude_none=True).keys() - {"do", "after"}
        if stray := given - {*targets, *needed, *optional}:
            raise ValueError(f"{self.do} takes no {min(stray)}")
        if missing := set(needed) - given:
            raise ValueError(f"{self.do} needs {min(missing)}")
        if targets and len(given & set(targets)) != 1:
            raise ValueError(f"{self.do} needs {'one of ' * (len(targets) > 1)}{', '.join(targets)}")
        if self.do == "restart" and self.cells and self.lasts:
            raise ValueError("cells restart at once; to keep them down for a time, use fail with lasts")
        if self.enb is not None and self.link == "sbc":
            raise ValueError("an eNB has no sbc link")
        if self.do == "reject":
            self.sbc_cause()
        if self.do == "refuse-setup":
            self.setup_failure()
        return self

    @property
    def is_instant(self) -> bool:
        return self.do in ("reset", "move") or (self.do in ("restart", "drop") and not self.lasts)

    def sbc_cause(self) -> sbc_ap.Cause:
        word = _as_member(self.cause)
        number = int(word[:9]) if word.isdecimal() else sbc_ap.Cause.__members__.get(word, 0)
        if not 1 <= number <= 255:
            raise ValueError("cause: give 1 to 255, or a name such as mme-capacity-exceeded")
        return sbc_ap.Cause(number)

    def setup_failure(self) -> s1ap.S1SetupFailure:
        cause = s1ap.MiscCause.__members__.get(_as_member("unspecified" if self.cause is None else self.cause))
        if cause is None:
            raise ValueError(f"cause: give {', '.join(c.name.lower().replace('_', '-') for c in s1ap.MiscCause)}")
        waits = {wait.value: wait for wait in s1ap.TimeToWait}
        if self.seconds is not None and self.seconds not in waits:
            raise ValueError(f"seconds: the time to wait is one of {', '.join(map(str, waits))}")
        return s1ap.S1SetupFailure(cause=cause, time_to_wait=waits.get(int(self.seconds or 0)))

    def __str__(self) -> str:
        values = self.model_dump(exclude_defaults=True, exclude={"do"})
        if len(cells := values.get("cells", ())) > 3:
            values["cells"] = f"{len(cells):,}"
        shown = {
            k: ",".join(v) if isinstance(v, list) else f"{v:g}" if isinstance(v, float) else v
            for k, v in values.items()
        }
        return " ".join([self.do, *(f"{key}={value}" for key, value in shown.items())])


def _as_member(cause: int | str | None) -> str:
    return str(cause).strip().upper().replace("-", "_").replace(" ", "_")
