"""Writes each proto field's comment from the description of the Python field that it carries.

`make comments` runs it. A message that no public class mirrors keeps its own comments.
"""

import re
import textwrap
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from docs._site.annotations import value_text
from docs._site.protos import PROTO
from docs._site.python_names import documented
from nemclear.ordc.base.described import get_field_docstrings

_MESSAGE = re.compile(r"^(message (\w+) \{\n)(.*?)^\}", re.MULTILINE | re.DOTALL)
_FIELD = re.compile(r"^(  (?!//)\S.*? (\w+) = \d+;).*|^$", re.MULTILINE)
_LINE_LENGTH = 110


def commented(text: str) -> str:
    """A proto file's text, with its fields' comments as they should be."""
    classes = documented()

    def rewritten(message: re.Match[str]) -> str:
        if (cls := classes.get(message[2])) is None:
            return message[0]
        return message[1] + "".join(f"{line}\n" for line in _lines(cls, message[3].rstrip())) + "}"

    return _MESSAGE.sub(rewritten, text)


def _lines(cls: type, body: str) -> Iterator[str]:
    meanings = get_field_docstrings(cls)
    for declaration, name in _FIELD.findall(body):
        if not declaration:
            yield ""
            continue
        comment = meanings[name].replace("`", "")
        if field := getattr(cls, "model_fields", {}).get(name):
            comment = " ".join([comment, *_facts(field, comment, declaration.startswith("  optional"))])
        if len(line := f"{declaration}  // {comment}") <= _LINE_LENGTH:
            yield line
        else:
            yield from textwrap.wrap(comment, _LINE_LENGTH, initial_indent="  // ", subsequent_indent="  // ")
            yield declaration


def _facts(field: Any, meaning: str, may_be_unset: bool) -> Iterator[str]:
    """What a Python field's declaration says, and a proto field's cannot."""
    choices = [value_text(choice) for choice in _choices(field.annotation) if isinstance(choice, str)]
    if not all(choice in meaning for choice in choices):
        yield f"One of {', '.join(choices)}."
    if may_be_unset and field.is_required():
        yield "Required."
    elif may_be_unset and isinstance(field.default, bool):
        yield f"Default {str(field.default).lower()}."
    elif may_be_unset and isinstance(field.default, int | float | str) and field.default != "":
        yield f"Default {value_text(field.default)}."


def _choices(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


if __name__ == "__main__":
    for path in PROTO.glob("nemclear/v1/*.proto"):
        path.write_text(commented(path.read_text("utf-8")), "utf-8", newline="\n")
