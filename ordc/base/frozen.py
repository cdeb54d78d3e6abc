"""The base of every input and result value: immutable, finite, and strict about field names."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from difflib import get_close_matches
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, get_args, get_type_hints

from pydantic import (
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationError,
    WrapValidator,
)
from pydantic_core import CoreSchema

from nemclear.ordc.base.described import described, get_field_docstrings
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_model
from nemclear.ordc.base.views import render_view

Name = Annotated[str, Field(min_length=1, max_length=200)]
# HiGHS takes very large numbers for infinity, so they are rejected on input.
Number = Annotated[float, Field(ge=-1e12, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
Fraction = Annotated[float, Field(ge=0, le=1)]


def _parse_time(value: object) -> object:
    """Reject a number, since pydantic would read 20260105 as seconds since 1970."""
    if isinstance(value, int | float) or (isinstance(value, str) and value.replace(".", "").isdigit()):
        raise InputError(f"{value!r} is not a time; write one like 2026-01-05T17:05:00+10:00")
    # Text is parsed here, since strict JSON validation rejects a string that a validator returns.
    if isinstance(value, str) and "T" in value:
        with suppress(ValueError):
            return datetime.fromisoformat(value)
    return value


Time = Annotated[AwareDatetime, BeforeValidator(_parse_time)]


class CheckedRows(tuple[Any, ...]):
    """Named tuples that skip validation. A result holds thousands, and validating them is slow."""


def _validate_rows(rows: object, validate: Callable[[object], object]) -> object:
    return tuple(rows) if isinstance(rows, CheckedRows) else validate(rows)


_Row = TypeVar("_Row")
Rows = Annotated[tuple[_Row, ...], WrapValidator(_validate_rows)]


if TYPE_CHECKING:  # A type checker keeps the signature that the fields give.
    _Model = BaseModel
else:

    class _InputErrorMetaclass(type(BaseModel)):
        """Makes a constructor raise InputError. An `__init__` would run for nested values, and lose paths."""

        def __call__(cls, /, *args: object, **fields: Any) -> Any:
            if args:
                example = ", ".join(f"{name}=..." for name in list(cls.model_fields)[:3])
                raise TypeError(f"{cls.__name__} takes its fields by name, as in {cls.__name__}({example})")
            try:
                return super().__call__(**fields)
            except ValidationError as error:
                raise convert_validation_error(error, cls) from None

    class _Model(BaseModel, metaclass=_InputErrorMetaclass):
        pass


def _enable_fail_fast(schema: Any) -> None:
    if schema["type"] in ("tuple", "list", "dict"):
        schema["fail_fast"] = True
    fields = schema["fields"].values() if schema["type"] == "model-fields" else ()
    for child in filter(None, (schema.get("schema"), schema.get("values_schema"), *fields)):
        _enable_fail_fast(child)


class Frozen(_Model):
    """A validated, immutable value. Its validators raise `InputError` with a path relative to it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        for name, text in get_field_docstrings(described(cls)).items():
            if field := cls.model_fields.get(name):
                field.description = text

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: type[BaseModel], handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        """Make every collection `FailFast`, since errors for a million items would take gigabytes."""
        schema = handler(source)
        _enable_fail_fast(handler.resolve_ref_schema(schema))
        return schema

    @classmethod
    def parse(cls, data: object, source: str = "") -> Self:
        """Return `data` validated, or raise an `InputError` that names the first invalid field.

        Args:
            data: A dictionary of the fields, as JSON or TOML would give it.
            source: The name of the file that it came from, for the error.
        """
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise convert_validation_error(error, cls, source) from None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed.

        Args:
            changes: The new value of each field to change, by the field's name.
        """
        return self.parse(self.__dict__ | changes)

    def __repr__(self) -> str:
        return format_model(self)

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return str(render_view("page", self))


def nearest(name: str, known: Iterable[str]) -> str:
    """Return a hint for an error message: the one of `known` that is closest to `name`, or else a list."""
    by_lower_case = {option.lower(): option for option in known}
    if matches := get_close_matches(name[:200].lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[matches[0]]!r}?"
    options = sorted(by_lower_case.values())
    return "expected one of " + ", ".join(options[:12]) + (", ..." if len(options) > 12 else "")


def convert_validation_error(error: ValidationError, model: type[BaseModel], source: str = "") -> InputError:
    """Return the most relevant of the errors that pydantic found in validating `model`."""
    details = error.errors(include_url=False)
    # A misspelt name also shows up as a missing one; the misspelling is the cause.
    detail = next((p for p in details if p["type"] == "extra_forbidden"), details[0])
    location, cause = list(detail["loc"]), detail["msg"].removeprefix("Value error, ")
    nested = detail.get("ctx", {}).get("error")
    if isinstance(nested, InputError):
        cause = nested.cause
        location += [nested.path] if nested.path else []
    elif detail["type"] == "extra_forbidden":
        cause = "unknown name; " + nearest(str(location[-1]), _get_field_names(model, location[:-1]))
    elif isinstance(detail["input"], str | int | float):
        cause += f", not {detail['input']!r:.80}"
    path = "".join(
        f"[{part}]" if isinstance(part, int) else f".{part}" for part in location if part != "[key]"
    )
    return InputError(cause, path.removeprefix("."), source)


@cache
def get_field_hints(model: type | None) -> dict[str, object]:
    """Return the annotations of a model's or a named tuple's fields."""
    if model and issubclass(model, BaseModel):
        return {name: field.annotation for name, field in model.model_fields.items()}
    return get_type_hints(model) if model else {}


def find_model_type(hint: object) -> type | None:
    """Return the first model or named tuple class in the annotation `hint`, at any depth, or None."""
    if isinstance(hint, type) and (issubclass(hint, BaseModel) or hasattr(hint, "_fields")):
        return hint
    return next(filter(None, map(find_model_type, get_args(hint))), None)


def _get_field_names(model: type, location: Sequence[int | str]) -> Iterable[str]:
    for part in location:
        model = find_model_type(get_field_hints(model).get(str(part))) or model
    return get_field_hints(model)
