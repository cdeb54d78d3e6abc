"""A region's reserve adequacy after a dispatch."""

from typing import NamedTuple

from nemclear.ordc.curve import DemandCurve, compute_lor_level


class Adequacy(NamedTuple):
    """`curve` holds the ramp, risks and uncertainty to judge by. Its ramp includes declines and load shed."""

    curve: DemandCurve
    available_mw: float
    shed_mw: float

    @property
    def level(self) -> int:
        return compute_lor_level(self.curve, self.available_mw)

    @property
    def unserved_mw(self) -> float:
        """The demand being shed, and what more is expected. The ramp counts the first, so it comes off."""
        return self.shed_mw + self.curve.expected_unserved_mw(self.available_mw + self.shed_mw)
