"""From values to the keyword arguments of their messages, which protobuf then builds in one call."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache, partial
from itertools import repeat
from typing import Any, Literal, get_args, get_origin

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from nemclear.ordc.base.frozen import get_field_hints
from nemclear.server.wire.codec.shapes import Convert, is_paired, is_wrapper, map_value


def fields_of(descriptor: Descriptor, value: object) -> Any:
    kind: type = type(value)
    return _encoder(descriptor, kind)(value)


@cache
def _encoder(descriptor: Descriptor, kind: type) -> Convert:
    if is_paired(descriptor):
        return _pairs
    converters = _converters(descriptor, kind)
    if is_wrapper(descriptor):
        convert = dict(converters).get("values")
        return lambda items: {"values": convert(items) if convert else items}
    as_dict: Convert = dict if issubclass(kind, dict) else getattr(kind, "_asdict", vars)

    def encode_fields(value: Any) -> dict[str, Any]:
        fields: dict[str, Any] = as_dict(value).copy()
        for name, convert in converters:
            if (item := fields.get(name)) is not None:
                fields[name] = convert(item)
        return fields

    return encode_fields if converters else as_dict


@cache
def _converters(descriptor: Descriptor, kind: type) -> list[tuple[str, Convert]]:
    """For the few fields that protobuf cannot take as they are."""
    hints = get_field_hints(kind)
    return [(f.name, convert) for f in descriptor.fields if (convert := _field_encoder(f, hints.get(f.name)))]


def _field_encoder(field: FieldDescriptor, hint: object) -> Convert | None:
    entry = map_value(field)
    inner = (entry or field).message_type
    if inner is None:
        if field.type != FieldDescriptor.TYPE_STRING or _is_text(hint):
            return None
        return (lambda items: list(map(_text, items))) if field.is_repeated else _text
    convert = _pairs if is_paired(inner) else partial(fields_of, inner)
    if entry:
        return lambda items: {key: convert(item) for key, item in items.items()} if items else None
    if field.is_repeated:
        return lambda items: _encode_each(inner, items) if items else None
    return convert


def _encode_each(descriptor: Descriptor, items: Sequence[Any]) -> list[dict[str, Any]]:
    """The items are all of one type."""
    kind: type = type(items[0])
    if isinstance(items[0], tuple) and not is_wrapper(descriptor) and not _converters(descriptor, kind):
        return list(map(dict, map(zip, repeat(tuple(get_field_hints(kind))), items)))
    return list(map(_encoder(descriptor, kind), items))


def _pairs(items: dict[str, object]) -> dict[str, list[object]] | None:
    return {"keys": [*items], "values": [*items.values()]} if items else None


def _is_text(hint: object) -> bool:
    origin, arguments = get_origin(hint), get_args(hint)
    return hint is str or origin is Literal or (type(None) in arguments and _is_text(arguments[0]))


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return _moment_text(value, value.utcoffset())
    return value.isoformat() if isinstance(value, date | time) else str(value)


@lru_cache(64)
def _moment_text(moment: datetime, offset: timedelta | None) -> str:
    """Hundreds of rows share a time. Equal times are written differently if their offsets differ."""
    return moment.isoformat()
