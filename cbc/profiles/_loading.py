"""Finding a profile, and laying it over the one that it extends."""

from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from sbcap._validation import read_toml, validate

from ._profile import Profile

DEFAULT_PROFILE = "generic"

_HERE = Path(__file__).parent
_ADDED_TO = "blocks", "tests", "classes"
_MAX_DEPTH = 8


@cache
def built_in_names() -> list[str]:
    return sorted(path.stem for path in _HERE.glob("*.toml"))


def built_in_text(name: str) -> str:
    """Raises `ValueError`."""
    return _find(name, None).read_text("utf-8")


def load_profile(name: str, directory: Path | None = None) -> Profile:
    """A built-in one. Given a `directory`, `name` may also be a file's path from there. Raises `ValueError`."""
    path = _find(name, directory)
    return _built_in(path) if path.parent == _HERE else _load(path)


def _load(path: Path) -> Profile:
    profile = validate(Profile, _settings(path, 0))
    if not profile.text or not (profile.classes or profile.tests):
        raise ValueError(f'{path}: it needs text, and classes or tests; is extends = "{DEFAULT_PROFILE}" missing?')
    return profile


_built_in = cache(_load)


def _find(name: str, directory: Path | None) -> Path:
    if name.lower() in built_in_names():
        return _HERE / f"{name.lower()}.toml"
    if directory and (Path(name).suffix or Path(name).name != name or (directory / name).is_file()):
        return directory / name
    near = get_close_matches(name[:64].lower(), built_in_names(), 1)
    hint = f"did you mean {near[0]}?" if near else f"give one of {', '.join(built_in_names())}"
    raise ValueError(f"there is no profile {name[:64]!r}; {hint}")


def _settings(path: Path, depth: int) -> dict[str, Any]:
    """Its rules come before those that it inherits, and any other key replaces."""
    try:
        settings = read_toml(path)
        base = settings.pop("extends", None)
        validate(Profile, settings)
        if base is None:
            return settings
        if not isinstance(base, str) or depth == _MAX_DEPTH:
            raise ValueError("extends: must name a profile, which does not lead back to this one")
        inherited_from = _find(base, path.parent)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    inherited = _settings(inherited_from, depth + 1)
    return inherited | settings | {key: settings.get(key, []) + inherited.get(key, []) for key in _ADDED_TO}
