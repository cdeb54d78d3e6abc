"""Rules that every public name keeps, and every class that one leads to."""

import inspect
import re
from importlib.metadata import version

import pytest

import nemclear
from docs._site.members import attributes, constructor, methods
from docs._site.proto_comments import commented
from docs._site.protos import PROTO
from docs._site.python_names import documented
from nemclear.ordc.base.described import FIELDS_HEADING

PUBLIC = documented()
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
# An environment's methods are Gymnasium's, which agents call and users override with their own types.
ENVIRONMENT = tuple(f"MarketEnv.{name}" for name in ("reset", "step", "offers", "observe"))
# These check for themselves: by their fields' types, or by failing to find a name.
SELF_CHECKING = ("parse", "replace", "Result.price", "Result.target_mw", "Unit.offer", "plot", "Error")


def functions():
    """Each function, method and constructor, with its name and the docstring that describes it."""
    for name, value in PUBLIC.items():
        if name in CLASSES:
            if initialiser := constructor(value):
                yield name, initialiser, value.__doc__
            yield from ((f"{name}.{member}", each, each.__doc__) for member, each in methods(value).items())
        elif callable(value):
            yield name, value, value.__doc__


def parameters(function):
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def test_every_name_and_attribute_has_a_description():
    missing = [name for name, _, text in functions() if not text]
    for name, cls in CLASSES.items():
        missing += [name] if not cls.__doc__ or cls.__doc__.startswith(f"{name}(") else []
        missing += [
            f"{name}.{each.name}"
            for each in attributes(cls)
            if not each.meaning and f"\n    {each.name}: " not in inspect.cleandoc(cls.__doc__ or "")
        ]
    assert missing == []


def test_help_shows_each_field_as_the_source_describes_it():
    unseen = []
    for name, cls in CLASSES.items():
        listed = (cls.__doc__ or "").partition(FIELDS_HEADING)[2]
        ours = [base for base in cls.__mro__ if base.__module__.startswith("nemclear.")]
        fields = {field for base in ours for field in inspect.get_annotations(base)}
        for each in attributes(cls):
            if each.name in fields and f"{each.name}: {' '.join(each.meaning.split())}" not in listed:
                unseen.append(f"{name}.{each.name}")
        assert all(field.description for field in getattr(cls, "model_fields", {}).values()), name
    assert unseen == [], "mark these classes @described"


def test_every_argument_is_documented_and_none_is_opaque():
    faults = []
    for name, function, text in functions():
        listed = re.findall(r"^ +([\w, ]+): ", (text or "").partition("Args:")[2], re.MULTILINE)
        described = {word for names in listed for word in names.split(", ")}
        for each in parameters(function):
            is_opaque = each.kind == each.VAR_KEYWORD and not name.endswith(".replace")
            faults += [f"{name}({each.name})"] * (is_opaque or each.name not in described)
    assert faults == []


def test_a_wrong_type_is_refused_by_the_arguments_name():
    unchecked = []
    for name, function, _ in functions():
        if name.partition(".")[0] not in nemclear.__all__ or name.endswith(SELF_CHECKING + ENVIRONMENT):
            continue
        if parameters(function) and not hasattr(function, "__wrapped__"):
            unchecked.append(name)
            continue
        for each in parameters(function):
            if re.search(r"^'|ForwardRef|_SupportsArray|ArrayLike", repr(each.annotation)):
                continue  # Its type is not imported, or is anything that NumPy takes.
            with pytest.raises(nemclear.InputError, match=f"^{each.name}: expected .*, not an object$"):
                call = function(**{each.name: object()})
                call.send(None) if inspect.iscoroutine(call) else call.__enter__()
    assert unchecked == [], "mark these @checked"


@pytest.mark.parametrize("path", sorted(PROTO.glob("nemclear/v1/*.proto")), ids=lambda path: path.name)
def test_proto_comments_are_the_fields_descriptions(path):
    text = path.read_text("utf-8")
    assert text == commented(text), "run `make comments`"


def test_the_version_is_the_distributions():
    assert nemclear.__version__ == version("nemclear")
