"""What functions and classes promise, as lines of text."""

import dataclasses
import inspect
import re
from functools import cached_property
from typing import Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel

# These lack an underscore only because other modules of ours use them. They are not promised.
INTERNAL = {
    *("AsyncMarket.__init__", "Market.__init__", "LocalServer.__init__"),
    *("ReplayResult.__init__", "SweepResult.__init__"),
    *("Endpoint.create_async_channel", "Endpoint.create_channel", "Endpoint.metadata"),
    *("MarketSettings.has_interval", "MarketSettings.horizon_intervals", "MarketSettings.index"),
    *("MarketSettings.interval_end", "MarketSettings.length", "Compliance.factor", "Exemption.covers"),
    *("MarketSettings.check_running", "MarketSettings.check_length", "MarketSettings.check_whole_case"),
    *("UncertaintyBin.covers", "UncertaintyBin.span_hours", "ForecastError.is_normal"),
    *("FitResult.histories", "LoadFollowingResult.sections"),
}
_PLAIN = (bool, int, float, str)


def declarations(roots, with_methods):
    """The roots by name, and the fields of every class of ours that they lead to."""
    pending, seen = list(roots.items()), {id(value) for value in roots.values()}
    while pending:
        name, value = pending.pop()
        yield name
        if inspect.isclass(value):
            parts = list(_fields(name, value))
            is_client = not (issubclass(value, BaseModel | tuple) or dataclasses.is_dataclass(value))
            parts += _members(name, value) if with_methods and (name in roots or is_client) else []
        else:
            parts = [_function(name, value)] if callable(value) else []
        for lines, annotation in parts:
            yield from lines
            for reached in _our_classes(annotation):
                if id(reached) not in seen:
                    seen.add(id(reached))
                    pending.append((reached.__name__, reached))


def _function(name, function):
    signature = inspect.signature(function)
    parameters = [each for each in signature.parameters.values() if each.name not in ("self", "cls")]
    required = [
        each.name for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD
    ]
    lines = [f"{name} requires ({', '.join(required)})"]
    for place, each in enumerate(parameters):
        if each.kind != each.VAR_KEYWORD:
            position = "by keyword" if each.kind == each.KEYWORD_ONLY else f"at {place}"
            lines.append(f"{name} takes {each.name} {position}")
    return lines, signature.return_annotation


def _fields(name, cls):
    defaults, annotations = {}, {}
    if issubclass(cls, BaseModel):
        annotations = {field: info.annotation for field, info in cls.model_fields.items()}
        defaults = {field: info.default for field, info in cls.model_fields.items()}
        required = [field for field, info in cls.model_fields.items() if info.is_required()]
        yield [f"{name} requires ({', '.join(required)})"], None
    elif issubclass(cls, tuple) or dataclasses.is_dataclass(cls):
        annotations = get_type_hints(cls)
        yield [f"{name}[{place}] is {field}" for place, field in enumerate(getattr(cls, "_fields", ()))], None
    for field, annotation in annotations.items():
        if _is_public(name, field):
            lines = [] if issubclass(cls, tuple) else [f"{name}.{field}"]
            lines += [f"{name}.{field} may be {value!r}" for value in _choices(annotation)]
            if isinstance(defaults.get(field), _PLAIN):
                lines.append(f"{name}.{field} defaults to {defaults[field]!r}")
            yield lines, annotation


def _members(name, cls):
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("nemclear.")]
    for member, value in {member: value for base in ours for member, value in vars(base).items()}.items():
        if member == "__init__" and not (dataclasses.is_dataclass(cls) or issubclass(cls, BaseModel)):
            attributes = re.findall(r"self\.([a-z]\w*)", inspect.getsource(value))
            yield [f"{name}.{attribute}" for attribute in attributes], None
            if f"{name}.__init__" not in INTERNAL:
                yield _function(name, value)
        elif _is_public(name, member) and isinstance(value, property | cached_property):
            yield [f"{name}.{member}"], None
        elif _is_public(name, member) and (inspect.isfunction(value) or isinstance(value, classmethod)):
            yield _function(f"{name}.{member}", getattr(cls, member))


def _is_public(name, member):
    return not member.startswith(("_", "model_")) and f"{name}.{member}" not in INTERNAL


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [value for argument in get_args(annotation) for value in _choices(argument)]


def _our_classes(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("nemclear."):
        yield annotation
    for argument in get_args(annotation):
        yield from _our_classes(argument)
