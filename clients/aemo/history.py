"""One interval of history: what was cleared from, and what AEMO published for it."""

from dataclasses import dataclass, field

from nemclear.clearing.case import Case
from nemclear.clearing.result import PriceSetter
from nemclear.ordc.base.arguments import require
from nemclear.ordc.base.described import described
from nemclear.ordc.base.views import Charted, Summarised, Tabular, render_view


@described
@dataclass(frozen=True, repr=False)
class HistoricalInterval(Summarised, Tabular, Charted):
    """A case beside AEMO's answer. A figure that the source lacks is absent, never zero.

    In an intervention, prices are the pricing run's. The rest are the physical run's if they come from a case
    file.
    """

    case: Case
    """The interval's offers and system state."""
    source: str = ""
    """The file that it was read from."""
    raw_prices: dict[tuple[str, str], float] = field(default_factory=dict)
    """AEMO's prices before caps and floors (ROP) in $/MWh, by region and service."""
    prices: dict[tuple[str, str], float] = field(default_factory=dict)
    """AEMO's regional reference prices (RRP) in $/MWh, by region and service."""
    targets_mw: dict[tuple[str, str], float] = field(default_factory=dict)
    """AEMO's targets and enablements, by unit and service."""
    flows_mw: dict[str, float] = field(default_factory=dict)
    """AEMO's flows (MWFLOW), by interconnector."""
    losses_mw: dict[str, float] = field(default_factory=dict)
    """AEMO's losses (MWLOSSES), by interconnector."""
    objective: float | None = None
    """NEMDE's objective, in $/h."""
    price_setters: tuple[PriceSetter, ...] = ()
    """AEMO's price setters."""
    approximations: tuple[str, ...] = ()
    """A sentence for each way in which the case had to depart from what AEMO solved, the gravest first."""
    enablements_mw: dict[tuple[str, str], float] = field(default_factory=dict)
    """The FCAS that AEMO enabled, by region and service."""
    physical_mw: dict[str, float] = field(default_factory=dict)
    """What a unit could make available given notice (PASAAVAILABILITY), for the units that state it."""
    published_lack_of_reserve: dict[str, int] = field(default_factory=dict)
    """By region, the level (0 for none) in the latest pre-dispatch PASA run before the interval."""

    def __post_init__(self) -> None:
        require(self.case, Case, "case")

    def _repr_html_(self) -> str:
        return str(render_view("page", self))
