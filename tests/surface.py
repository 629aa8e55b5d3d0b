"""The public surface of the project as data, and the rules by which a later surface keeps an earlier one.

A surface maps the name of each public thing to its facts. `python tests/surface.py FILE` writes that of the checkout
which is first on PYTHONPATH. Do so only from a release.
"""

import dataclasses
import dis
import enum
import gzip
import importlib
import inspect
import json
import re
import sys
from pathlib import Path
from types import ModuleType
from unittest.mock import MagicMock

import pydantic
import typer

PACKAGES = (
    "sbcap",
    "sbcap.capture",
    "sbcap.cbs",
    "sbcap.cells",
    "sbcap.identities",
    "sbcap.namf",
    "sbcap.per",
    "sbcap.protocols",
    "sbcap.sctp",
    "sbcap.tcp",
    "cbc",
    "cbc.api",
    "cbc.config",
    "cbc.links",
    "mme_stub",
    "sbcap_lab",
)
_PROJECT = "sbcap", "cbc", "mme_stub", "sbcap_lab"
_PROTOCOL_METHODS = {
    f"__{name}__"
    for name in ("iter", "len", "contains", "getitem", "add", "call", "enter", "exit", "aenter", "aexit", "aiter")
}
_POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


def describe():
    surface = {}
    _add_library(surface)
    _add_commands(surface, "sbcap", typer.main.get_command(importlib.import_module("sbcap_lab._cli").app))
    _add_files(surface)
    _add_routes(surface)
    return json.loads(json.dumps(surface))


# The rules


def breaches(released, current):
    """Return a sentence for each way in which `current` would break a user of `released`."""
    found = []
    for name, facts in released.items():
        if name not in current:
            found.append(f"{name} is gone")
            continue
        for fact, before in facts.items():
            after = current[name].get(fact)
            found += [f"{name}: {text}" for text in _RULES.get(fact, _unchanged)(fact, before, after)]
    return found


def _unchanged(fact, before, after):
    if not _keeps(before, after):
        yield f"its {fact} was {before!r}, and is {after!r}"


def _keeps(before, after):
    """A value with members, such as a default that is a dataclass, may gain members."""
    if isinstance(before, dict) and isinstance(after, dict) and before:
        return all(key in after and _keeps(value, after[key]) for key, value in before.items())
    return before == after


def _may_grow(fact, before, after):
    if lost := [each for each in before if each not in (after or ())]:
        yield f"its {fact} no longer include {lost}"


def _may_grow_or_go(fact, before, after):
    """A limit on input that is lifted altogether breaks nobody."""
    if after is not None:
        yield from _may_grow(fact, before, after)


def _may_shrink(fact, before, after):
    if gained := [each for each in after or () if each not in before]:
        yield f"it now {fact} {gained}"


