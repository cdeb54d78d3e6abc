"""The plant that may respond in a chained study."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from nemclear.clearing.case import Case
from nemclear.clearing.response.inputs import Candidate
from nemclear.clearing.sweep.changes import parse_unit_adjustments
from nemclear.clearing.sweep.grid import Changes


class Responding(NamedTuple):
    """Who may respond, and in how many further clears. The last two have an item for each interval."""

    candidates: Sequence[Candidate]
    most_clears: int
    physical_mw: Sequence[Mapping[str, float]]
    published_prices: Sequence[Mapping[str, float]]

    def resize_candidates(self, case: Case, changes: Changes) -> Self:
        """Return these inputs with each unit's sizes adjusted by its `size_scale` and `max_mw`."""
        if not (adjustments := parse_unit_adjustments(case, changes)):
            return self

        def adjust_size_mw(unit: str, mw: float) -> float:
            return adjustments[unit].adjust_capacity_mw(mw) if unit in adjustments else mw

        sizes = [(each, adjust_size_mw(each.unit, each.max_mw)) for each in self.candidates]
        return self._replace(
            candidates=[
                each.replace(max_mw=mw, min_mw=adjust_size_mw(each.unit, each.min_mw))
                for each, mw in sizes
                if mw
            ],
            physical_mw=[
                {unit: adjust_size_mw(unit, mw) for unit, mw in each.items()} for each in self.physical_mw
            ],
        )
