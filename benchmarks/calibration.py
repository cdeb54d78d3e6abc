"""How fitted margins hold on real forecast errors that the fit never saw, for several ways to hold them out.

Each fit goes through `fit_uncertainty`, and each margin is read from the curve that a run would build.
The yardstick is one quantile for each region, from the same training rows. A loss under 100% beats it.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nemclear.clients.studies.calibration.fit import fit_uncertainty
from nemclear.ordc.build import build_region_curve

Rows = NDArray[np.bool_]
Split = tuple[Rows, Rows]

CONFIDENCES = np.array([0.99, 0.999])


class Score(NamedTuple):
    """For each of `CONFIDENCES`: the share of errors above the margin and above the yardstick's margin,
    and the pinball loss as a fraction of the yardstick's.
    """

    rates: NDArray[np.float64]
    yardstick_rates: NDArray[np.float64]
    losses: NDArray[np.float64]


def read_errors(path: Path) -> pd.DataFrame:
    table = pd.read_parquet(path).dropna()
    return table[["region"]].assign(
        interval_end=pd.to_datetime(table["interval_end"]),
        source="load",
        error_mw=table["actual_mw"] - table["forecast_mw"],
    )


def splits(errors: pd.DataFrame) -> dict[str, list[Split]]:
    """Rows to fit and rows to test, by the name of the scheme."""
    ends = errors["interval_end"]
    day, season = (ends - ends.min()).dt.days.to_numpy(), (ends.dt.month % 12 // 3).to_numpy()
    part, count = ends.dt.hour.to_numpy() // 4, day.max() + 1

    def each_left_out(groups: NDArray[np.int64]) -> list[Split]:
        return [(groups != group, groups == group) for group in np.unique(groups)]

    def ahead(fitted_days: int, tested_days: int, starts: Iterable[int]) -> list[Split]:
        return [((n - fitted_days <= day) & (day < n), (n <= day) & (day < n + tested_days)) for n in starts]

    return {
        "every fifth week": each_left_out(day // 7 % 5),
        "every fourth fortnight": each_left_out(day // 14 % 4),
        "alternate four weeks": each_left_out(day // 28 % 2),
        "each sixth of the span": each_left_out(day * 6 // count),
        "each half of the span": each_left_out(day * 2 // count),
        "forward: the last fifth": ahead(count, count, [count * 4 // 5]),
        "forward: the second half": ahead(count, count, [count // 2]),
        "forward: each next four weeks": ahead(count, 28, range(56, count, 28)),
        "forward: a week from the week before": ahead(7, 7, range(7, count, 7)),
        "each season unseen": each_left_out(season),
        "three seasons unseen": [(tested, fitted) for fitted, tested in each_left_out(season)],
        "each four hours of the day unseen": each_left_out(part),
    }


def score(errors: pd.DataFrame, scheme: list[Split]) -> Score:
    excesses: dict[str, list[NDArray[np.float64]]] = {"fit": [], "yardstick": []}
    for fitted, tested in scheme:
        settings = fit_uncertainty(errors[fitted], holdout=0).settings
        for region, rows in errors[tested].groupby("region"):
            # A curve is built for the interval in which the forecast is made. Bins change only on the hour.
            made = (rows["interval_end"] - pd.Timedelta(minutes=30)).dt.ceil("h")
            inside = made - pd.Timedelta(seconds=1)
            for _, alike in made.groupby([inside.dt.month % 12 // 3, inside.dt.hour]):
                error = build_region_curve(settings, str(region), 1, alike.iloc[0]).error
                mw = rows["error_mw"][alike.index].to_numpy()[:, None]
                excesses["fit"].append(mw - error.quantile(CONFIDENCES))
            known_mw = errors[fitted & (errors["region"] == region)]["error_mw"]
            excesses["yardstick"].append(rows[["error_mw"]].to_numpy() - np.quantile(known_mw, CONFIDENCES))
    ours, theirs = (np.vstack(parts) for parts in excesses.values())
    our_loss, their_loss = ((mw * (CONFIDENCES - (mw < 0))).sum(axis=0) for mw in (ours, theirs))
    return Score((ours > 0).mean(axis=0), (theirs > 0).mean(axis=0), our_loss / their_loss)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="Parquet: interval_end, region, forecast_mw and actual_mw")
    real = read_errors(parser.parse_args().table)
    print(f"{'':<38}{'margin exceeded':>18}{'one quantile':>18}{'pinball loss':>18}")
    print(f"{'held out':<38}" + f"{'99%':>9}{'99.9%':>9}" * 3)
    for name, each in splits(real).items():
        result = score(real, each)
        rates = "".join(f"{rate:9.2%}" for rate in (*result.rates, *result.yardstick_rates))
        print(f"{name:<38}{rates}" + "".join(f"{loss:9.0%}" for loss in result.losses), flush=True)
