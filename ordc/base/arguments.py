"""Checks a public function's arguments against its annotations, so that a wrong type gets a clear error.

The check looks no deeper than a list's items, and consumes no iterator. It accepts the substitutes that
are usual in a notebook: NumPy's scalars, 1 for True, and any collection for a sequence. pydantic's
`validate_call`, typeguard and beartype all reject an array, a Series or dictionary keys for a sequence.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import cache, wraps
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

from pydantic import BaseModel

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ACCEPTED_TYPES: dict[object, tuple[type, ...]] = {
    float: (float, int, Real, Decimal),
    int: (int, Integral),
    bool: (int, NoneType),
}
_TYPE_NAMES: dict[object, str] = {
    str: "text",
    float: "a number",
    int: "a whole number",
    bool: "True or False",
    bytes: "bytes",
    NoneType: "None",
    os.PathLike: "a path",
    Mapping: "a dictionary",
    dict: "a dictionary",
    Callable: "a function",
}


class ArgumentError(InputError, TypeError):
    """An argument of the wrong type, or with a name that the function does not have."""


def checked(function: _Function) -> _Function:
    """Decorate a function to raise ArgumentError for an unknown keyword or an argument of the wrong type."""
    parameters = inspect.signature(function).parameters
    hints = {name: Any if p.annotation is p.empty else p.annotation for name, p in parameters.items()}

    def check_arguments(args: tuple[object, ...], kwargs: dict[str, object]) -> None:
        for name, value in (*zip(hints, args, strict=False), *kwargs.items()):
            if name not in hints:
                raise ArgumentError(f"unknown option; {nearest(name, hints.keys() - {'self', 'cls'})}", name)
            require(value, hints[name], name)

    @wraps(function)
    def wrapper(*args: object, **kwargs: object) -> object:
        check_arguments(args, kwargs)
        return function(*args, **kwargs)

    @wraps(function)
    async def async_wrapper(*args: object, **kwargs: object) -> object:
        check_arguments(args, kwargs)
        return await function(*args, **kwargs)

    return cast(_Function, async_wrapper if inspect.iscoroutinefunction(function) else wrapper)


def require(value: object, hint: Any, name: str) -> None:
    """Raise ArgumentError unless `value`, the argument called `name`, matches the annotation `hint`."""
    if hint is not Any and type(value) is not hint and not _matches_hint(value, hint):
        raise ArgumentError(f"expected {_describe_hint(hint)}, not {_describe_value(value, hint)}", name)


@cache
def _flatten_union(hint: Any) -> list[Any]:
    """Return the members of a union, without `Annotated`, and with a `Literal` as its values' types."""
    origin, members = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return [option for member in members for option in _flatten_union(member)]
    if origin is Literal:
        return [type(member) for member in members]
    return _flatten_union(members[0]) if origin is Annotated else [hint]


def _is_collection(origin: object) -> bool:
    is_abstract = getattr(origin, "__module__", "") == "collections.abc"
    return origin in (list, tuple) or (is_abstract and origin not in (Mapping, Callable))


def _accepts_path(hint: Any) -> bool:
    return any(get_origin(option) is os.PathLike for option in _flatten_union(hint))


def _matches_hint(value: object, hint: Any) -> bool:
    return any(_is_instance(value, option) for option in _flatten_union(hint))


def _is_instance(value: Any, hint: Any) -> bool:
    origin = get_origin(hint) or hint
    if origin is Any or not isinstance(origin, type) or getattr(origin, "_is_protocol", False):
        return True  # Includes a forward reference, which is not resolved.
    if _is_collection(origin):
        item_hint = (*get_args(hint), Any)[0]
        if isinstance(value, str):
            return _matches_hint(value, item_hint) and not _accepts_path(item_hint)
        if isinstance(value, list | tuple):
            return all(_matches_hint(item, item_hint) for item in {type(v): v for v in value}.values())
        # A pydantic model iterates over its fields.
        return isinstance(value, Iterable) and not isinstance(value, BaseModel | bytes)
    if origin is bool and getattr(value, "dtype", None) == "bool":
        return not value.shape
    if origin is int and isinstance(value, float):
        return value.is_integer()
    return isinstance(value, _ACCEPTED_TYPES.get(origin, origin))


def _describe_hint(hint: Any) -> str:
    options = [(get_origin(option) or option, get_args(option)) for option in _flatten_union(hint)]
    *others, last = dict.fromkeys(
        f"a list (each {_describe_hint(args[0])})"
        if _is_collection(origin) and args
        else _describe_type(origin)
        for origin, args in options
        if not (origin is str and _accepts_path(hint))
    )
    return f"{', '.join(others)} or {last}" if others else last


def _describe_type(cls: Any) -> str:
    name = getattr(cls, "__name__", "value")
    return _TYPE_NAMES.get(cls) or f"{'an' if name[0] in 'AEIOaeio' else 'a'} {name}"


def _describe_value(value: object, hint: Any) -> str:
    if value is None or isinstance(value, str | int | float):
        return f"{value!r:.60}"
    if isinstance(value, list | tuple) and _matches_hint([], hint):
        for item in value:
            if not _matches_hint([item], hint):
                return f"a list that holds {_describe_value(item, NoneType)}"
    return _describe_type(type(value))
