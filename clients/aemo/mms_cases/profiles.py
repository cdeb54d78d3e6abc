"""The fast-start profile of the offer in force, which BIDDAYOFFER_D's one row a day does not show."""

import numpy as np
import pandas as pd

from nemclear.clients.aemo.mms.columns import FAST_START
from nemclear.clients.aemo.mms.selection import INTERVAL
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.ordc.base.formatting import format_names

_TIMES = list(FAST_START[1:])


def find_profiles(
    window: Window, days: pd.DataFrame, periods: pd.DataFrame
) -> tuple[np.ndarray, pd.DataFrame]:
    """Match each energy bid of a fast-start unit in BIDPEROFFER_D to its version in BIDDAYOFFER.

    A bid's LASTCHANGED is its version's OFFERDATE. Without it, the version is the last that had arrived when
    the interval began.

    Returns:
        The number of the profile of each row of `periods`, or NaN; and the distinct profiles by number.
    """
    (versions,) = window.read("BIDDAYOFFER")
    versions = versions[versions["BIDTYPE"] == "ENERGY"].dropna(subset="OFFERDATE")
    if not all(window.has_rows("BIDDAYOFFER", column) for column in FAST_START):
        versions = versions.iloc[:0]
    unit_ids = sorted({*_find_fast_start_units(days), *_find_fast_start_units(versions)})
    versions = versions[versions["DUID"].isin(unit_ids)].sort_values("OFFERDATE", kind="stable")
    profiles = versions[list(FAST_START)].fillna(0)
    codes = profiles.groupby(list(FAST_START), sort=False).ngroup().astype(float)
    numbers = np.full(len(periods), np.nan)
    if len(versions):
        indices = np.flatnonzero(periods["DUID"].isin(unit_ids) & (periods["BIDTYPE"] == "ENERGY"))
        bids = periods[["DUID", "INTERVAL_DATETIME", "LASTCHANGED"]].iloc[indices].assign(INDEX=indices)
        ends, changed = bids["INTERVAL_DATETIME"], bids["LASTCHANGED"]
        bids["OFFERDATE"] = changed.where(changed <= ends, ends - INTERVAL).dt.floor("s")
        versions = versions[["DUID"]].assign(OFFERDATE=versions["OFFERDATE"].dt.floor("s"), PROFILE=codes)
        bids = pd.merge_asof(bids.sort_values("OFFERDATE"), versions, on="OFFERDATE", by="DUID")
        numbers[bids["INDEX"]] = bids["PROFILE"]
        unit_ids = sorted(bids.loc[bids["PROFILE"].isna(), "DUID"].unique())
    if unit_ids:
        missing = f"profile of the offer in force for {format_names(unit_ids)}"
        consequence = "a fast-start unit has the profile of its last offer of the day"
        window.notes.append(window.describe_missing("BIDDAYOFFER", missing, consequence))
    return numbers, profiles.set_axis(pd.Index(codes)).drop_duplicates()


def _find_fast_start_units(offers: pd.DataFrame) -> list[str]:
    has_profile = (offers["BIDTYPE"] == "ENERGY") & (offers[_TIMES] > 0).any(axis="columns")
    return list(offers.loc[has_profile, "DUID"].unique())
