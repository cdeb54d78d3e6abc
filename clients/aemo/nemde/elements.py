"""XML elements with typed attributes, and errors that give the line and path of the element at fault.

The parser is pugixml, through pygixml. It never expands an entity that a document defines, and never opens
another file. It parses a 6.5 MB case file in 6 ms, where lxml takes 90 ms.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from math import isfinite, nan
from typing import Any, NamedTuple, TypeVar, cast

from pygixml import ParseFlags, PullParser, PygiXMLError, XMLDocument, XMLNode, XPathQuery

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, nearest

Model = TypeVar("Model", bound=Frozen)
Value = TypeVar("Value")

# The first of these attributes that an element has identifies it in an error's path.
_ID_ATTRIBUTES = (
    "TraderID",
    "ConstraintID",
    "InterconnectorID",
    "EquationID",
    "RegionID",
    "TradeType",
    "InitialConditionID",
    "TermID",
    "SpdID",
    "DUID",
)
_BOOLEANS = {"1": True, "true": True, "0": False, "false": False}
_PARSE_FLAGS = ParseFlags.DEFAULT | ParseFlags.DOCTYPE
_compile_xpath = lru_cache(maxsize=256)(XPathQuery)

# Freeing one block of this size raises glibc's dynamic M_TRIM_THRESHOLD (see mallopt(3)) above the size of a
# parsed file. Otherwise each file's memory is returned to the kernel, and 7,000 page faults add 20 ms.
bytes(30 << 20)


class Document(NamedTuple):
    """A parsed tree and its source text."""

    tree: XMLDocument
    text: str


class Element:
    """An XML element. It holds its document, since pygixml frees a tree even if its nodes are in use."""

    __slots__ = ("_document", "_node")

    def __init__(self, node: XMLNode, document: Document) -> None:
        self._node, self._document = node, document

    @property
    def tag(self) -> str:
        return str(self._node.name)

    def find_all(self, xpath: str) -> list["Element"]:
        """Return the elements that `xpath` selects from this one, in document order."""
        matches = _compile_xpath(xpath).evaluate_node_set(self._node)
        return [Element(match.node, self._document) for match in matches]

    def find_required(self, xpath: str) -> "Element":
        """Return the first element that `xpath` selects, or raise `InputError`."""
        if not (matches := self.find_all(xpath)):
            raise self.create_error(f"has no {xpath}; a NEMDE case file needs one")
        return matches[0]

    def serialize(self, xpath: str) -> str:
        """Return the XML of the elements that `xpath` selects, as a key for `compute_cached`."""
        matches = _compile_xpath(xpath).evaluate_node_set(self._node)
        return "".join([match.node.to_string("") for match in matches])

    def list_attribute_names(self) -> list[str]:
        return [attribute.name for attribute in self._node.first_attribute()]

    def require_unique_attributes(self) -> None:
        """Raise `InputError` if an attribute is repeated. pugixml accepts that, and returns the first.

        It is for elements with so many attributes that an edit could repeat one unnoticed. Checking every
        element adds 8 ms to each file.
        """
        names = self.list_attribute_names()
        if len(set(names)) < len(names):
            raise self.create_error("duplicate attribute; keep one", max(names, key=names.count))

    def get_optional_text(self, name: str) -> str:
        """Return an attribute without surrounding whitespace, or "" if it is absent."""
        return (self._node.attribute(name).value or "").strip()

    def get_text(self, name: str) -> str:
        """Return a required attribute without surrounding whitespace."""
        if text := (self._node.attribute(name).value or "").strip():
            return text
        raise self.create_error("this attribute is missing or blank; it needs a value", name)

    def get_number(self, name: str) -> float:
        """Return a required attribute as a number within ±1e12."""
        try:
            value = float(self._node.attribute(name).value)
        except (TypeError, ValueError):
            value = nan
        if -1e12 <= value <= 1e12:
            return value
        expected = "a number within ±1e12" if isfinite(value) else "a finite number such as 1234.5"
        raise self.create_error(f"needs {expected}, not {self.get_text(name)!r:.80}", name)

    def get_numbers(self, names: tuple[str, ...]) -> list[float]:
        """Return `get_number` of each attribute. One XPath call reads them all, in under half the time."""
        texts = _compile_concatenation(names).evaluate_string(self._node).split("|")
        try:
            values = list(map(float, texts))
        except ValueError:
            values = []
        if len(values) == len(names) and sum(map(abs, values)) <= 1e12:
            return values
        return list(map(self.get_number, names))  # Raises an error that names the invalid attribute.

    def get_optional_number(self, name: str) -> float | None:
        """Return an attribute as a number, or None if it is absent or blank."""
        text = self._node.attribute(name).value
        return self.get_number(name) if text and not text.isspace() else None

    def get_integer(self, name: str) -> int:
        value = self.get_number(name)
        if not value.is_integer():
            raise self.create_error(f"needs an integer, not {value:g}", name)
        return int(value)

    def get_boolean(self, name: str) -> bool:
        """Return an attribute that is 1, 0, True or False. An absent or blank one is false."""
        text = self.get_optional_text(name).lower() or "0"
        if text not in _BOOLEANS:
            raise self.create_error(f"needs 1, 0, True or False, not {text!r:.80}", name)
        return _BOOLEANS[text]

    def get_choice(self, name: str, choices: Mapping[str, Value]) -> Value:
        """Return the value in `choices` whose key is the attribute in upper case."""
        text = self.get_text(name).upper()
        if text not in choices:
            raise self.create_error(f"unknown value {text!r:.80}; {nearest(text, choices)}", name)
        return choices[text]

    def resolve_reference(self, name: str, targets: Mapping[str, Value], target_noun: str) -> Value:
        """Return the value in `targets` whose id is the attribute. An error calls it a `target_noun`."""
        target_id = self.get_text(name)
        if target_id not in targets:
            hint = nearest(target_id, targets) if targets else "the file has none"
            raise self.create_error(f"unknown {target_noun} {target_id!r:.80}; {hint}", name)
        return targets[target_id]

    def build_model(self, model: type[Model], fields: Mapping[str, object]) -> Model:
        """Return `fields` validated as `model`. A validation error is reported at this element."""
        try:
            return model.parse(fields)
        except InputError as error:
            raise self.create_error(str(error)) from None

    def create_error(self, cause: str, attribute: str = "") -> InputError:
        """Return an error with a path such as `line 7, TraderPeriod[BW01]/Trade[ENOF]/@MaxAvail`."""
        steps = [f"@{attribute}"] if attribute else []
        node = self._node
        while node.type == "element":
            label = next(filter(None, (node.attribute(name).value for name in _ID_ATTRIBUTES)), None)
            if label or node is self._node:
                steps.append(f"{node.name}[{label:.80}]" if label else node.name)
            node = node.parent
        return InputError(cause, f"line {self._find_line_number()}, " + "/".join(reversed(steps)))

    def _find_line_number(self) -> int:
        root = self._document.tree.root
        nodes = zip([root, *root], _scan_line_numbers(self._document.text), strict=False)
        return next(line_number for node, line_number in nodes if node == self._node)


@cache
def _compile_concatenation(names: tuple[str, ...]) -> XPathQuery:
    return XPathQuery("concat(" + ", '|', ".join(f"@{name}" for name in names) + ")")


def parse_xml(text: str) -> Element:
    """Return the root element of `text`. A DOCTYPE is rejected, and namespaces are ignored."""
    if not text or text.isspace():
        raise InputError("the file is empty")
    tree = XMLDocument()
    is_parsed = tree.load_string(text, _PARSE_FLAGS)
    root = tree.first_child()
    if root.type == "doctype":
        raise InputError("a case file has none, and entities are never expanded; remove it", "DOCTYPE")
    if not is_parsed or root.next_sibling is not None:
        list(_scan_line_numbers(text))  # Raises an error that has the line and the cause.
        raise InputError("not well-formed XML")
    if ":" in root.name:
        for node in [root, *root]:
            node.name = node.name.rpartition(":")[2]
    return Element(root, Document(tree, text))


def _scan_line_numbers(text: str) -> Iterator[int]:
    """Yield the line number of each element in document order, and raise `InputError` at a syntax error.

    Only errors need this, since pygixml's tree has no positions and its streaming parser is far slower.
    """
    parser, content = PullParser(events=("start",)), text.lstrip()
    line_number = first_line_number = text.count("\n", 0, len(text) - len(content)) + 1
    try:
        for line_number, line in enumerate(content.encode().splitlines(keepends=True), first_line_number):
            parser.feed(line)
            yield from (line_number for _ in parser.read_events())
        parser.close()
    except PygiXMLError as error:
        cause = str(error).partition(" (line")[0]
        raise InputError(
            f"not well-formed XML ({cause}); if the file is truncated, download it again",
            f"line {line_number}",
        ) from None


def index_by_id(elements: Iterable[Element], id_attribute: str) -> dict[str, Element]:
    """Return `elements` by the value of `id_attribute`, which must be unique."""
    index: dict[str, Element] = {}
    for element in elements:
        element_id = element.get_text(id_attribute)
        if index.setdefault(element_id, element) is not element:
            raise element.create_error(f"duplicate id {element_id!r}; each must be unique", id_attribute)
    return index


def select_referenced(candidates: list[Element], id_attribute: str, referrer: Element) -> list[Element]:
    """Return the candidates that have the same `id_attribute` as `referrer`, or all of them if none has."""
    referenced_id = referrer.get_optional_text(id_attribute)
    matches = [element for element in candidates if element.get_optional_text(id_attribute) == referenced_id]
    return matches or candidates


def read_initial_conditions(owner: Element, required_id: str) -> dict[str, float]:
    """Return a trader's, region's or interconnector's initial conditions by id, without blank ones."""
    values = {
        condition.get_text("InitialConditionID"): value
        for condition in owner.find_all(f".//{owner.tag}InitialCondition")
        if (value := condition.get_optional_number("Value")) is not None
    }
    if required_id not in values:
        raise owner.create_error(f"has no value for the initial condition {required_id}; add one")
    return values


def compute_cached(key: Hashable, compute: Callable[[], Value]) -> Value:
    """Return `compute()`, or its earlier result for `key`, which must include everything that it reads.

    Consecutive files repeat most offers and all constraint factors. `lru_cache` cannot wrap their readers
    directly, since its keys would keep each element's whole document in memory.
    """
    entry = _get_cache_entry(key)
    if not entry:
        entry.append(compute())
    return cast(Value, entry[0])


@lru_cache(maxsize=8192)  # A file of today's market has about 2,000 entries.
def _get_cache_entry(key: Hashable) -> list[Any]:
    return []
