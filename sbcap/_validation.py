"""Reading documents into pydantic models, with errors that name the key."""

import json
import re
import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from ._text import decode_text, without_repeats

M = TypeVar("M", bound=BaseModel)

_SHOWN = 5
_MAX_TOML_OCTETS = 10_000_000


class Strict(BaseModel):
    """A misspelt key is an error, since ignoring it could widen or prolong a warning."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_the_nearest_key(cls, value: Any) -> Any:
        for key in value if isinstance(value, dict) else ():
            if key not in cls.model_fields:
                near = get_close_matches(str(key)[:64].lower(), cls.model_fields, 1)
                hint = f"did you mean {near[0]!r}?" if near else f"expected {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {str(key)[:64]!r}; {hint}")
        return value


def checked(check: Callable[[str], object]) -> AfterValidator:
    """For a string that stays a string, once `check` has raised no `ValueError`."""

    def run(value: str) -> str:
        check(value)
        return value

    return AfterValidator(run)


def validate(model: type[M], value: object) -> M:
    """Raises `ValueError`."""
    try:
        return model.model_validate(value)
    except ValidationError as failure:
        errors = failure.errors(include_url=False, include_input=False)
    more = [f"and {len(errors) - _SHOWN:,} more"] if len(errors) > _SHOWN else []
    raise ValueError("; ".join([*(_describe(error["loc"], error["msg"]) for error in errors[:_SHOWN]), *more]))


def _describe(path: tuple[int | str, ...], message: str) -> str:
    where = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).lstrip(".")
    message = (
        message.removeprefix("Value error, ").replace("Field required", "it is missing").replace("Input should", "must")
    )
    return f"{where}: {message[:300]}" if where else message[:300]


def parse_json(data: bytes) -> object:
    """Raises `ValueError`."""
    try:
        return json.loads(decode_text(data), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(f"not JSON: {error.msg} at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Raises `ValueError` or `OSError`."""
    with path.open("rb") as file:
        data = file.read(_MAX_TOML_OCTETS + 1)
    if len(data) > _MAX_TOML_OCTETS:
        raise ValueError(f"it has more than {_MAX_TOML_OCTETS:,} octets")
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", decode_text(data)))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
