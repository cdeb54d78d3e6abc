"""A case depends on a file's content, and not on its XML syntax or on the files read before it."""

import re
from xml.etree import ElementTree

import pytest

from nemclear.clients.aemo.case_file import read_case_file
from nemclear.clients.aemo.nemde.elements import _get_cache_entry
from tests.clients.aemo.synthetic_case import make_collection, make_element, make_sample_case


def make_file_with_non_scheduled_generator():
    readings = [
        make_element("ScadaValues", SpdID="O'MILL2.X", Value=1, Grouping_ID="A"),
        make_element("ScadaValues", SpdID="MILL.X", Value=1, Grouping_ID="A"),
        make_element("ScadaValues", SpdID="O'MILL.X", Value=7, EMS_Key="a/b & c", Grouping_ID="B"),
    ]
    case = make_sample_case().add(
        "ConstraintScadaData", make_collection("ScadaValues", readings), SpdType="T"
    )
    generator = make_element("Non_Scheduled_Generator", DUID="O'MILL", MW=7)
    generators = make_element("Non_Scheduled_Generator_Collection", generator)
    return case.to_xml().replace(b"</Period>", generators.encode() + b"</Period>")


VALID_FILE = make_file_with_non_scheduled_generator()


def reverse_attributes(data):
    root = ElementTree.fromstring(data)
    for element in root.iter():
        element.attrib = dict(reversed(element.attrib.items()))
    return ElementTree.tostring(root)


def add_namespace_prefix(data):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1n:", data).replace(b"CaseFile", b'CaseFile xmlns:n="urn:n"', 1)


SYNTAX_VARIANTS = {
    "unchanged": lambda data: data,
    "attributes reversed": reverse_attributes,
    "single quotes": lambda data: data.replace(b"'", b"&apos;").replace(b'"', b"'"),
    "one attribute per line": lambda data: data.replace(b'" ', b'"\r\n\t').replace(b'="', b' = "'),
    "one line": lambda data: data.replace(b"\n", b""),
    "end tags": lambda data: ElementTree.canonicalize(data).encode(),
    "default namespace": lambda data: data.replace(b"CaseFile", b'CaseFile xmlns="urn:n"', 1),
    "namespace prefix": add_namespace_prefix,
    "unknown attributes": lambda data: data.replace(b" />", b' Later="1" />'),
    "elements in comments": lambda data: re.sub(rb"<\w.* />", rb"<!-- \g<0> -->\g<0>", data),
}


@pytest.mark.parametrize("name", SYNTAX_VARIANTS)
def test_syntax_variant_gives_the_same_interval(name):
    interval = read_case_file(SYNTAX_VARIANTS[name](VALID_FILE))
    assert interval == read_case_file(VALID_FILE)
    assert [(row.id, row.region, row.mw) for row in interval.case.customers] == [("O'MILL", "B", 7)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'BandAvail1="300"', b'BandAvail1="299"'),
        (b'PriceBand1="20"', b'PriceBand1="19"'),
        (b'Factor="1" TradeType="ENOF"', b'Factor="2" TradeType="ENOF"'),
        (b'RHS="55"', b'RHS="56"'),
        (b"2025-01-15T", b"2020-01-15T"),  # MaxAvail does not yet cap WIND.
    ],
)
def test_changed_value_is_not_served_from_the_cache(old, new):
    changed_file = VALID_FILE.replace(old, new)
    _get_cache_entry.cache_clear()
    expected = read_case_file(changed_file)
    _get_cache_entry.cache_clear()
    assert read_case_file(VALID_FILE) != expected
    assert read_case_file(changed_file) == expected


def test_cached_factors_are_dropped_when_their_unit_leaves():
    assert read_case_file(VALID_FILE).case.constraints[0].unit_factors == {"energy": {"WIND": 1}}
    without_wind = re.sub(rb'(?s)<TraderPeriod TraderID="WIND".*?</TraderPeriod>', b"", VALID_FILE)
    assert read_case_file(without_wind).case.constraints[0].unit_factors == {}


def test_editing_a_case_does_not_alter_later_reads():
    read_case_file(VALID_FILE).case.constraints[0].unit_factors["energy"]["WIND"] = 99
    assert read_case_file(VALID_FILE).case.constraints[0].unit_factors == {"energy": {"WIND": 1}}


def test_offers_are_reused_though_each_file_has_its_own_price_structure_id():
    next_file = VALID_FILE.replace(b'TradePriceStructureID="1"', b'TradePriceStructureID="2"')
    first, second = (read_case_file(data).case.units[0].offers[0] for data in (VALID_FILE, next_file))
    assert next_file != VALID_FILE and second is first
