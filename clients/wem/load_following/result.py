"""What every load-following study returns: tables, and the report that explains them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from nemclear.clients.extras import is_extra_installed
from nemclear.clients.io.files import PathLike, as_path
from nemclear.clients.io.inputs import track_inputs
from nemclear.clients.io.output_directory import (
    REPORT_NAME,
    OutputDirectory,
    list_output_names,
    open_output_directory,
)
from nemclear.clients.io.tables.reader import TableSource
from nemclear.clients.io.tables.writer import write_workbook
from nemclear.clients.notebook import layout
from nemclear.clients.report.page import Report
from nemclear.clients.wem import views
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ReportSection(NamedTuple):
    """A part of the report, about one table. The terminal shows those marked `summary`."""

    heading: str
    text: str
    table: str
    chart: Callable[[], "Figure"] | None = None
    summary: bool = False
    headline: Mapping[str, str] | None = None


@described
@dataclass(frozen=True, eq=False, repr=False)
class LoadFollowingResult:
    """A load-following study's tables. Read the `warnings` first."""

    title: str
    """What was studied."""
    tables: dict[str, pd.DataFrame]
    """A dataframe for each CSV file, by the file's name."""
    sections: list[ReportSection]
    """The parts of the report."""
    warnings: list[str] = field(default_factory=list)
    """Checks that failed, and reasons to distrust the figures."""

    def plot(self, table: str | None = None) -> "Figure":
        """Return one of the report's charts.

        Args:
            table: The name of the table to chart. By default, the first that has a chart.
        """
        charts = {section.table: section.chart for section in self.sections if section.chart}
        return layout.draw_named_chart(charts, table)

    def __repr__(self) -> str:
        shown = [section.table for section in self.sections if section.summary]
        lines = layout.format_table_preview(
            min((self.tables[name] for name in shown), key=lambda table: table.size)
        )
        return layout.format_text_summary(
            f"LoadFollowingResult: {self.title}", lines, self.warnings, self.tables
        )

    def _repr_html_(self) -> str:
        shown = {section.heading: self.tables[section.table] for section in self.sections if section.summary}
        return layout.format_html_summary(self.title, shown, self.warnings, [], self.tables)

    @checked
    def write(self, folder: PathLike) -> None:
        """Write the tables, and report.html if the `report` extra is installed.

        Args:
            folder: The output directory. Only nemclear's unmodified output in it is replaced.
        """
        write_study(as_path(folder, "folder"), list(self.tables), lambda _: self)

    def _build_report(self) -> Report:
        report = Report(self.title)
        for warning in self.warnings:
            report.add_warning(warning)
        for section in self.sections:
            report.add_section(section.heading)
            if section.headline:
                report.add_headline(section.headline)
            report.add_text(section.text)
            if section.chart:
                report.add_figure(section.chart())
            caption = f"The file {section.table}.csv has these figures in full."
            report.add_table(views.format_table(self.tables[section.table]), caption, max_rows=60)
        return report


@track_inputs()
def write_study(
    out: Path, table_names: Sequence[str], compute: Callable[[OutputDirectory | None], LoadFollowingResult]
) -> LoadFollowingResult:
    """Call `compute` with the open output directory, and write its result. An .xlsx `out` is a workbook.

    `table_names` are the tables that are known beforehand, which are checked before `compute` runs.
    """
    if out.suffix.lower() == ".xlsx":
        result = compute(None)
        write_workbook(out, result.tables)
        return result
    with open_output_directory(out, list_output_names(table_names)) as output:
        result = compute(output)
        output.stage_tables(result.tables)
        if is_extra_installed("report"):
            result._build_report().write(output.stage(REPORT_NAME))
    return result


@contextmanager
def name_source_in_errors(source: TableSource | None, only: tuple[str, ...] = ()) -> Iterator[None]:
    """Set `source` on an InputError that has none. If `only` is given, do so only for those error paths."""
    try:
        yield
    except InputError as error:
        if only and error.path not in only:
            raise
        label = "" if source is None or isinstance(source, pd.DataFrame) else str(source)
        raise InputError(error.cause, error.path, error.source or label) from None
