"""Generic constraints: each interval's published right-hand sides, joined to the versions that it used."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from nemclear.clearing.case import Constraint
from nemclear.clients.aemo.mms_cases.definitions import read_definitions
from nemclear.clients.aemo.mms_cases.equations import (
    FCAS_PREFIX,
    FIXED_PREFIX,
    VERSION,
    Market,
    build_constraint,
    find_suspect_codes,
    get_built_in_equation,
    read_equations,
)
from nemclear.clients.aemo.mms_cases.published import Solution
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import group_indices_by_time
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.nemweb.holdings import ARCHIVE_START
from nemclear.clients.aemo.notes import CONSTRAINTS_MISSING, MINOR
from nemclear.ordc.base.formatting import format_names

_SOLVED_AS = {
    "CONSTRAINTID": "GENCONID",
    "GENCONID_EFFECTIVEDATE": "EFFECTIVEDATE",
    "GENCONID_VERSIONNO": "VERSIONNO",
}
_OF_MOST_TERMS = ("SPDCONNECTIONPOINTCONSTRAINT", "SPDINTERCONNECTORCONSTRAINT")
# Published enablements are rounded, and a left-hand side adds up many of them.
_LHS_TOLERANCE_MW = 0.25


class IntervalConstraints(NamedTuple):
    """Those that are `defined`, and the ids of the rest. `missing` is None if AEMO's list is itself missing.

    `missing_bound` is whether any of the rest may have bound in AEMO's dispatch.
    """

    defined: list[Constraint]
    missing: frozenset[str] | None
    missing_bound: bool

    @property
    def are_complete(self) -> bool:
        return self.missing == frozenset()

    @property
    def lack_fcas(self) -> bool:
        return self.missing is None or any(name.startswith(FCAS_PREFIX) for name in self.missing)


class ConstraintTables:
    """The constraints solved in a window. A code numbers each distinct version, and indexes `ids`."""

    def __init__(self, window: Window, market: Market) -> None:
        self.window, self.market = window, market
        solved, definitions = _read_solved_constraints(window)
        codes = solved.groupby(VERSION, dropna=False, sort=False).ngroup()
        versions = solved[VERSION].assign(CODE=codes).drop_duplicates("CODE")
        self.ids: list[str] = versions["GENCONID"].tolist()
        self._indices = group_indices_by_time(solved["SETTLEMENTDATE"])
        self._columns = [codes.to_numpy(), *(solved[c].to_numpy() for c in ("RHS", "LHS", "MARGINALVALUE"))]
        is_too_old = versions["EFFECTIVEDATE"] < pd.Timestamp(ARCHIVE_START)
        is_fixed_loading = versions["GENCONID"].str.startswith(FIXED_PREFIX)
        self.unarchived_ids = set(versions.loc[is_too_old | is_fixed_loading, "GENCONID"].tolist())
        self.equations = read_equations(versions, definitions, market, window.notes) if definitions else {}
        self.is_suspect = np.zeros(len(versions), bool)
        if definitions:
            self.is_suspect[list(find_suspect_codes(versions, definitions) & self.equations.keys())] = True

    def get_solved(self, time: datetime) -> list[np.ndarray]:
        """Return an interval's codes, RHS, LHS and MARGINALVALUE, or an empty list if it has no rows."""
        return [column[self._indices[time]] for column in self._columns] if time in self._indices else []


