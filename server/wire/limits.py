"""The largest input that a server takes: well above ten times the real NEM."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from nemclear.ordc.base.errors import InputError
from nemclear.v1 import case_pb2, reserve_pb2

if TYPE_CHECKING:
    from nemclear.clearing.case import Case
    from nemclear.ordc.settings import RegionReserve, ReserveSettings

MAX_MESSAGE_BYTES = 64 * 2**20
MAX_PARTICIPANT_MESSAGE_BYTES = 8 * 2**20
# What a request may come to once decoded, by an estimate that errs high: about a million small messages.
MAX_DECODED_BYTES = 160 * 10**6
# Text is counted only roughly until it is parsed, so a larger case must come as a message.
MAX_CASE_JSON_BYTES = 4 * 2**20
_MAX_JSON_MARKS = {
    b"{": (60_000, "objects"),
    b"[": (80_000, "lists"),
    b":": (150_000, "fields"),
    b",": (500_000, "values"),
}
MAX_CASES_IN_REQUEST = 256
MAX_OFFERS = 200_000
MAX_CURVE_STEPS = 10_000
MAX_UNCERTAINTY_BINS = 10_000
MAX_ITEMS = {
    "regions": 200,
    "units": 20_000,
    "interconnectors": 500,
    "constraints": 50_000,
    "customers": 50_000,
}
MAX_SUBMISSIONS = 1000
MAX_STATES = 2500
MAX_OFFERS_OF_UNIT = 64
# By the name of a repeated field, wherever it is.
MAX_REPEATS = MAX_ITEMS | {
    "cases": MAX_CASES_IN_REQUEST,
    "states": MAX_STATES,
    "submissions": MAX_SUBMISSIONS,
    "offers": MAX_OFFERS_OF_UNIT,
    "equations": MAX_ITEMS["constraints"],
    "uncertainty_bins": MAX_UNCERTAINTY_BINS,
}


def check_count(count: int, limit: int, path: str, noun: str = "") -> None:
    if count > limit:
        raise InputError(f"{count:,} {noun or path} are past the limit of {limit:,}", path)


def check_case_json(text: bytes) -> None:
    """Refuse text that is too much to parse. Marks inside names count too, which errs high."""
    check_count(len(text), MAX_CASE_JSON_BYTES, "case_json", "bytes")
    for mark, (limit, noun) in _MAX_JSON_MARKS.items():
        check_count(text.count(mark), limit, "case_json", noun)


def check_case(case: "case_pb2.Case | Case") -> None:
    """Refuse an oversized case; given its message, before any time goes into decoding it."""
    for field, limit in MAX_ITEMS.items():
        check_count(len(getattr(case, field)), limit, field)
    check_count(sum(len(unit.offers) for unit in case.units), MAX_OFFERS, "units", "offers")
    equations = case.rhs_inputs.equations if case.rhs_inputs else ()
    check_count(len(equations), MAX_ITEMS["constraints"], "rhs_inputs.equations", "equations")
    if case.reserve:
        check_reserve(case.reserve, "reserve")


def check_reserve(settings: "reserve_pb2.ReserveSettings | ReserveSettings", path: str) -> None:
    check_regions(settings.regions, f"{path}.regions")


def check_regions(regions: "Mapping[str, reserve_pb2.RegionReserve | RegionReserve]", path: str) -> None:
    check_count(len(regions), MAX_ITEMS["regions"], path, "regions")
    for name, region in regions.items():
        place = f"{path}.{name}"
        check_count(
            len(region.steps.mw) if region.steps else 0, MAX_CURVE_STEPS, f"{place}.steps", "curve steps"
        )
        check_count(len(region.uncertainty_bins), MAX_UNCERTAINTY_BINS, f"{place}.uncertainty_bins", "bins")
