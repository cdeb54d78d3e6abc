"""Disjunctions: pairs of rows of which at least one must hold.

That is not convex. The program holds each pair's convex hull, and branch-and-bound turns on one of the two
rows wherever a solution violates both.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.formulation.arrays import OfferArrays
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.energy import TargetRange
from nemclear.clearing.formulation.structure import Domain
from nemclear.clearing.lp.solver import Model, RowBlock
from nemclear.clearing.lp.vectors import (
    Floats,
    Ints,
    Mask,
    Matrix,
    build_matrix,
    build_selector,
    get_entry_rows,
)

TOLERANCE_MW = 1e-6
NO_UNIT = -1
# An excess counts for at least the lesser of these, which keeps a hull's coefficients within the solver's
# range. Any looser, and each of many tiny units would violate its disjunction, and double the search.
_MIN_EXCESS_MW, _MIN_EXCESS_SHARE = 1e-3, 1e-6


class DisjunctionFamily(NamedTuple):
    """For each of some units, or of regions with `NO_UNIT`: `first` ≤ `rhs_mw[0]`, or `second` ≤ `rhs_mw[1]`.

    Each of `excess_mw` is the most by which that row can be violated while the other holds, with targets in
    their ranges. Each of `growth` is how much that can grow for a MW by which the unit violates such a range.
    Where both rows are upper bounds on reserve, `reserve_factor` is the first's factor on it.
    """

    unit: Ints
    first: RowBlock
    second: RowBlock
    rhs_mw: tuple[Any, Any]
    excess_mw: tuple[Any, Any]
    growth: tuple[Any, Any]
    reserve_factor: Floats | None = None
    includes_unpaid: bool = False


def define_battery_direction(
    builder: ModelBuilder, offers: OfferArrays, span: TargetRange
) -> DisjunctionFamily:
    """A battery has one signed target: G ≤ 0 or L ≤ 0. The hull is G / max G + L / max L ≤ 1."""
    unit = np.flatnonzero(offers.has_offer(offers.is_main) & offers.has_offer(offers.is_charging))
    return DisjunctionFamily(
        unit,
        builder.add_constraint(
            "no_generation",
            Domain.BATTERIES,
            unit,
            lambda v: v.generation[v.get_members(Domain.BATTERIES)] @ v.target,
            "<=",
            np.inf,
        ),
        builder.add_constraint(
            "no_charging",
            Domain.BATTERIES,
            unit,
            lambda v: v.charging[v.get_members(Domain.BATTERIES)] @ v.target,
            "<=",
            np.inf,
        ),
        rhs_mw=(0, 0),
        excess_mw=(span.highest_mw[unit], -span.lowest_mw[unit]),
        growth=(1, 1),
    )


class Disjunctions:
    """Every family, end to end. The `first` and `second` rows are off until the search branches on them.

    `violations` pairs slack columns with their units. The hull leaves out the `unbounded_columns`. `model` is
    set once the builder has built it.
    """

    model: Model

    def __init__(
        self,
        builder: ModelBuilder,
        families: Sequence[DisjunctionFamily],
        violations: tuple[Ints, Ints],
        unbounded_columns: Ints,
    ) -> None:
        self._families, counts = families, [family.unit.size for family in families]
        self.unit: Ints = np.concatenate([family.unit for family in families])
        self.names = np.array([family.first.name for family in families], dtype=object).repeat(counts)
        self.bounds_reserve: Mask = np.repeat(
            [family.reserve_factor is not None for family in families], counts
        )
        self.includes_unpaid: Mask = np.repeat([family.includes_unpaid for family in families], counts)
        self._first_per_mw = self._join(
            [1 if family.reserve_factor is None else family.reserve_factor for family in families]
        )
        self.first_rhs_mw, self.second_rhs_mw = self._rhs_mw = self._join_pairs("rhs_mw")
        ids = np.concatenate([family.first.ids for family in families])
        self.first, self.second = (
            RowBlock(
                name,
                "<=",
                np.concatenate([getattr(family, name).rows for family in families]),
                self.unit,
                ids,
            )
            for name in ("first", "second")
        )
        self.hull = self._define_hull(builder, violations, unbounded_columns)

    def __len__(self) -> int:
        return self.unit.size

    def compute_row_slacks_mw(self, x: Floats) -> Floats:
        """Return the first rows' slacks at the values `x`, and below them the second rows'."""
        slacks_mw: Floats = self._rhs_mw - (self._matrix @ x[: self._matrix.shape[1]]).reshape(2, len(self))
        return slacks_mw

    def compute_slacks_mw(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each row's slack at the values `x`, in MW of reserve or of a battery's side."""
        (first_mw, second_mw), is_sloped = self.compute_row_slacks_mw(x), self._first_per_mw > 0
        # A row without reserve in it either holds or does not.
        flat_mw = np.where(first_mw < -TOLERANCE_MW, -np.inf, np.inf)
        return np.divide(first_mw, self._first_per_mw, out=flat_mw, where=is_sloped), second_mw

    def limit_reserve_mw(
        self, x: Floats, reserve_mw: Floats, is_applied: Mask, added_mw: Floats | None = None
    ) -> Floats:
        """Return `reserve_mw`, cut to what the applied disjunctions allow at `x`, which holds no reserve.

        `added_mw` is added to the right-hand side of each unit's first rows.
        """
        first_mw, second_mw = self.compute_slacks_mw(x)
        if added_mw is not None:
            first_mw[is_applied] += added_mw[self.unit[is_applied]]
        limited_mw = reserve_mw.copy()
        np.minimum.at(limited_mw, self.unit[is_applied], np.maximum(first_mw, second_mw)[is_applied])
        return limited_mw.clip(min=0)

    @cached_property
    def _matrix(self) -> Matrix:
        return self.model.matrix_by_row[np.append(self.first.rows, self.second.rows)]

    def _define_hull(
        self, builder: ModelBuilder, violations: tuple[Ints, Ints], unbounded_columns: Ints
    ) -> RowBlock:
        """With a and b the rows' violations, and A and B their excesses, a ≤ 0 and b ≤ B, or b ≤ 0 and a ≤ A.

        Either way a/A + b/B ≤ 1. Where A is zero the first row always holds. A region's has no such bounds.
        """
        excess_mw, growth = self._join_pairs("excess_mw"), self._join_pairs("growth")
        min_mw = np.minimum(_MIN_EXCESS_SHARE * excess_mw.max(axis=0), _MIN_EXCESS_MW)
        first_mw, second_mw = np.where(excess_mw > 1e-9, np.maximum(excess_mw, min_mw), 0)
        on_second = np.divide(first_mw, first_mw + second_mw, out=np.zeros(len(self)), where=first_mw > 0)
        on_first = 1 - on_second
        rhs_mw = on_first * (self.first_rhs_mw + first_mw) + on_second * self.second_rhs_mw
        parts = [(self.first.rows, on_first), (self.second.rows, on_second)]
        hull = builder.add_cuts(
            "hull",
            self.first.ids,
            self.names,
            parts,
            unbounded_columns,
            np.where(self.unit == NO_UNIT, np.inf, rhs_mw),
        )
        # The ranges are soft, so the hull gives way by as much as they do.
        hull_growth = on_first * growth[0] + on_second * growth[1]
        if (growing := np.flatnonzero(hull_growth)).size:
            slacks, units = violations
            unit_count = max(self.unit.max(), units.max(initial=0)) + 1
            unit_slacks = build_matrix(units, np.arange(slacks.size), 1, (unit_count, slacks.size))
            terms = build_selector(self.unit[growing], unit_count, -hull_growth[growing]) @ unit_slacks
            builder.add_entries(hull.rows[growing][get_entry_rows(terms)], slacks[terms.indices], terms.data)
        return hull

    def _join(self, values: Sequence[Any]) -> Floats:
        """Return each family's array or scalar, end to end."""
        return np.concatenate(
            [
                np.full(family.unit.size, value, dtype=float)
                for family, value in zip(self._families, values, strict=True)
            ]
        )

    def _join_pairs(self, field: str) -> NDArray[np.float64]:
        return np.array(
            [self._join([getattr(family, field)[side] for family in self._families]) for side in (0, 1)]
        )
