"""The settings of a margin study's TOML file, before the tables that it names are read."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SkipValidation, model_validator

from nemclear.clearing.wem.commitment.fuels import Fuel, Pipeline
from nemclear.clearing.wem.commitment.outages import Outages
from nemclear.clearing.wem.commitment.requirements import Requirements
from nemclear.clearing.wem.commitment.system import OutputLimit, Simulation
from nemclear.clearing.wem.margins.costing import Costing
from nemclear.clearing.wem.margins.demand import DemandScaling
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative

# A path, a dataframe, or a list of rows. The table's reader checks it.
TableSetting = Annotated[Any, SkipValidation]


class CostLRSettings(Frozen):
    """The rest of Cost_LR, and who pays it."""

    restart: NonNegative = 0
    """The approved cost of system restart, in dollars a year."""
    restart_payments: NonNegative = 0
    """What restart contracts really pay, in dollars a year."""
    consumption: TableSetting = None
    """A table of `month, customer, energy_mwh`."""


class MarginSettings(Frozen):
    """A study simulates a `fleet` over a `series`, or else costs another simulator's `intervals`."""

    format_version: Literal[1] = 1
    """The version of the file's format."""
    title: str = "Margin values"
    """The report's title."""
    description: str = ""
    """A paragraph for the top of the report."""
    provider: str = ""
    """The owner whose cost is found. By default, the only one."""

    fleet: TableSetting = None
    """A table with a row for each unit."""
    series: TableSetting = None
    """A half-hourly table of demand, rooftop PV and renewables' available output."""
    heat_curves: TableSetting = None
    """A table of `unit, mw, gj_per_hour`."""
    units: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Changes to the fleet's cells, by unit and then field."""
    start: date | None = None
    """The first trading day. By default, the series' first whole one."""
    days: int | None = Field(default=None, ge=1)
    """How many trading days to simulate. By default, all."""
    fuels: dict[Name, Fuel] = Field(default_factory=dict)
    """The fuels, by name."""
    pipelines: dict[Name, Pipeline] = Field(default_factory=dict)
    """The gas transport tariffs, by name."""
    limits: tuple[OutputLimit, ...] = ()
    """Caps on units' joint output."""
    demand: DemandScaling | None = None
    """Targets to scale the series' demand to."""
    outages: Outages = Outages()
    """Which outages to simulate."""
    simulation: Simulation = Simulation()
    """How each day is solved."""

    intervals: TableSetting = None
    """Another simulator's results, by interval and scenario."""
    dispatch: TableSetting = None
    """Its results by unit."""
    offers: TableSetting = None
    """Its units' offer bands, for the single-run method."""

    requirements: Requirements = Requirements()
    """How much of each reserve to hold."""
    costing: Costing = Costing()
    """How the runs are costed."""
    cost_lr: CostLRSettings = CostLRSettings()
    """The cost of system restart, and who pays Cost_LR."""
    actuals: TableSetting = None
    """A table of real prices and outputs to back-cast against."""
    sensitivities: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """By name, settings to change for another run of the study."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        simulated = self.intervals is None
        for name in ("fleet", "series") if simulated else ():
            if getattr(self, name) is None:
                raise InputError(
                    "missing; give fleet and series to simulate, or intervals to cost alone", name
                )
        for name in sorted(
            self.model_fields_set & (_COSTING_ONLY_FIELDS if simulated else _SIMULATION_ONLY_FIELDS)
        ):
            cause = (
                "goes with intervals" if simulated else "is for simulating, but this study costs intervals"
            )
            raise InputError(f"{cause}; remove it", name)
        return self


_COSTING_ONLY_FIELDS = {"dispatch", "offers"}
_SIMULATION_ONLY_FIELDS = {
    *("fleet", "series", "heat_curves", "units", "start", "days"),
    *("fuels", "pipelines", "limits", "demand", "outages", "simulation"),
}
