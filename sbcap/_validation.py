"""Reading documents into pydantic models, with errors that name the key."""

import re
import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from ._text import MAX_DEPTH, TOO_DEEP, decode_text, load_json, plain_cause, typing_fault, with_line_feeds

M = TypeVar("M", bound=BaseModel)

_SHOWN = 5
_MAX_TOML_OCTETS = 10_000_000
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_DEPTH}}}", re.MULTILINE)


class Strict(BaseModel):
    """A misspelt key is an error, since ignoring it could widen or prolong a warning."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, value: Any) -> Any:
        """Names the nearest key to an unknown one, and takes 12.0 for 12, as JSON Schema does."""
        for key, member in value.items() if isinstance(value, dict) else ():
            if key not in cls.model_fields:
                near = get_close_matches(str(key)[:64].lower(), cls.model_fields, 1)
                hint = f"did you mean {near[0]!r}?" if near else f"expected {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {str(key)[:64]!r}; {hint}")
            if isinstance(member, float) and member.is_integer() and abs(member) < 2**53:
                value = value | {key: int(member)}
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
        errors = failure.errors(include_url=False)
    more = [f"and {len(errors) - _SHOWN:,} more"] if len(errors) > _SHOWN else []
    raise ValueError(
        "; ".join(
            [
                *(
                    _describe(error["loc"], error["msg"] + _quoting(error["type"], error["input"]))
                    for error in errors[:_SHOWN]
                ),
                *more,
            ]
        )
    )


def _quoting(kind: str, given: object) -> str:
    if kind in ("int_type", "float_type", "bool_type") and isinstance(given, str):
        return ", without quotes"
    return ", in quotes" if kind == "string_type" and isinstance(given, int | float) else ""


def _describe(path: tuple[int | str, ...], message: str) -> str:
    where = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).lstrip(".")
    message = (
        message.removeprefix("Value error, ").replace("Field required", "it is missing").replace("Input should", "must")
    )
    return f"{where}: {message[:300]}" if where else message[:300]


def parse_json(data: bytes) -> object:
    """Raises `ValueError`."""
    return load_json(decode_text(data))


def read_toml(path: Path) -> dict[str, Any]:
    """Raises `ValueError` or `OSError`."""
    with path.open("rb") as file:
        data = file.read(_MAX_TOML_OCTETS + 1)
    if len(data) > _MAX_TOML_OCTETS:
        raise ValueError(f"it has more than {_MAX_TOML_OCTETS:,} octets")
    text = with_line_feeds(decode_text(data))
    if _DEEP_KEY.search(text):  # tomllib's time and memory grow with the square of a key's parts
        raise ValueError(TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{error}{_toml_fault(text, str(error))}") from None
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    except ValueError as error:
        raise ValueError(plain_cause(error)) from None
    _check_depth(document)
    return document


def _toml_fault(text: str, message: str) -> str:
    """It does not quote the line, which may hold a password."""
    if message.startswith(("Unescaped", "Invalid hex value")):
        return "; put a path with backslashes in single quotes"
    if not (place := re.search(r"line (\d+), column (\d+)\)$", message)):
        return ""
    line, at = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    if line.lstrip().startswith((";", "//")):
        return "; a comment begins with #"
    if message.startswith("Invalid value") and line[at : at + 1].isalpha():
        return "; text goes in quotes, and true and false are in lower case"
    if message.startswith("Expected '='") and line[at : at + 1] == ":":
        return "; TOML has key = value"
    return typing_fault(line, at)


def _check_depth(document: dict[str, Any]) -> None:
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        inner = (item for outer in level for item in (outer.values() if isinstance(outer, dict) else outer))
        level = [item for item in inner if isinstance(item, dict | list)]
    if level:
        raise ValueError(TOO_DEEP)
