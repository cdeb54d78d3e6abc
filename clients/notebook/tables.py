"""Builds each type of value's tables as dataframes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import singledispatch
from itertools import count
from math import nan

import pandas as pd

from nemclear.clearing.case import SERVICES, Case, Constraint, LinkOffer, LossCurve, Offer, Unit
from nemclear.clearing.live.messages import MarketOutcome, Position, Predispatch, Statement
from nemclear.clearing.result import Price, PriceSetter, Result
from nemclear.clearing.settlement.ledger import LedgerEntry
from nemclear.clearing.settlement.obligations import Obligation, Shortfall
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.io.case_io import case_tables
from nemclear.clients.io.case_tables.writer import iter_factor_rows
from nemclear.clients.io.output import COLUMNS, iter_curve_steps, result_tables
from nemclear.clients.simulation.tables import outcome_tables
from nemclear.ordc.curve import CurveSteps
from nemclear.ordc.settings import ReserveSettings

Tables = dict[str, pd.DataFrame]

_REGION_COLUMNS = (
    *("expected_ramp_mw", "largest_risk_mw", "second_risk_mw", "uncertainty_measure_mw"),
    *("rert_mw", "contracted_mw"),
)
_BIN_COLUMNS = ("season", "from_hour", "to_hour", "horizon_minutes")
_ERROR_COLUMNS = ("source", "mean_mw", "sigma_mw", "confidence", "margin_mw", "samples")


def build_frame(rows: Iterable[Sequence[object]], columns: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(columns))


def build_price_frame(prices: Mapping[tuple[str, str], float]) -> pd.DataFrame:
    return build_frame(((*key, price) for key, price in prices.items()), ("region", "service", "price"))


def pivot_prices(prices: pd.DataFrame, index: str = "service") -> pd.DataFrame:
    """Return a row for each value of the column `index`, and a column for each region."""
    ranks = {service: rank for rank, service in enumerate(SERVICES)}
    prices = prices.sort_values("service", key=lambda services: services.map(ranks), kind="stable")
    pivoted = prices.pivot_table("price", index, "region", sort=False).rename_axis(columns=None)
    return pivoted.reset_index(allow_duplicates=True)


def pivot_ledger(ledger: pd.DataFrame) -> pd.DataFrame:
    """Return dollars received by participant and category, with the largest gross amounts first."""
    ledger = ledger.replace({"participant": {"": "(residues)"}}).astype({"amount": float})
    amounts = ledger.groupby(["participant", "category"])["amount"].sum().unstack(fill_value=0)
    gross_amounts = amounts.abs().sum(axis="columns").sort_values(ascending=False)
    return amounts.loc[gross_amounts.index].rename_axis(columns=None)


@singledispatch
def build_tables(value: object) -> Tables:
    """Return `value`'s tables by name."""
    return {}


build_tables.register(Case, case_tables)
build_tables.register(Result, result_tables)
build_tables.register(MarketOutcome, outcome_tables)


@build_tables.register
def _build_unit_tables(unit: Unit) -> Tables:
    return {"offers": _build_offer_frame([unit])}


@build_tables.register
def _build_offer_tables(offer: Offer | LinkOffer) -> Tables:
    return {"bands": build_frame(zip(count(1), offer.prices, offer.mw), ("band", "price", "mw"))}


@build_tables.register
def _build_losses_tables(losses: LossCurve) -> Tables:
    return {"losses": build_frame(zip(losses.flow_mw, losses.loss_mw, strict=True), ("flow_mw", "loss_mw"))}


@build_tables.register
def _build_constraint_tables(constraint: Constraint) -> Tables:
    columns = ["unit", "region", "interconnector", "service", "factor"]
    return {"factors": pd.DataFrame(list(iter_factor_rows(constraint)), columns=columns)}


@build_tables.register
def _build_curve_tables(curve: CurveSteps) -> Tables:
    return {"steps": build_frame((row[1:] for row in iter_curve_steps({"": curve})), COLUMNS["curves"][2:])}


@build_tables.register
def _build_settings_tables(settings: ReserveSettings) -> Tables:
    regions = [
        (name, *(getattr(region, column) for column in _REGION_COLUMNS))
        for name, region in settings.regions.items()
    ]
    return {
        "regions": build_frame(regions, ("region", *_REGION_COLUMNS)).astype(
            dict.fromkeys(_REGION_COLUMNS, float)
        ),
        "uncertainty": build_frame(_iter_error_rows(settings), ("region", *_BIN_COLUMNS, *_ERROR_COLUMNS)),
    }


@build_tables.register
def _build_history_tables(interval: HistoricalInterval) -> Tables:
    """Return AEMO's results with the table and column names of a `Result`, so the two can be merged."""
    prices, raw_prices, losses_mw = interval.prices, interval.raw_prices, interval.losses_mw
    rows: dict[str, Sequence[Sequence[object]]] = {
        "prices": [(*key, prices.get(key, nan), raw_prices.get(key, nan)) for key in prices | raw_prices],
        "targets": [(*key, mw) for key, mw in interval.targets_mw.items()],
        "flows": [(link, mw, losses_mw.get(link, nan)) for link, mw in interval.flows_mw.items()],
        "price_setters": interval.price_setters,
    }
    columns = {
        "prices": Price._fields,
        "targets": ("unit", "service", "mw"),
        "flows": ("interconnector", "mw", "loss_mw"),
        "price_setters": PriceSetter._fields,
    }
    interval_end = interval.case.interval_end
    return {
        name: build_frame(((interval_end, *row) for row in rows[name]), ("interval_end", *columns[name]))
        for name in columns
    }


@build_tables.register
def _build_predispatch_tables(predispatch: Predispatch) -> Tables:
    return result_tables(predispatch.results)


@build_tables.register
def _build_position_tables(position: Position) -> Tables:
    units = [
        (
            unit.id,
            unit.participant,
            unit.region,
            unit.kind,
            unit.initial_mw,
            unit.storage and unit.storage.stored_mwh,
        )
        for unit in position.units
    ]
    return {
        "units": build_frame(units, ("unit", "participant", "region", "kind", "initial_mw", "stored_mwh")),
        "offers": _build_offer_frame(position.units),
        "obligations": build_frame(position.obligations, Obligation._fields),
    }


@build_tables.register
def _build_statement_tables(statement: Statement) -> Tables:
    return {
        "ledger": build_frame(statement.entries, LedgerEntry._fields),
        "shortfalls": build_frame(statement.shortfalls, Shortfall._fields),
    }


def _build_offer_frame(units: Iterable[Unit]) -> pd.DataFrame:
    """Return a row for each band, and one row for an offer without bands."""
    bands = [
        (unit.id, offer.service, offer.side, offer.available_mw, *band)
        for unit in units
        for offer in unit.offers
        for band in (zip(count(1), offer.prices, offer.mw) if offer.mw else [(None, None, None)])
    ]
    return build_frame(bands, ("unit", "service", "side", "available_mw", "band", "price", "mw"))


def _iter_error_rows(settings: ReserveSettings) -> Iterator[tuple[object, ...]]:
    """Yield a row for each source of forecast error, or for each of its margins."""
    for name, region in settings.regions.items():
        for scope in (region, *region.uncertainty_bins):
            bin_values = [getattr(scope, column, None) for column in _BIN_COLUMNS]
            for source, error in scope.uncertainty.items():
                moments = (None, None) if error.sigma_mw is None else (error.mean_mw, error.sigma_mw)
                for margin in [*zip(error.confidences, error.margins_mw, strict=True)] or [(nan, nan)]:
                    yield name, *bin_values, source, *moments, *margin, len(error.samples_mw) or None
