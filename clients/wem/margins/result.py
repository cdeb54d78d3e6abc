"""What a margin study returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from nemclear.clients.notebook import layout
from nemclear.clients.wem.margins import charts, formatting
from nemclear.ordc.base.described import described

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@described
@dataclass(frozen=True, eq=False, repr=False)
class MarginResult:
    """The margins, Cost_LR and their working. Read the `warnings` first."""

    tables: dict[str, pd.DataFrame]
    """A dataframe for each output file but dispatch, by the file's name."""
    warnings: list[str]
    """Reasons to distrust the figures."""
    notes: list[str] = field(default_factory=list)
    """What was scaled up or floored to reach them."""

    @property
    def margins(self) -> pd.DataFrame:
        """A row for peak and one for off-peak, by the method that sets the margins."""
        return self.tables["margins"]

    def plot(self) -> "Figure":
        """Return a chart of each method's margins, with their range over repeats and standard error."""
        return charts.plot_margins(self.tables["methods"])

    def __repr__(self) -> str:
        figures = [f"{name}: {value}" for name, value in formatting.format_headline(self.tables).items()]
        title = f"MarginResult: {formatting.format_time_span(self.tables)}"
        return layout.format_text_summary(title, figures, self.warnings, self.tables)

    def _repr_html_(self) -> str:
        shown = {
            "Margins": formatting.format_margins(self.tables["methods"]),
            "Cost_LR": formatting.format_cost_lr(self.tables["cost_lr"]),
        }
        title = f"Margin values, {formatting.format_time_span(self.tables)}"
        return layout.format_html_summary(title, shown, self.warnings, self.notes, self.tables)
