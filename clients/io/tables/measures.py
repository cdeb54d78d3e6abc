"""Units of measure in headings and unit rows. They are called measures here, since a unit is plant."""

import re
import unicodedata
from fractions import Fraction

# The size of each unit, as a multiple of the standard unit of its quantity.
_SIZES: dict[str, dict[str, Fraction | int]] = {
    "power": {"mw": 1, "kw": Fraction(1, 1000), "w": Fraction(1, 10**6), "gw": 1000},
    "energy": {"mwh": 1, "kwh": Fraction(1, 1000), "gwh": 1000},
    "ramp": {"mw/h": 1, "mw/min": 60, "mw/5min": 12, "kw/h": Fraction(1, 1000), "kw/min": Fraction(60, 1000)},
    "price": {"$/mwh": 1, "$/mw/h": 1, "$/mw": 1, "$/kwh": 1000, "c/kwh": 10},
    "money": {"$": 1, "$000": 1000, "$k": 1000, "$m": 10**6},
    "duration": {"min": 1, "h": 60, "s": Fraction(1, 60)},
    "speed": {"m/s": 1, "km/h": Fraction(10, 36)},
    "share": {"pu": 1, "%": Fraction(1, 100)},
    "frequency": {"hz": 1},
    "fuel price": {"$/gj": 1},
    "fuel use": {"gj/h": 1},
    "heat rate": {"gj/mwh": 1},
}
_MEASURES = {
    name: (quantity, Fraction(size)) for quantity in _SIZES for name, size in _SIZES[quantity].items()
}
_ABBREVIATIONS = {
    r"[\s_]per[\s_]": "/",
    r"[\s_.'()\[\]]": "",
    r"aud\$?|au?\$|\$aud?": "$",
    r"h(ou)?rs?$": "h",
    r"min(ute)?s?$": "min",
    r"sec(ond)?s?$": "s",
    r"percent$": "%",
}
ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "AWST": 8, "ACST": 9.5, "AEST": 10, "ACDT": 10.5, "AEDT": 11}

_ZONE = re.compile(rf"{'|'.join(ZONE_HOURS)}|(?:UTC|GMT) ?[-+](?:1[0-2]|0?\d)(?::[03]0)?", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,30})[)\]]")
_TIME_FORMAT = re.compile(r"(?:(?:yy|yyyy|mmm?|dd?|hh?|ss)\b[-/.: ]*){2,6}", re.IGNORECASE)
# Abbreviations such as "min" are left out, since they end other names too.
_SUFFIX = re.compile(
    r"(?:^|(?<!per)[\s_])"
    r"(?P<measure>[kmg]wh?(?:(?:/|[\s_]per[\s_])5?[a-z]+)?|\$\S*|m_per_s|minutes|hours|seconds|hz|percent)"
    r"(?P<number>[\s_]\d+)?$",
    re.IGNORECASE,
)


def is_measure(text: str) -> bool:
    return _normalize_measure(text) in _MEASURES


def is_time_label(text: str) -> bool:
    """Return whether `text` is a time zone, or a format such as dd/mm/yyyy."""
    return _ZONE.fullmatch(text) is not None or _TIME_FORMAT.fullmatch(text) is not None


def split_bracketed_measure(heading: str) -> tuple[str, str]:
    """Split 'Load (MW)' into 'Load ' and 'MW'. Only a measure or a time label is taken out of brackets."""
    for match in _BRACKETS.finditer(heading[:200]):
        if is_measure(label := match[1].strip()) or is_time_label(label):
            return heading[: match.start()] + heading[match.end() :], label
    return heading, ""


def split_measure_suffix(name: str) -> tuple[str, str]:
    """Split 'load_mw' into 'load' and 'mw'. Without such a suffix, return `name` and ''."""
    match = _SUFFIX.search(name.strip()) if len(name) < 200 else None
    if not match or not is_measure(match["measure"]):
        return name, ""
    return name.strip()[: match.start()] + (match["number"] or ""), match["measure"]


def find_measure(name: str) -> str:
    """Return the measure in the brackets or the suffix of `name`, or ''."""
    return split_bracketed_measure(name)[1] or split_measure_suffix(name)[1]


def get_conversion_factor(source: str, target: str) -> Fraction | None:
    """Return the factor that converts the measure `source` to `target`, or None if there is none.

    If `target` is not a known measure, only a quantity's standard unit is accepted, such as MW or $/MWh.
    """
    if not is_measure(source):
        return None
    quantity, size = _MEASURES[_normalize_measure(source)]
    target_quantity, target_size = _MEASURES.get(_normalize_measure(target), ("", Fraction(1)))
    if not target_quantity or (_normalize_measure(source), target_quantity) == ("$", "price"):
        return size if size == 1 else None
    return size / target_size if quantity == target_quantity else None


def _normalize_measure(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:40]).casefold()
    for pattern, abbreviation in _ABBREVIATIONS.items():
        text = re.sub(pattern, abbreviation, text)
    return text
