"""Costing options that the regulator's documents leave open. The defaults reproduce its tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from nemclear.clearing.wem.commitment.services import BOTH, REJECTION, SCENARIOS, SPINNING
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Positive

Method = Literal["four_scenario", "producer_surplus", "single_run"]
REQUIRED_SCENARIOS: dict[Method, tuple[str, ...]] = {
    "four_scenario": tuple(SCENARIOS),
    "producer_surplus": (SPINNING, REJECTION, BOTH),
    "single_run": (BOTH,),
}


class Costing(Frozen):
    """How the runs are costed, and when to warn."""

    methods: tuple[Method, ...] | None = Field(default=None, min_length=1)
    """The first sets the margins, and the others are shown beside it. By default, all run."""
    interaction: Literal["given_rejection", "joint"] = "given_rejection"
    """"given_rejection" is AC(D|C) − AC(B|A), and "joint" is AC(D|A) − AC(B|A) − AC(C|A)."""
    floor_prices: bool = False
    """Whether the four-scenario method counts negative prices as zero."""
    surplus_by: Literal["portfolio", "unit"] = "portfolio"
    """Whether the producer surplus is floored for the whole portfolio, or for each unit."""
    quantity: Literal["mean", "interval"] = "mean"
    """Whether settlement pays on the period's mean quantity, or on each interval's."""
    pricing_scenario: Literal["both", "spinning_reserve"] = "both"
    """The run whose prices and quantities settlement uses."""
    noise_warning: Positive = 0.25
    """Warn when the range of a margin, or of Cost_LR's load rejection part, passes this share of it."""
    margin_range_warning: Positive = 0.03
    """Warn also when a margin's range is wider than this: 0.03 is three points."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.methods and len(set(self.methods)) < len(self.methods):
            raise InputError("a method is listed twice", "methods")
        return self

    @property
    def scenarios(self) -> list[str]:
        """The runs that the methods need."""
        required = {
            name for method in self.methods or REQUIRED_SCENARIOS for name in REQUIRED_SCENARIOS[method]
        }
        return [name for name in SCENARIOS if name in required or name == self.pricing_scenario]