def _still_callable(_, before, after):
    now = {parameter["name"]: parameter for parameter in after or ()}
    positions = [parameter["name"] for parameter in after or () if parameter["kind"] in _POSITIONAL]
    for position, old in enumerate(before):
        name = old["name"]
        if not (new := now.pop(name, None)):
            yield f"the parameter {name} is gone"
            continue
        if old["kind"] in _POSITIONAL and positions[position : position + 1] != [name]:
            yield f"the parameter {name} is no longer in position {position + 1}"
        elif new["kind"] not in (old["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"the parameter {name} was {old['kind']}, and is {new['kind']}"
        if "default" in old and "default" not in new:
            yield f"the parameter {name} is now required"
        elif "default" in old and not _keeps(old["default"], new["default"]):
            yield f"the default of {name} was {old['default']!r}, and is {new['default']!r}"
    for name, new in now.items():
        if "default" not in new and not new["kind"].startswith("VAR_"):
            yield f"the new parameter {name} is required"


_RULES = {
    "parameters": _still_callable,
    "bases": _may_grow,
    "items": _may_grow,
    "guaranteed members": _may_grow,
    "types": _may_grow_or_go,
    "choices": _may_grow_or_go,
    "requires": _may_shrink,
}


# Python names


def _add_library(surface):
    named = {}
    for package in PACKAGES:
        named |= _public_names(importlib.import_module(package))
    processes = importlib.import_module("sbcap_lab._processes")
    classes = {value.__name__ for value in named.values() if inspect.isclass(value)}
    for name, value in named.items():
        add_object(surface, name, value, classes)
    for given in processes.NetworkProcess, processes.CbcProcess:
        _add_members(surface, f"fixture's {given.__name__}", given)
    for name, value in vars(importlib.import_module("sbcap_lab.pytest_plugin")).items():
        if "fixture" in type(value).__name__.lower():
            surface[f"fixture {name}"] = {}


def _public_names(module):
    names = getattr(module, "__all__", None)
    if names is None:
        names = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
    named = {}
    for name in names:
        value = getattr(module, name)
        if isinstance(value, ModuleType):
            named |= _public_names(value)
        elif not name.startswith("_"):
            named[f"{module.__name__}.{name}"] = value
    return named


def add_object(surface, name, value, public_classes=()):
    """Describe a class, a function or a constant."""
    if inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__[1:-1] if base.__name__ in public_classes or not _is_ours(base)]
        surface[name] = {"kind": "class", "bases": bases}
        if _users_construct(value, public_classes):
            surface[name]["parameters"] = _parameters(value)
        _add_members(surface, name, value)
    elif inspect.isroutine(value):
        surface[name] = _function(value)
    elif isinstance(value, tuple | frozenset):
        surface[name] = {"items": _plain(value)}
    elif isinstance(value, int | float | str | bytes):
        surface[name] = {"value": _plain(value)}
    else:
        surface[name] = {}


def _is_ours(value):
    return value.__module__.partition(".")[0] in _PROJECT


def _users_construct(cls, public_classes):
    """A class that needs an object of a private class is made only by the project, as `open_amf` makes an `AmfNode`."""
    if issubclass(cls, enum.Enum):
        return False
    try:
        parameters = inspect.signature(cls).parameters.values()
    except ValueError:  # it has the constructor of a built-in class
        return False
    for parameter in parameters:
        if parameter.default is parameter.empty and not dataclasses.is_dataclass(cls):
            needed = re.findall(rf"\b(?:{'|'.join(_PROJECT)})\.[\w.]*\.(\w+)", repr(parameter.annotation))
            if not set(needed) <= set(public_classes):
                return False
        if parameter.name.startswith("_"):
            return False
    return True


def _add_members(surface, name, cls):
    if issubclass(cls, enum.Enum):
        for member, value in cls.__members__.items():
            surface[f"{name}.{member}"] = {"value": _plain(value.value)}
    for owner in cls.__mro__:
        if owner.__module__ != cls.__module__ and not _is_ours(owner):
            continue
        attributes = [*inspect.get_annotations(owner), *_assigned_by(vars(owner).get("__init__"))]
        for member in [*vars(owner), *attributes]:
            if (member.startswith("_") and member not in _PROTOCOL_METHODS) or member.startswith("model_"):
                continue
            value = inspect.getattr_static(cls, member, None)
            if member not in attributes and isinstance(value, classmethod | staticmethod | type(describe)):
                surface.setdefault(f"{name}.{member}", _function(getattr(cls, member)))
            else:
                surface.setdefault(f"{name}.{member}", {"kind": "attribute"})


def _assigned_by(constructor):
    """Return the attributes that a constructor sets on `self`."""
    if not inspect.isfunction(constructor):
        return []
    steps = list(dis.get_instructions(constructor))
    return [
        step.argval
        for before, step in zip(steps, steps[1:], strict=False)  # noqa: RUF007
        if step.opname == "STORE_ATTR" and before.argrepr.rpartition(" ")[2] == "self"
    ]


def _function(function):
    kind = "async function" if inspect.iscoroutinefunction(function) else "function"
    return {"kind": kind, "parameters": _parameters(function)}


def _parameters(function):
    described = []
    for parameter in inspect.signature(function).parameters.values():
        facts = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            facts["default"] = _plain(parameter.default)
        described.append(facts)
    return described


def _plain(value):
    """Return a value as JSON that is the same in every run."""
    if isinstance(value, enum.Enum):
        return f"{type(value).__name__}.{value.name}"
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if abs(value) < float("inf") else str(value)
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    if isinstance(value, set | frozenset):
        return sorted((_plain(each) for each in value), key=str)
    if isinstance(value, pydantic.BaseModel):
        return value.model_dump(mode="json")
    if dataclasses.is_dataclass(value) and not inspect.isclass(value):
        public = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return {name: _plain(getattr(value, name)) for name in public}
    if isinstance(value, Path):
        return str(value)
    return "a function" if callable(value) else "an object"


# Commands


def _add_commands(surface, name, command):
    arguments = []
    required = []
    for parameter in command.params:
        default = _plain(parameter.default)
        if parameter.param_type_name == "argument":
            label = parameter.metavar or parameter.name
            argument = {"name": label, "kind": "POSITIONAL_ONLY"}
            arguments.append(argument if parameter.required else argument | {"default": default})
            if parameter.nargs == -1:
                surface[f"{name} {label}"] = {"repeatable": True}
            continue
        for flag in *parameter.opts, *parameter.secondary_opts:
            facts = surface[f"{name} {flag}"] = {"kind": "flag" if parameter.is_flag else "option"}
            if parameter.required:
                required.append(flag)
            else:
                facts["default"] = default
            if parameter.multiple:
                facts["repeatable"] = True
            if parameter.envvar:
                facts["variable"] = parameter.envvar
    surface[name] = {"parameters": arguments, "requires": required}
    for word, subcommand in getattr(command, "commands", {}).items():
        _add_commands(surface, f"{name} {word}", subcommand)


# Files and HTTP


def _add_files(surface):
    for name, module, model in (
        ("the CBC's file", "cbc.config", "Config"),
        ("a profile", "cbc.profiles._profile", "Profile"),
        ("the network's file", "mme_stub._file", "_File"),
    ):
        add_model(surface, name, getattr(importlib.import_module(module), model))


def _add_routes(surface):
    from cbc.api import _app, _ecbe
    from cbc.config import Config
    from mme_stub import Fault
    from mme_stub._file import HandsetTable
    from sbcap_lab.network import _control

    service = MagicMock(config=Config.model_construct())
    add_api(surface, "CBC", _app.make_app(service).openapi())
    add_api(surface, "ECBE", _ecbe.make_ecbe_app(service).openapi())
    add_api(surface, "network", _control.make_app(MagicMock()).openapi())
    add_model(surface, "ECBE POST /api/ecbe/v1/message takes", _ecbe._Message)
    add_model(surface, "network POST /api/v1/faults takes", Fault)
    add_model(surface, "network POST /api/v1/handsets takes", HandsetTable)


def add_model(surface, name, model):
    """Describe what a pydantic model takes."""
    schema = model.model_json_schema()
    _add_schema(surface, name, [schema], schema, is_input=True)


def add_api(surface, api, document):
    """Describe the routes of an OpenAPI document."""
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{api} {method.upper()} {path}"
            parameters = operation.get("parameters", [])
            surface[route] = {"requires": [each["name"] for each in parameters if each.get("required")]}
            for each in parameters:
                _add_schema(surface, f"{route} {each['in']} {each['name']}", [each["schema"]], document, is_input=True)
            for media, body in operation.get("requestBody", {}).get("content", {}).items():
                _add_schema(surface, f"{route} takes {media}", [body.get("schema", {})], document, is_input=True)
            for status, response in operation["responses"].items():
                if status == "422":  # FastAPI lists it, and no route gives it in that form
                    continue
                surface[f"{route} gives {status}"] = {}
                for media, body in response.get("content", {}).items():
                    name = f"{route} gives {status} {media}"
                    _add_schema(surface, name, [body.get("schema", {})], document, is_input=False)


def _add_schema(surface, name, schemas, document, *, is_input):
    """Describe a value that fits any of these JSON schemas, and then its members."""
    forms = [form for schema in schemas for form in _forms(schema, document)]
    objects = [form for form in forms if "properties" in form]
    facts = surface[name] = {}
    if all("type" in form for form in forms):
        types = {form["type"] for form in forms}
        if "number" in types:
            types.add("integer")
        facts["types"] = sorted(types if is_input else types - {"null"})
    values = [form for form in forms if form.get("type") != "null"]
    if values and all("enum" in form or "const" in form for form in values):
        facts["choices"] = [choice for form in values for choice in form.get("enum", [form.get("const")])]
    if is_input and "default" in schemas[0]:
        facts["default"] = schemas[0]["default"]
    if objects:
        required = set.intersection(*(set(form.get("required", ())) for form in objects))
        facts["requires" if is_input else "guaranteed members"] = sorted(required)
    members = {}
    for form in forms:
        for member, schema in form.get("properties", {}).items():
            members.setdefault(f".{member}", []).append(schema)
        for key, suffix in ("items", "[]"), ("additionalProperties", ".*"):
            if isinstance(form.get(key), dict):
                members.setdefault(suffix, []).append(form[key])
    for suffix, own in members.items():
        _add_schema(surface, name + suffix, own, document, is_input=is_input)


def _forms(schema, document):
    """Follow references and unions."""
    if reference := schema.get("$ref"):
        target = document
        for key in reference.split("/")[1:]:
            target = target[key]
        return _forms(target, document)
    if union := schema.get("anyOf") or schema.get("oneOf"):
        return [form for each in union for form in _forms(each, document)]
    return [schema]


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(gzip.compress(json.dumps(describe(), indent=0, sort_keys=True).encode(), mtime=0))
