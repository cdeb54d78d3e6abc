"""From messages to the plain data that their models validate."""

from functools import cache, lru_cache
from itertools import repeat
from operator import attrgetter, itemgetter
from typing import Any, get_origin

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass
from pydantic import BaseModel, ValidationError

from nemclear.ordc.base.frozen import CheckedRows, find_model_type, get_field_hints
from nemclear.server.wire.codec.shapes import Convert, is_paired, is_row, is_wrapper, map_value

# Most offers, terms and factors stand from one interval to the next, and a market's agents share its curves.
# For each: how many to remember, and the most bytes in one.
_REMEMBERED = {
    "Offer": (8192, 512),
    "RhsTerm": (32_768, 512),
    "Numbers": (4096, 4096),
    "DemandCurve": (32, 16_384),
}
# A slice copies a repeated field several times faster than iterating over it.
_as_list: Convert = itemgetter(slice(None))


@cache
def decoder(descriptor: Descriptor, model: type | None) -> Convert:
    """Knowing the `model` lets rows go by position, and repeated values be validated once."""
    convert = _plain_decoder(descriptor, model)
    if descriptor.name not in _REMEMBERED:
        return convert
    if model and issubclass(model, BaseModel):
        return _remembering_model(descriptor, model, convert)
    # Validation copies a dictionary, so no two values come to share one.
    return _remembering(descriptor, convert) if is_paired(descriptor) else convert


def _remembering(descriptor: Descriptor, convert: Convert) -> Convert:
    parse = GetMessageClass(descriptor).FromString
    count, max_bytes = _REMEMBERED[descriptor.name]
    known = lru_cache(count)(lambda data: convert(parse(data)))

    def decode_known(message: Message) -> object:
        data = message.SerializeToString()
        return known(data) if len(data) <= max_bytes else convert(message)

    return decode_known


def _remembering_model(descriptor: Descriptor, model: type[BaseModel], convert: Convert) -> Convert:
    mutable = [name for name, hint in get_field_hints(model).items() if get_origin(hint) is dict]

    def validated(message: Message) -> object:
        fields = convert(message)
        try:
            return model.model_validate(fields)
        except ValidationError:
            # It will fail again as a part of the whole, which knows its path.
            return fields

    def unshared(message: Message) -> object:
        if isinstance(known := decode_known(message), BaseModel):
            return known.model_copy(update={name: getattr(known, name).copy() for name in mutable})
        return known

    decode_known = _remembering(descriptor, validated)
    return unshared if mutable else decode_known


def _plain_decoder(descriptor: Descriptor, model: type | None) -> Convert:
    if is_paired(descriptor):
        return _dictionary
    if is_wrapper(descriptor):
        convert = _field_decoder(descriptor.fields[0], model) or _as_list
        return lambda message: convert(message.values)
    if is_row(descriptor) and len(columns := getattr(model, "_fields", ())) > 1:
        return attrgetter(*columns)
    hints = get_field_hints(model)
    plan = {f: (f.name, _field_decoder(f, find_model_type(hints.get(f.name)))) for f in descriptor.fields}
    # Protobuf lists neither a zero without presence nor an empty collection, which a model may require.
    zeros = {f.name: f.default_value for f in descriptor.fields if not (f.has_presence or f.is_repeated)}
    zeros |= {
        f.name: {} if map_value(f) else ()
        for f in descriptor.fields
        if f.is_repeated and _requires(model, f.name)
    }

    def decode_fields(message: Message) -> dict[str, Any]:
        fields = zeros.copy()
        for field, value in message.ListFields():
            name, convert = plan[field]
            fields[name] = convert(value) if convert else value
        return fields

    return decode_fields


def _field_decoder(field: FieldDescriptor, model: type | None) -> Convert | None:
    """None where the value is already plain."""
    if entry := map_value(field):
        convert = decoder(entry.message_type, model) if entry.message_type else lambda item: item
        # A map's order changes from run to run, and nothing that follows from it may.
        return lambda items: {key: convert(items[key]) for key in sorted(items)}
    if field.message_type is None:
        return _as_list if field.is_repeated else None
    convert = decoder(field.message_type, model)
    if field.is_repeated and model and _is_plain_row(field.message_type, model):
        # `model._make` does the same in a Python call for each of a result's thousands of rows.
        return lambda items: CheckedRows(map(tuple.__new__, repeat(model), map(convert, items[:])))
    return (lambda items: list(map(convert, items[:]))) if field.is_repeated else convert


def _is_plain_row(descriptor: Descriptor, model: type) -> bool:
    """A named tuple whose types protobuf has already ensured."""
    plain = {str, float, int}.issuperset(get_field_hints(model).values())
    return plain and issubclass(model, tuple) and is_row(descriptor)


def _dictionary(message: Any) -> dict[str, object] | str:
    """Lists that make no dictionary become a description, which validation then refuses by its path."""
    keys, values = message.keys[:], message.values[:]
    items = dict(zip(keys, values, strict=False))
    if len(items) == len(keys) == len(values):
        return items
    return f"{len(keys)} keys, {len(set(keys))} of them distinct, for {len(values)} values"


def _requires(model: type | None, name: str) -> bool:
    if model and issubclass(model, BaseModel):
        return name in model.model_fields and model.model_fields[name].is_required()
    return name in getattr(model, "_fields", ())
