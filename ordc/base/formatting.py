"""Formats models, counts, times and dollars as short text."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel

from nemclear.ordc.base.views import Summarised

_MAX_LINE_LENGTH, _MAX_VALUE_LENGTH, _MAX_ITEMS = 400, 100, 10


def iter_non_default_fields(model: BaseModel) -> Iterator[tuple[str, object]]:
    """Yield the name and value of each field that differs from its default."""
    for name, field in type(model).model_fields.items():
        if name in model.__dict__:
            value, default = model.__dict__[name], field.get_default(call_default_factory=True)
            if not (isinstance(value, type(default) | int | float) and value == default):
                yield name, value


def format_model(model: BaseModel, max_length: int = _MAX_LINE_LENGTH) -> str:
    """Return `model` as a constructor call whose arguments are truncated to `max_length` characters."""
    arguments: list[str] = []
    for name, value in iter_non_default_fields(model):
        arguments.append(f"{name}={format_value(value)}")
        if sum(len(argument) + 2 for argument in arguments) > max_length:
            arguments[-1] = "..."
            break
    return f"{type(model).__name__}({', '.join(arguments)})"


def format_value(value: object) -> str:
    """Return an abbreviated `repr` of `value`. A long collection is counted, as in `<465 Units>`."""
    if isinstance(value, Summarised):
        return f"<{type(value).__name__}>"
    if isinstance(value, BaseModel):
        return format_model(value, _MAX_VALUE_LENGTH)
    if isinstance(value, date):
        return repr(value.isoformat())
    if isinstance(value, float):
        return f"{value:z.10g}"
    if isinstance(value, Mapping) or type(value) in (tuple, list):
        return _format_collection(value)
    text = repr(value)
    if "\n" in text:
        return f"<{type(value).__name__}>"
    return text if len(text) <= _MAX_VALUE_LENGTH else f"{text[: _MAX_VALUE_LENGTH - 3]}..."


def _format_collection(items: Any) -> str:
    is_short = len(items) <= _MAX_ITEMS
    if not isinstance(items, Mapping):
        if is_short and len(text := f"[{', '.join(map(format_value, items))}]") <= _MAX_VALUE_LENGTH:
            return text
        return f"<{len(items):,} {type(items[0]).__name__}{'s' * (len(items) > 1)}>"
    if is_short:
        entries = ", ".join(f"{format_value(key)}: {format_value(value)}" for key, value in items.items())
        if len(entries) + 2 <= _MAX_VALUE_LENGTH:
            return f"{{{entries}}}"
        if len(keys := ", ".join(f"{format_value(key)}: ..." for key in items)) <= _MAX_VALUE_LENGTH:
            return f"{{{keys}}}"
    return f"<{len(items):,} entries>"


def format_count(count: int, noun: str) -> str:
    """Return text such as "1 unit" or "1,200 units"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_names(names: Iterable[str], max_count: int = 5) -> str:
    """Return the first `max_count` names, and the number of the others."""
    names = list(names)
    remainder = f" and {len(names) - max_count:,} more" if len(names) > max_count else ""
    return ", ".join(names[:max_count]) + remainder


def format_timestamp(timestamp: datetime) -> str:
    return timestamp.isoformat(" ", "minutes")


def format_dollars(amount: float, decimals: int = 0) -> str:
    """Return text such as "$1,200" or "−$35.50". An amount that rounds to zero has no sign."""
    return f"${amount:z,.{decimals}f}".replace("$-", "−$")


def abbreviate_dollars(amount: float) -> str:
    """Return text such as "$4.25m" or "−$310"."""
    return abbreviate_number(amount, "$")


def abbreviate_number(value: float, prefix: str = "") -> str:
    """Return `value` in units, millions or billions, with two decimals below 100, after `prefix`."""
    scale, suffix = (1e9, "bn") if abs(value) >= 1e9 else (1e6, "m") if abs(value) >= 1e6 else (1, "")
    magnitude = abs(value) / scale
    digits = f"{magnitude:,.{0 if magnitude >= 100 else 2}f}".removesuffix(".00")
    return f"{'−' if value < 0 and digits != '0' else ''}{prefix}{digits}{suffix}"
