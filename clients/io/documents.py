"""Reads and writes JSON and TOML files, and validates their content as models."""

import json
import logging
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

import tomlkit

from nemclear.clients.io.files import MAX_TEXT_BYTES, PathLike, read_text, write_atomically
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen

Model = TypeVar("Model", bound=Frozen)

_MAX_TOML_BYTES = 8 * 2**20
_JSON_LINE_WIDTH = 140
# Word processors and web pages put these where a space belongs.
_UNICODE_SPACES = re.compile("[\xa0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]")
# The closing quote is optional, so that an unterminated string is scanned in linear time.
_JSON_STRING = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)')
_TOML_STRING_OR_COMMENT = re.compile(
    r'("""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?|#.*)"
)
# The TOML parser's time and memory grow with the square of a key's depth.
_DEEP_KEY = re.compile(r"(?:\.[\w \t-]*+){64}")
_log = logging.getLogger(__name__)


def read_toml(path: PathLike) -> dict[str, Any]:
    text = _normalize_spaces(read_text(path, _MAX_TOML_BYTES), _TOML_STRING_OR_COMMENT, path)
    if _DEEP_KEY.search(_TOML_STRING_OR_COMMENT.sub("", text)):
        raise InputError("not valid TOML: a key has too many dots", source=str(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause, _, location = str(error).removesuffix(")").partition(" (at ")
        if line := re.match(r"line (\d+)", location):
            cause += _format_excerpt(text, int(line[1]))
        raise InputError(f"not valid TOML: {cause}", location, str(path)) from None


def read_json(path: PathLike, max_bytes: int = MAX_TEXT_BYTES) -> object:
    text = _normalize_spaces(read_text(path, max_bytes), _JSON_STRING, path)
    if not text.strip():
        raise InputError("the file is empty", source=str(path))
    try:
        return json.loads(text, object_pairs_hook=_reject_duplicate_keys)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON: {error.msg}{_format_excerpt(text, error.lineno, error.colno)}"
        raise InputError(cause, f"line {error.lineno}, column {error.colno}", str(path)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}", source=str(path)) from None


def write_toml(path: PathLike, data: Mapping[str, object]) -> None:
    with write_atomically(path) as temporary_path:
        temporary_path.write_text(tomlkit.dumps(data), encoding="utf-8")


def write_json(path: PathLike, data: object) -> None:
    with write_atomically(path) as temporary_path:
        temporary_path.write_text(_format_json(data) + "\n", encoding="utf-8", newline="\n")


def parse_document(model: type[Model], data: object, source: str) -> Model:
    """Return `model.parse(data, source)`, but reject a boolean for a number, which pydantic would coerce."""
    value = model.parse(data, source)
    if (path := _find_coerced_boolean(data, value)) is not None:
        raise InputError("give a number, not true or false", path.removeprefix("."), source)
    return value


def _normalize_spaces(text: str, literal: re.Pattern[str], path: PathLike) -> str:
    """Return `text` with ASCII spaces in place of Unicode ones, except within matches of `literal`."""
    if text.isascii() or not _UNICODE_SPACES.search(text):
        return text
    parts = literal.split(text)
    parts[::2] = [_UNICODE_SPACES.sub(" ", part) for part in parts[::2]]
    if (normalized := "".join(parts)) != text:
        _log.warning("%s: read non-breaking or invisible spaces as plain ones.", path)
    return normalized


def _reject_duplicate_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(values := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r:.80} appears twice in one object; keep one")
    return values


def _format_excerpt(text: str, line: int, column: int = 0) -> str:
    excerpt = text.split("\n", line)[line - 1][max(0, column - 40) :][:80].strip()
    return f", near {excerpt!r}" if excerpt else ""


def _format_json(value: object, indent: str = "") -> str:
    """Return indented JSON in which a list of scalars, and any short value, stays on one line.

    `json.dumps(indent=2)` gives each band's price and MW a line, which doubles the length of a case.
    """
    line, child_indent = json.dumps(value, ensure_ascii=False), indent + "  "
    if len(child_indent) + len(line) > _JSON_LINE_WIDTH:
        if isinstance(value, dict):
            items = (
                f"{child_indent}{_format_json(k)}: {_format_json(v, child_indent)}" for k, v in value.items()
            )
            return "{\n" + ",\n".join(items) + f"\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            items = (child_indent + _format_json(item, child_indent) for item in value)
            return "[\n" + ",\n".join(items) + f"\n{indent}]"
    return line


def _find_coerced_boolean(raw: object, parsed: object) -> str | None:
    """Return the path of the first boolean in `raw` that is a number in `parsed`, or None."""
    if isinstance(raw, dict):
        fields = parsed if isinstance(parsed, dict) else getattr(parsed, "__dict__", {})
        for name, item in raw.items():
            if (path := _find_coerced_boolean(item, fields.get(name))) is not None:
                return f".{name}{path}"
    elif isinstance(raw, list) and isinstance(parsed, tuple | list):
        for index, (item, parsed_item) in enumerate(zip(raw, parsed, strict=False)):
            if type(item) is not float and (path := _find_coerced_boolean(item, parsed_item)) is not None:
                return f"[{index}]{path}"
    return "" if isinstance(raw, bool) and type(parsed) in (int, float) else None