def _read_solved_constraints(window: Window) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return DISPATCHCONSTRAINT and the definitions. A row that names no version gets the current one."""
    solved = window.read("DISPATCHCONSTRAINT")[0].rename(columns=_SOLVED_AS)
    if solved.empty:
        return solved, {}
    definitions = read_definitions(window, solved["GENCONID"].unique().tolist())
    is_unversioned = solved[VERSION].isna().any(axis="columns")
    if len(definitions["GENCONDATA"]) and is_unversioned.any():
        current = window.select_current(definitions["GENCONDATA"], "GENCONID")[VERSION]
        inferred = solved[is_unversioned].drop(columns=VERSION[1:]).merge(current, how="left")
        solved = pd.concat([solved[~is_unversioned], inferred], ignore_index=True)
    return solved, definitions


class ConstraintBook:
    """Constraints over some of the market's units. One is copied only when its right-hand side changes."""

    def __init__(self, tables: ConstraintTables, units: Mapping[str, Registration]) -> None:
        self._tables, self._window = tables, tables.window
        market, absent_units = replace(tables.market, units=units), tables.market.units.keys() - units.keys()
        self._constraints: dict[int, Constraint] = {
            code: build_constraint(equation, absent_units)
            for code, name in enumerate(tables.ids)
            if (equation := tables.equations.get(code) or get_built_in_equation(name, market))
        }
        self._rhs = np.zeros(len(tables.ids))
        self._is_defined = np.isin(np.arange(len(tables.ids)), list(self._constraints))
        self._fixed_codes = [code for code, name in enumerate(tables.ids) if name.startswith(FIXED_PREFIX)]
        self._is_fcas = np.array([name.startswith(FCAS_PREFIX) for name in tables.ids], bool)

    def get_constraints(
        self, time: datetime, solution: Solution, fixed: Collection[str], notes: list[str]
    ) -> IntervalConstraints:
        """`fixed` names the fixed loadings that the offers already state, which are not stated twice."""
        ids = self._tables.ids
        if not (solved := self._tables.get_solved(time)):
            cause = self._window.describe_cause("DISPATCHCONSTRAINT", "rows for the interval")
            remedy = self._window.get_remedy("GENCONDATA")
            notes.append(f"{CONSTRAINTS_MISSING}{cause} nothing binds inside a region. {remedy}")
            return IntervalConstraints([], None, missing_bound=True)
        is_stated = np.isin(solved[0], [code for code in self._fixed_codes if ids[code] in fixed])
        codes, rhs, lhs, marginal_values = (column[~is_stated] for column in solved)
        is_defined = self._is_defined[codes] & ~np.isnan(rhs)
        is_partial = self._find_partial(codes, lhs, is_defined & self._tables.is_suspect[codes], solution)
        is_used = is_defined & ~is_partial
        undefined, partial = ([ids[code] for code in codes[mask]] for mask in (~is_defined, is_partial))
        may_have_bound = bool((marginal_values[~is_used] != 0).any())
        self._add_notes(undefined, partial, may_have_bound, notes)
        constraints = self._apply_rhs(codes[is_used], rhs[is_used])
        return IntervalConstraints(constraints, frozenset((*undefined, *partial)), may_have_bound)

    def _apply_rhs(self, codes: np.ndarray, rhs: np.ndarray) -> list[Constraint]:
        is_changed = self._rhs[codes] != rhs
        for code, value in zip(codes[is_changed].tolist(), rhs[is_changed].tolist(), strict=True):
            self._constraints[code] = self._constraints[code].model_copy(update={"rhs": value})
        self._rhs[codes] = rhs
        return list(map(self._constraints.__getitem__, codes.tolist()))

    def _find_partial(
        self, codes: np.ndarray, lhs: np.ndarray, is_suspect: np.ndarray, solution: Solution
    ) -> np.ndarray:
        """Return a mask of the suspects whose terms do not give AEMO's `lhs` at AEMO's solution.

        Where that cannot be checked, an FCAS constraint is partial if SPDREGIONCONSTRAINT is missing.
        """
        gaps_mw = np.full(len(codes), np.nan)
        for index in np.flatnonzero(is_suspect & ~np.isnan(lhs)):
            gaps_mw[index] = abs(solution.compute_lhs(self._constraints[codes[index]]) - lhs[index])
        lacks_regions = self._is_fcas[codes] & (not self._window.has_rows("SPDREGIONCONSTRAINT"))
        return np.asarray(
            is_suspect & np.where(np.isnan(gaps_mw), lacks_regions, gaps_mw > _LHS_TOLERANCE_MW)
        )

    def _add_notes(
        self, undefined: list[str], partial: list[str], may_have_bound: bool, notes: list[str]
    ) -> None:
        remedy = self._window.get_remedy("GENCONDATA")
        if self._tables.unarchived_ids.issuperset(undefined) and not partial:
            remedy = "NEMWeb's archive has no definition of them, but case files do."
        if undefined:
            notes.append(
                f"Constraints that the tables do not define are left out: {format_names(sorted(undefined))}."
            )
        if partial:
            notes.append(
                f"Constraints that lack some of their terms are left out: {format_names(sorted(partial))}."
            )
        if may_have_bound:
            cause = "GENCONDATA and the SPD tables hold only each month's changes."
            notes.append(f"{CONSTRAINTS_MISSING}{cause} {remedy}")
        elif undefined or partial:
            notes.append(
                f"{MINOR}None of the constraints that are left out bound in AEMO's dispatch. {remedy}"
            )
        absent = [name for name in _OF_MOST_TERMS if not self._window.has_rows(name)]
        if absent and self._window.has_rows("GENCONDATA"):
            remedy = self._window.get_remedy("GENCONDATA")
            notes.append(f"Without {' or '.join(absent)}, constraints may lack terms. {remedy}")
