"""Reads the docstrings that follow fields, which Python discards, for `help()` and `model_fields`.

pydantic's `use_attribute_docstrings` covers no named tuple, and takes 144 ms for the SDK's models, where
parsing each module once takes 13 ms.
"""

import ast
import inspect
import sys
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

FIELDS_HEADING = "\n\nFields:\n"


def get_field_docstrings(cls: type) -> dict[str, str]:
    """Return the docstring of each field of `cls`, inherited or not, on one line."""
    bases = (base for base in reversed(cls.__mro__) if base.__module__.startswith("nemclear."))
    return {
        name: text for base in bases for name, text in _parse_module(base.__module__).get(base.__name__, [])
    }


def described(cls: _Class) -> _Class:
    """Decorate a class: append its fields' docstrings to its own, and attach them to a named tuple's."""
    docstrings = get_field_docstrings(cls)
    for name in docstrings.keys() & getattr(cls, "_fields", ()):
        getattr(cls, name).__doc__ = docstrings[name]
    if docstrings and cls.__doc__:
        lines = (f"    {name}: {text}" for name, text in docstrings.items())
        cls.__doc__ = inspect.cleandoc(cls.__doc__) + FIELDS_HEADING + "\n".join(lines)
    return cls


def copy_docstrings_from(source: type) -> Callable[[_Class], _Class]:
    """Return a decorator that adds the docstrings of `source` and its methods to a class that mirrors it."""

    def decorate(cls: _Class) -> _Class:
        for name, member in vars(cls).items():
            if (
                inspect.isfunction(member)
                and member.__doc__
                and (text := inspect.getdoc(getattr(source, name)))
            ):
                member.__doc__ = f"{text}\n\n{member.__doc__}"
        if cls.__doc__ and source.__doc__:
            cls.__doc__ += f"\n\n{inspect.cleandoc(source.__doc__)}"
        return cls

    return decorate


@cache
def _parse_module(module_name: str) -> dict[str, list[tuple[str, str]]]:
    """Return the (field, docstring) pairs of each class, or nothing if only bytecode is installed."""
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module_name]))
    except (OSError, KeyError):
        return {}
    docstrings: dict[str, list[tuple[str, str]]] = {}
    for class_node in (node for node in tree.body if isinstance(node, ast.ClassDef)):
        for statements in pairwise(class_node.body):
            match statements:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    docstrings.setdefault(class_node.name, []).append((name, " ".join(text.split())))
    return docstrings
