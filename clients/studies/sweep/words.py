"""Figures, times and variants in plain words."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd
from pydantic import JsonValue

from nemclear.clearing.sweep.grid import Changes, Grid, expand_grid, format_setting_value
from nemclear.ordc.base.formatting import abbreviate_number

_PHRASES: dict[tuple[str, JsonValue], str] = {
    ("tail_origin", "ramp"): "tail from the ramp",
    ("tail_origin", "ramp_and_risk"): "tail from ramp and risk",
    ("interconnector_sharing", True): "shared between regions",
    ("interconnector_sharing", False): "not shared",
    ("compliance.obligation", "ramp"): "ramp obligation",
    ("compliance.obligation", "offer"): "offer obligation",
    ("compliance.settlement", "penalties"): "penalties",
    ("compliance.settlement", "pay_for_performance"): "pay for performance",
    ("causer_allocation", "simple"): "charged by MW",
    ("causer_allocation", "contribution_factors"): "charged by contribution factors",
}


def variant_names(grid: Grid) -> list[str]:
    """Each variant by the settings that tell it from the others."""
    varied = [name for name, values in grid.items() if len(values) > 1]
    names = [described({name: changes[name] for name in varied}) for changes in expand_grid(grid)]
    return [name[:1].upper() + name[1:] or "The reserve market" for name in names]


def in_a_sentence(name: str) -> str:
    """A variant's name without its capital, unless it begins with an id."""
    return name[:1].lower() + name[1:] if name[1:2].islower() else name


def described(changes: Changes) -> str:
    return ", ".join(_phrase(setting, value) for setting, value in changes.items())


def setting_words(setting: str) -> str:
    """Ids keep their spelling, and lose the name of their group."""
    group, *rest = setting.split(".")
    if group in ("regions", "units", "interconnectors", "constraints") and len(rest) > 1:
        return f"{rest[0]} {setting_words('.'.join(rest[1:]))}"
    words = " ".join([group, *rest]).replace("_", " ")
    return words.removesuffix(" scale").removesuffix(" mw").removesuffix(" minutes")


def _phrase(setting: str, value: JsonValue) -> str:
    if isinstance(value, str | bool) and (setting, value) in _PHRASES:
        return _PHRASES[setting, value]
    name = setting_words(setting)
    if isinstance(value, bool):
        return f"{name} {'on' if value else 'off'}"
    if not isinstance(value, int | float):
        return f"{name} {format_setting_value(value).replace('_', ' ')}"
    unit = setting.replace(".", "_").rpartition("_")[2]
    forms = {
        "scale": "× {}",
        "mw": "{} MW",
        "minutes": "{} minutes",
        "price": "${}",
        "cap": "${}",
        "reliability": "${}",
    }
    return f"{name} {forms.get(unit, '{}').format(f'{value:,.10g}')}"


def brief_range(values: pd.Series, prefix: str = "") -> str:
    """Sums of money are in whole dollars."""
    values = values.round() if prefix == "$" else values
    return " to ".join(
        dict.fromkeys(abbreviate_number(value, prefix) for value in (values.min(), values.max()))
    )


def percent_range(shares: pd.Series) -> str:
    ends = (
        "under 1" if 0 < share < 0.005 else f"{100 * share:.0f}" for share in (shares.min(), shares.max())
    )
    return " to ".join(dict.fromkeys(ends)) + "%"


def with_and(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def period(first: datetime, last: datetime) -> str:
    """Intervals by their ends."""
    start, end = (f"{time:%H:%M} on {time.day} {time:%B %Y}" for time in (first, last))
    if first == last:
        return f"at {end}"
    return f"from {f'{first:%H:%M}' if first.date() == last.date() else start} to {end}"
